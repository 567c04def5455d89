import math

import numpy as np
import pytest
from support.attitude import feed, level_turn, rotation, run, yaw_error

from distance_keeping.attitude import AttitudeEstimator, AttitudeSmoother, estimate_arrays
from distance_keeping.errors import InputError
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import FieldSample, HeadingSample, ImuSample, Truth
from distance_keeping.sim import Scenario, simulate


@pytest.mark.parametrize("model", ["inertial", "kraft"])
def test_arrays_give_what_the_stream_gives(model):
    samples = level_turn(0, 4, 0.3, 1.0, bias=(0.01, 0.0, -0.01))
    t, gyro, accel, _ = zip(*samples[0::2], strict=True)
    field = [sample.field for sample in samples[1::2]]
    track = estimate_arrays(t, gyro, accel, field, AttitudeParams(attitude_model=model))
    streamed = run(samples, attitude_model=model)[1]
    assert track.orientation == pytest.approx(np.array([e.orientation for e in streamed]), abs=1e-9)


def test_arrays_of_the_wrong_shape_or_order_are_refused():
    with pytest.raises(InputError, match="accel has shape"):
        estimate_arrays([0, 1], np.zeros((2, 3)), np.zeros((3, 2)))
    with pytest.raises(InputError, match="increasing"):
        estimate_arrays([1, 0], np.zeros((2, 3)), np.zeros((2, 3)))


def test_calibrations_turn_raw_readings_into_the_same_estimates():
    matrix, offset = np.array([[0, 0.02, 0], [0, 0, -0.01], [0.03, 0, 0]]), [370.0, 380.0, 390.0]

    def raw(vector):
        return tuple(np.linalg.solve(matrix, vector) + offset)

    clean = level_turn(0, 2, 0.3, 1.0, field=(0.0, 20.0, -40.0))
    counts = [type(s)(s.t, *map(raw, s[1:3])) for s in clean]
    params = {f"{sensor}_matrix": matrix.ravel() for sensor in ("gyro", "accel", "mag")}
    params |= {"gyro_offset": offset, "accel_offset": offset}
    params |= {f"mag_bias_{axis}": value for axis, value in zip("xyz", offset, strict=True)}
    assert isinstance(counts[1], FieldSample)
    assert run(counts, **params)[1][-1].orientation == pytest.approx(run(clean)[1][-1].orientation)


def test_declination_and_offset_turn_the_heading():
    assert yaw_error(run(level_turn(0, 1), declination=0.2, yaw_offset=0.5)[1][-1], 0.3) < 1e-6


def dive(seed):
    """Sensor samples of a simulated dive, and the truth by time."""
    seen = []
    simulate(Scenario(duration=60), seed=seed, listener=seen.append)
    truth = {round(each.t, 2): each for each in seen if isinstance(each, Truth)}
    return [each for each in seen if isinstance(each, ImuSample | HeadingSample)], truth


def errors(estimates, truth):
    """For each scored estimate: its error about the world axes, and the NEES of that."""
    rows = []
    for estimate in estimates:
        if estimate.t > 10 and (true := truth.get(round(estimate.t, 2))):
            error = (rotation(true) * rotation(estimate).inv()).as_rotvec()
            covariance = np.reshape(estimate.orientation_covariance, (3, 3))
            rows.append((*error, error @ np.linalg.solve(covariance, error)))
    return np.array(rows)


def test_on_simulated_dives_the_covariance_is_consistent_and_smoothing_helps():
    causal, smoothed = [], []
    for seed in range(3):
        samples, truth = dive(seed)
        smoother = AttitudeSmoother()
        estimates = feed(smoother, samples)
        assert estimates == feed(AttitudeEstimator(), samples)
        causal.append(errors(estimates, truth))
        smoothed.append(errors(smoother.smoothed(), truth))
    causal, smoothed = np.vstack(causal), np.vstack(smoothed)
    print(f"NEES {causal[:, 3].mean():.2f}, smoothed {smoothed[:, 3].mean():.2f}")
    assert 1.5 < causal[:, 3].mean() < 4.5
    assert 1.5 < smoothed[:, 3].mean() < 4.5
    assert smoothed[:, :3].std(axis=0).sum() < causal[:, :3].std(axis=0).sum()


def test_smoothing_does_not_reach_across_a_loop_and_survives_hours_without_a_compass():
    smoother = AttitudeSmoother()
    first = level_turn(0, 2000, 0.1, field=None, hz=5)
    estimates = feed(smoother, first + level_turn(0, 3, yaw=2.0))
    smoothed = list(smoother.smoothed())
    assert [each.t for each in smoothed] == [each.t for each in estimates]
    assert max(yaw_error(each, 0.1 * each.t) for each in smoothed[: len(first)]) < math.radians(1)
    assert yaw_error(smoothed[-1], 2.0) < 1e-6


def test_arrays_take_a_step_and_a_sparse_compass_and_smooth_by_keyword():
    rng, yaw = np.random.default_rng(0), 1.0 + 0.003 * np.arange(3000)
    gyro, accel = rng.normal((0, 0, 0.31), 0.002, (3000, 3)), np.tile((0, 0, 9.81), (3000, 1))
    compass = np.where(np.arange(3000) % 10, np.nan, rng.normal(yaw, 0.015))
    causal, smoothed = (
        estimate_arrays(0.01, gyro, accel, compass=compass, smooth=smooth)
        for smooth in (False, True)
    )
    for track, first in ((causal, 2500), (smoothed, 10)):
        w, _, _, z = track.orientation.T
        assert np.abs(np.angle((w + 1j * z) ** 2 / np.exp(1j * yaw)))[first:].max() < 0.01
        assert track.gyro_bias[first:, 2] == pytest.approx(0.01, abs=0.001)
        assert track.rate[first:, 2].mean() == pytest.approx(0.3, abs=0.001)
    assert smoothed.covariance[1500, 2, 2] < 0.5 * causal.covariance[1500, 2, 2]
    assert not (causal.rest | causal.field_disturbed | causal.gyro_frozen).any()
    with pytest.raises(InputError, match="give 1 / rate"):
        estimate_arrays(100, gyro, accel)
