"""Real recordings, against the figures of VQF 2.1 that benchmarks/attitude.py prints."""

import numpy as np
import pytest

from distance_keeping.attitude import estimate_arrays, scores

VQF = {  # Inclination and total, in degrees, at 100 Hz.
    "Dist_Phoning": (1.33, 4.72),
    "Dist_Swinging": (3.00, 7.94),
    "Dist_Texting": (0.96, 6.13),
    "NoDist_BackPocket": (1.25, 1.86),
    "NoDist_FrontPocket": (1.95, 3.25),
    "NoDist_RunningPocket": (1.68, 5.25),
    "NoDist_Swinging": (1.54, 3.30),
    "NoDist_Texting": (0.71, 5.07),
}


def scored(walk, gyro):
    track = estimate_arrays(walk["t"], gyro, walk["accel"], walk["field"])
    error = scores.errors(
        track.orientation, np.where(walk["scored"][:, None], walk["truth"], np.nan)
    )
    return track, error, np.degrees([scores.rms(error.inclination), scores.rms(error.total)])


def test_walks_through_a_wandering_field_beat_vqf_within_true_bounds(data):
    ours, inside = [], []
    for name in VQF:
        walk = np.load(data / f"phones/{name}.npz")
        track, error, angles = scored(walk, walk["gyro"])
        ours.append(angles)
        inside.append(scores.coverage(error, track.covariance))
        assert not track.gyro_frozen.any()
    peer = np.array(list(VQF.values()))
    assert (np.mean(ours, axis=0) < peer.mean(axis=0) * (1.0, 0.85)).all()
    assert (ours < 1.5 * peer).all()
    assert np.mean(inside, axis=0) == pytest.approx(0.92, abs=0.07)


@pytest.mark.parametrize("axes", [[0], [1], [2], [0, 2], [0, 1, 2]])
@pytest.mark.parametrize(("level", "noise"), [(0.0, 0.0), (1.5, 0.0), (-1.5, 0.003)])
def test_any_axes_that_freeze_in_a_run_are_noticed_and_the_attitude_returns(
    data, axes, level, noise
):
    walk = np.load(data / "phones/NoDist_RunningPocket.npz")
    gyro = walk["gyro"].copy()
    gyro[4000:4500, axes] = np.random.default_rng(0).normal(level, noise, (500, len(axes)))
    track, error, _ = scored(walk, gyro)
    assert track.gyro_frozen[4060:4500].all()
    assert not track.gyro_frozen[4510:].any()
    assert np.degrees(scores.rms(error.inclination[5500:])) < 3
    assert np.degrees(scores.rms(error.total[6500:])) < 6


@pytest.mark.parametrize("first", range(2000, 7000, 1000))
def test_a_start_in_hard_motion_does_not_fix_a_false_field(data, first):
    walk = np.load(data / "phones/NoDist_RunningPocket.npz")
    walk = {name: walk[name][first:] for name in ("t", "gyro", "accel", "field", "truth", "scored")}
    _, error, _ = scored(walk, walk["gyro"])
    assert np.degrees(scores.rms(error.total[1000:])) < 1.5 * VQF["NoDist_RunningPocket"][1]
