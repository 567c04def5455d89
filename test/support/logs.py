"""Simulated dives as the samples, or the bag, that a vehicle would have recorded."""

from support.dives import fly

from distance_keeping import samples
from distance_keeping.logs import BagWriter

TOPICS = {
    samples.ImuSample: "imu/data_raw",
    samples.HeadingSample: "compass",
    samples.DotsSample: "laser/dots",
    samples.SpeedSample: "dvl/twist",
    samples.Wrench: "cmd_wrench",
    samples.Truth: "truth/odometry",
}


def heard(scenario=None, **options):
    """The sensors' samples, the commands and the truth of `fly`, in order of arrival."""
    every = []
    fly(scenario, listener=every.append, **options)
    return [sample for sample in every if type(sample) in TOPICS]


def write_bag(folder, recorded):
    now = 0.0
    with BagWriter(folder) as bag:
        for sample in recorded:
            now = max(now, sample.t)
            bag.write(TOPICS[type(sample)], sample, recorded_at=now)
    return folder
