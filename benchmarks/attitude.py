"""The attitude filter beside VQF and the filters of `ahrs`: accuracy, covariance and speed.

DISTANCE_KEEPING_DATA=DIR python benchmarks/attitude.py [broad] [ese650] [speed]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ahrs
import numpy as np
import vqf
from scipy.io import loadmat

from distance_keeping.attitude import AttitudeSmoother, estimate_arrays, scores
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.logs import Role, open_log, read_truth
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import FieldSample, ImuSample

VICON_OFFSETS = {2: 0.026, 3: 0.007, 6: 0.007}
"""Vicon time minus IMU time (s), by recording."""
VICON_JUMPS = {2: (35.26, 35.80)}
"""s from the IMU's start. Not scored."""
DEFAULTS = AttitudeParams()
KRAFT = {"attitude_model": "kraft"}


def smoothed(t, gyro, accel, field=None, params=DEFAULTS):
    """Orientations and covariances after the backward pass."""
    smoother = AttitudeSmoother(params)
    fields = [None] * len(t) if field is None else field.tolist()
    for stamp, rate, force, flux in zip(
        t.tolist(), gyro.tolist(), accel.tolist(), fields, strict=True
    ):
        if flux:
            smoother.add(FieldSample(stamp, flux))
        smoother.add(ImuSample(stamp, rate, force))
    rows = np.array([e.orientation + e.orientation_covariance for e in smoother.smoothed()])
    return rows[:, :4], rows[:, 4:].reshape(-1, 3, 3)


def ours(t, gyro, accel, field=None, params=DEFAULTS):
    """Orientations and covariances of each of our variants."""
    return {
        "ours": estimate_arrays(t, gyro, accel, field, params)[:2],
        "smoothed": smoothed(t, gyro, accel, field, params),
        "kraft": estimate_arrays(t, gyro, accel, field, params.updated(KRAFT))[:2],
    }


def load_broad(path):
    """Stamps, gyro, accelerometer and field (T)."""
    trial = loadmat(path)
    gyro, accel, field = (
        np.ascontiguousarray(trial[f"imu_{name}"], dtype=float) for name in ("gyr", "acc", "mag")
    )
    return np.arange(len(gyro)) / trial["sampling_rate"].item(), gyro, accel, field * 1e-6


def rms_degrees(orientation, truth):
    """Inclination and total."""
    errors = scores.errors(orientation, truth)
    return np.degrees([scores.rms(errors.inclination), scores.rms(errors.total)])


