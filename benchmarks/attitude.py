"""The attitude filter beside VQF: accuracy, covariance, injected gyro faults and speed.

DISTANCE_KEEPING_DATA=DIR python benchmarks/attitude.py [PART ...]

Every filter has its defaults, and gets the same calibrated samples at the same fixed step.
"""

import argparse
import os
import time
from itertools import product
from pathlib import Path

import ahrs
import numpy as np
import vqf
from attitude_recordings import SETS

from distance_keeping.attitude import AttitudeEstimator, estimate_arrays, scores
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import FieldSample, ImuSample

RATES = {"recorded": None, "50 Hz": 50, "25 Hz": 25, "10 Hz": 10}


def ours(recording, **options):
    """The track of `estimate_arrays`."""
    return estimate_arrays(*recording[1:5], **options)


def peer(recording, offline=False):
    """VQF's orientations."""
    _, step, *sensors, _ = recording
    gyro, accel, field = (None if rows is None else np.ascontiguousarray(rows) for rows in sensors)
    if offline:
        found = vqf.offlineVQF(gyro, accel, field, step)
    else:
        found = vqf.VQF(step).updateBatch(gyro, accel, field)
    return found["quat6D" if field is None else "quat9D"]


def errors(recording, orientation):
    """Without a magnetometer, the first heading is taken to be right."""
    truth = recording.truth
    return scores.errors(
        orientation, scores.aligned(truth, orientation) if recording.field is None else truth
    )


def rms_degrees(recording, orientation):
    """Inclination and total."""
    error = errors(recording, orientation)
    return np.degrees([scores.rms(error.inclination), scores.rms(error.total)])


def compared(recording, **options):
    """Our inclination and total error, VQF's, and the % inside our bounds for tilt and heading."""
    track = ours(recording, **options)
    inside = scores.coverage(errors(recording, track.orientation), track.covariance)
    both = (rms_degrees(recording, q) for q in (track.orientation, peer(recording)))
    return np.array([*both, 100 * np.array(inside)])


def pair(values, digits=2):
    """Numbers for one cell."""
    return " / ".join(f"{value:.{digits}f}" for value in values)


def table(title, columns, rows):
    """Print rows of cells as Markdown."""
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(row)} |")


def accuracy(sets):
    """Every recording at every rate."""
    means = []
    for name, recordings in sets.items():
        found = np.array([[compared(r.at_rate(hz)) for hz in RATES.values()] for r in recordings])
        table(
            f"{name}: RMS error in degrees, inclination / total; VQF's in brackets",
            ["Recording", *RATES],
            (
                [recording.name, *(f"{pair(own)} ({pair(other)})" for own, other, _ in row)]
                for recording, row in zip(recordings, found, strict=True)
            ),
        )
        worst = (found[:, :, 0] / found[:, :, 1]).max(axis=0)
        for rate, (own, other, inside), most in zip(RATES, found.mean(axis=0), worst, strict=True):
            cells = pair(own), pair(other), pair(own / other), pair(most), pair(inside, 0)
            means.append([name, rate, *cells])
    columns = ["Set", "Rate", "Ours", "VQF", "Ratio", "Worst ratio", "% inside the 95 % bound"]
    table("Means, inclination / total; the last column is tilt / heading", columns, means)


def models(sets):
    """The smoother and the other models, at the recorded rate."""
    kraft = AttitudeParams(attitude_model="kraft")
    filters = {
        "Ours, smoothed": lambda r: ours(r, smooth=True).orientation,
        "VQF offline": lambda r: peer(r, offline=True),
        "`kraft`": lambda r: ours(r, params=kraft).orientation,
    }
    rows = (
        [name, *(pair(np.mean([rms_degrees(r, f(r)) for r in each], 0)) for f in filters.values())]
        for name, each in sets.items()
    )
    table("Mean RMS error in degrees, inclination / total", ["Set", *filters], rows)
    rows = []
    for name in ("Mahony", "EKF", "UKF"):
        other = getattr(ahrs.filters, name)
        found = [rms_degrees(r, other(*r[2:4], frequency=1 / r.step).Q) for r in sets["ESE 650"]]
        rows.append([name, pair(np.mean(found, axis=0))])
    table("The same for the filters of `ahrs`", ["Filter", "ESE 650"], rows)


