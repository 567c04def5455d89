"""The estimators give the same bits for a block as for its samples one by one."""

import numpy as np
import pytest
from support.blocks import spoiled, uneven_blocks

from distance_keeping import sim
from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.attitude.estimator import estimate_from_row
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import DotsSample, HeadingSample, ImuSample, Wrench
from distance_keeping.wall.chain import EstimatorChain

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def dive():
    heard = []
    sim.simulate(sim.Scenario(duration=20.0), listener=heard.append)
    return [s for s in heard if isinstance(s, ImuSample | HeadingSample | DotsSample | Wrench)]


@pytest.mark.parametrize(
    ("seed", "changes"),
    [
        *((seed, {}) for seed in range(4)),
        (5, {"gyro_matrix": [50.0, 0.1, 0, 0, 50.0, 0, 0, 0, 50.0], "mag_bias_x": 1e-6}),
        (7, {"constant_dt": 0.01}),
    ],
)
def test_attitude(dive, seed, changes):
    samples = spoiled([s for s in dive if isinstance(s, ImuSample | HeadingSample)], seed)
    single, blocked = (AttitudeEstimator(AttitudeParams().updated(changes)) for _ in range(2))
    for block in uneven_blocks(samples, seed):
        expected = list(filter(None, map(single.add, block.samples())))
        rows = zip(block.imu[:, 0].tolist(), blocked.add_block(block).tolist(), strict=True)
        assert [estimate_from_row(t, tuple(r)) for t, r in rows if not np.isnan(r[0])] == expected
        assert blocked.status() == single.status()
    assert single.status().counts["invalid"] > 0


def test_the_hints_on_units_come_from_blocks_too(dive):
    samples = [s._replace(accel=(0.0, 0.0, -5000.0 / 3)) for s in dive if isinstance(s, ImuSample)]
    estimator = AttitudeEstimator()
    for block in uneven_blocks(samples, 0):
        estimator.add_block(block)
    assert "raw counts" in estimator.status().warnings[0]


def late_commands(sample):
    is_late = isinstance(sample, Wrench) and round(sample.t * 10) % 3
    return sample._replace(t=sample.t - (0.25 if sample.t % 2 < 1 else 0.03)) if is_late else sample


def frozen_gyro(sample):
    is_frozen = isinstance(sample, ImuSample) and 8 < sample.t < 14
    return sample._replace(gyro=(0.01, 0.02, 0.03)) if is_frozen else sample


def no_imu(sample):
    return None if isinstance(sample, ImuSample) and 8 < sample.t < 14 else sample


@pytest.mark.parametrize(
    ("seed", "trusting", "fault"),
    [
        *((seed, seed == 3, None) for seed in range(4)),
        *((4, False, fault) for fault in (late_commands, frozen_gyro, no_imu)),
    ],
)
def test_both_estimators(dive, seed, trusting, fault):
    level = (1.0, 0.0, 0.0, 0.0)
    own = [
        s._replace(orientation=level) if isinstance(s, ImuSample) and s.t > 5 else s for s in dive
    ]
    samples = list(filter(None, map(fault, own))) if fault else spoiled(own, seed)
    single = EstimatorChain(trust_orientation=trusting)
    blocked = EstimatorChain(trust_orientation=trusting, guarded=False)
    count = 0
    for block in uneven_blocks(samples, seed):
        expected, rows = [], 0
        for sample in block.samples():
            rows += isinstance(sample, ImuSample)
            expected += [(rows, result) for result in single.add(sample)[1]]
        found = [each for batch in blocked.add_block(block)[1] for each in batch]
        assert repr([result for _, result in found]) == repr([result for _, result in expected])
        assert [rows for rows, _ in found] == [rows for rows, _ in expected]
        assert repr(blocked.wall.status()) == repr(single.wall.status())
        count += len(expected)
    assert count > 100