def table(title, rows, digits=2):
    """Print {row: {column: pair}} with its mean, and return the mean by column."""
    columns = list(next(iter(rows.values())))
    mean = {name: np.mean([row[name] for row in rows.values()], axis=0) for name in columns}
    print(f"\n{title}\n\n| | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for label, row in {**rows, "mean": mean}.items():
        cells = (" / ".join(f"{value:.{digits}f}" for value in pair) for pair in row.values())
        print(f"| {label} | {' | '.join(cells)} |")
    print()
    return mean


def target(name, value, limit):
    """Print a figure beside its upper limit."""
    print(f"{name}: {value:.3f}, at most {limit:g}: {'met' if value <= limit else 'MISSED'}")


def broad(data):
    """Accuracy and covariance on every BROAD trial."""
    accuracy, inside = {}, {}
    for path in sorted((data / "broad").glob("*.mat")):
        t, gyro, accel, field = load_broad(path)
        truth = scores.truth_at(t, *read_truth(path))
        tracks = ours(t, gyro, accel, field)
        found = {name: orientation for name, (orientation, _) in tracks.items()}
        found["VQF"] = vqf.VQF(t[1]).updateBatch(gyro, accel, field * 1e6)["quat9D"]
        found["offline VQF"] = vqf.offlineVQF(gyro, accel, field * 1e6, t[1])["quat9D"]
        accuracy[path.stem] = {name: rms_degrees(q, truth) for name, q in found.items()}
        inside[path.stem] = {
            name: 100 * np.array(scores.coverage(scores.errors(q, truth), covariance))
            for name, (q, covariance) in tracks.items()
        }
    mean = table("BROAD: RMS error in degrees, inclination / total", accuracy)
    for name, peer, limits in (("ours", "VQF", (1, 0.85)), ("smoothed", "offline VQF", (1, 1))):
        ratios = mean[name] / mean[peer]
        for angle, ratio, limit in zip(("inclination", "total"), ratios, limits, strict=True):
            target(f"{name} over {peer}, {angle}", ratio, limit)
    table("BROAD: % of errors inside the 95 % bound, tilt / heading", inside, digits=0)


def ese650_files(data, number):
    """The IMU's file and Vicon's."""
    return data / f"ese650/imu/imuRaw{number}.mat", data / f"ese650/vicon/viconRot{number}.mat"


def calibration(data):
    """The parameters that `calibrate imu` finds from recording 1."""
    imu, vicon = ese650_files(data, 1)
    with tempfile.TemporaryDirectory() as out:
        command = ["calibrate", "imu", imu, "--truth", vicon, "--out", out, "--no-report"]
        program = [sys.executable, "-m", "distance_keeping"]
        subprocess.run([*program, *command], check=True, stdout=subprocess.DEVNULL)
        return ParameterFiles([Path(out, "calibration.yaml")]).resolve(AttitudeParams)


def peers_without_field(t, gyro, accel):
    """Orientations by peer. They take one fixed step, which is the mean."""
    step = (t[-1] - t[0]) / (len(t) - 1)
    found = {"VQF": vqf.VQF(step).updateBatch(gyro, accel)["quat6D"]}
    for name in ("Mahony", "EKF", "UKF"):
        found[f"ahrs {name}"] = getattr(ahrs.filters, name)(gyro, accel, frequency=1 / step).Q
    return found


def ese650(data):
    """Accuracy from raw counts, on recordings that the calibration has not seen."""
    params, accuracy = calibration(data), {}
    for number, offset in VICON_OFFSETS.items():
        imu, vicon = ese650_files(data, number)
        with open_log(imu) as log:
            t, gyro, accel = map(np.array, list(zip(*log.samples([Role.IMU]), strict=True))[:3])
        truth = scores.truth_at(t + offset, *read_truth(vicon))
        if jump := VICON_JUMPS.get(number):
            truth[(t - t[0] >= jump[0]) & (t - t[0] <= jump[1])] = np.nan
        found = {name: q for name, (q, _) in ours(t, gyro, accel, params=params).items()}
        found |= peers_without_field(
            t,
            (gyro - params.gyro_offset) @ np.reshape(params.gyro_matrix, (3, 3)).T,
            (accel - params.accel_offset) @ np.reshape(params.accel_matrix, (3, 3)).T,
        )
        accuracy[number] = {n: rms_degrees(q, scores.aligned(truth, q)) for n, q in found.items()}
    mean = table("ESE 650: RMS error in degrees, inclination / total", accuracy)
    target("ours, inclination", mean["ours"][0], 1.3)
    target("ours, total", mean["ours"][1], 4)


def speed(data):
    """CPU time for a sample over arrays. The ahrs UKF gets a short slice, without the field."""
    t, gyro, accel, field = load_broad(min((data / "broad").glob("*.mat")))
    short, kraft = 500, DEFAULTS.updated(KRAFT)
    jobs = {
        "ours": (len(t), lambda: estimate_arrays(t, gyro, accel, field)),
        "kraft": (len(t), lambda: estimate_arrays(t, gyro, accel, field, kraft)),
        "VQF": (len(t), lambda: vqf.VQF(t[1]).updateBatch(gyro, accel, field)),
        "ahrs UKF": (short, lambda: ahrs.filters.UKF(gyro[:short], accel[:short], None, 1 / t[1])),
    }
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(4):
        for name, (samples, job) in jobs.items():
            start = time.process_time()
            job()
            best[name] = min(best[name], 1e6 * (time.process_time() - start) / samples)
    print("\nMicroseconds a sample:", ", ".join(f"{name} {us:.2f}" for name, us in best.items()))
    target("ours over VQF", best["ours"] / best["VQF"], 10)
    target("ours over the ahrs UKF", best["ours"] / best["ahrs UKF"], 1 / 50)


def main():
    """Run the parts that are named, or all."""
    parts = {part.__name__: part for part in (broad, ese650, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--data", type=Path, default=os.environ.get("DISTANCE_KEEPING_DATA"))
    arguments = parser.parse_args()
    if not arguments.data:
        parser.error("set DISTANCE_KEEPING_DATA or --data to the folder of public recordings")
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in arguments.parts or parts:
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