def freezes(sets, trials=60):
    """Frozen gyro axes, put into the sets that have none of their own."""
    rng, rows = np.random.default_rng(0), []
    for name in ("BROAD", "phones"):
        for rate in (100, 25):
            sound = [recording.at_rate(rate) for recording in sets[name]]
            false_alarms = sum(ours(recording).gyro_frozen.any() for recording in sound)
            delays, found = [], []
            for trial in range(trials):
                recording, where = sound[trial % len(sound)].frozen(rng)
                track = ours(recording)
                if (noticed := track.gyro_frozen[where]).any():
                    delays.append(noticed.argmax() * recording.step)
                found.append([rms_degrees(recording, q) for q in (track[0], peer(recording))])
            noticing = f"{len(delays)} of {trials}", f"{np.median(delays):.2f}"
            cells = *noticing, *map(pair, np.mean(found, axis=0)), f"{false_alarms} of {len(sound)}"
            rows.append([name, f"{rate} Hz", *cells])
    columns = ["Set", "Rate", "Noticed", "Median delay, s", "Ours", "VQF", "False alarms"]
    table("Injected freezes; mean RMS error in degrees, inclination / total", columns, rows)


def held_out(sets):
    """Choose three settings on two of the sets, and score them on the third."""
    grid = [
        {
            "velocity_noise": v,
            "position_noise": 13 * v,
            "gyro_scale_noise": s,
            "field_correlation": c,
        }
        for v, s, c in product((0.05, 0.1, 0.2), (3e-3, 6e-3, 12e-3), (0.15, 0.3, 0.6))
    ]
    ratios = {}
    for name, recordings in sets.items():
        slow = [recording.at_rate(50) for recording in recordings]
        other = np.mean([rms_degrees(r, peer(r)) for r in slow], axis=0)
        own = [
            [rms_degrees(r, ours(r, params=AttitudeParams(**values)).orientation) for r in slow]
            for values in grid
        ]
        ratios[name] = np.mean(own, axis=1) / other
    rows = []
    for name, own in ratios.items():
        best = sum(np.log(each).sum(axis=1) for key, each in ratios.items() if key != name).argmin()
        rows.append([name, pair(grid[best].values(), 3), pair(own[best]), pair(own.max(axis=0))])
    columns = ["Left out", " / ".join(grid[0]), "Ratio", "Worst on the grid"]
    table("Error over VQF's at 50 Hz, inclination / total", columns, rows)


def one_by_one(recording):
    """Jobs that feed us and VQF a sample at a time."""
    _, step, gyro, accel, field, _ = recording
    rows = list(zip(*map(np.ascontiguousarray, (gyro, accel, field)), strict=True))
    samples = []
    for k, row in enumerate(rows):
        rate, force, flux = (tuple(vector.tolist()) for vector in row)
        samples += [ImuSample(k * step, rate, force), FieldSample(k * step, flux)]

    def add():
        estimator = AttitudeEstimator()
        for sample in samples:
            estimator.add(sample)

    def update():
        other = vqf.VQF(step)
        for row in rows:
            other.update(*row)
            other.getQuat9D()

    return add, update


def speed(sets):
    """CPU time for a sample with its field reading: the least of five runs."""
    fast, walk = sets["BROAD"][0].at_rate(None), sets["phones"][0].at_rate(None)
    cases = {
        "Arrays, 286 Hz": (fast, lambda: ours(fast), lambda: peer(fast)),
        "Arrays, 100 Hz": (walk, lambda: ours(walk), lambda: peer(walk)),
        "`add()`, 100 Hz": (walk, *one_by_one(walk)),
    }
    rows = []
    for name, (recording, *jobs) in cases.items():
        seconds = np.empty((5, 2))
        for run, side in np.ndindex(seconds.shape):
            start = time.process_time()
            jobs[side]()
            seconds[run, side] = time.process_time() - start
        own, other = 1e6 * seconds.min(axis=0) / len(recording.gyro)
        rows.append([name, f"{own:.2f}", f"{other:.2f}", f"{own / other:.1f}"])
    table("Microseconds of CPU for a sample", ["", "Ours", "VQF", "Ratio"], rows)


def main():
    """Run the parts that are named, or all."""
    parts = {part.__name__: part for part in (accuracy, models, freezes, held_out, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--data", type=Path, default=os.environ.get("DISTANCE_KEEPING_DATA"))
    arguments = parser.parse_args()
    if not arguments.data:
        parser.error("set DISTANCE_KEEPING_DATA or --data to the folder of public recordings")
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    sets = {name: list(load(arguments.data)) for name, load in SETS.items()}
    for name in arguments.parts or parts:
        parts[name](sets)


if __name__ == "__main__":
    main()
