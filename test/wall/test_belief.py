import numpy as np
import pytest

from distance_keeping.params.wall import WallParams, WallTuning
from distance_keeping.samples import WallFix
from distance_keeping.wall import paper
from distance_keeping.wall.belief import ANGLE, DISTANCE, Belief, propagate
from distance_keeping.wall.fusion import Fusion
from distance_keeping.wall.fusion_state import Track
from distance_keeping.wall.inputs import Inputs


def random_covariance(rng, size=7):
    root = rng.standard_normal((size, size))
    return 0.01 * root @ root.T


def test_a_fix_is_the_exact_kalman_update():
    rng = np.random.default_rng(0)
    state, covariance = 0.1 * rng.standard_normal(7), random_covariance(rng)
    fusion = Fusion(paper.PaperFilter(WallParams()), WallTuning(), Inputs(1.0))
    track = Track(Belief(0.0, state.copy(), covariance.copy()), 0.0)
    track, innovation = fusion.fuse_fix(track, WallFix(0.0, 0.3, 0.1, 0.02, 0.03, 0.01))

    rows = np.eye(7)[[DISTANCE, ANGLE]]
    total = rows @ covariance @ rows.T + [[0.02, 0.01], [0.01, 0.03]]
    gain, error = covariance @ rows.T @ np.linalg.inv(total), [0.3, 0.1] - rows @ state
    assert track.belief.state == pytest.approx(state + gain @ error, abs=1e-12)
    assert track.belief.covariance == pytest.approx(covariance - gain @ total @ gain.T, abs=1e-12)
    assert innovation.nis == pytest.approx(error @ np.linalg.solve(total, error))


def test_propagation_is_the_matrix_product():
    rng = np.random.default_rng(1)
    covariance, jacobian, density = (
        random_covariance(rng),
        rng.standard_normal((7, 7)),
        rng.random(7),
    )
    expected = jacobian @ covariance @ jacobian.T + np.diag(density) * 0.1
    propagate(covariance, jacobian, density, 0.1)
    assert covariance == pytest.approx(expected)


@pytest.mark.parametrize("angle", [0.0, 0.7, 3.14])
def test_the_paper_jacobian_matches_central_differences(angle):
    model = np.array([19.0, 4.0, 70.0, 0.5, 0.1, 1.5])
    state = np.array([0.3, -0.2, angle, 1.0, 1.5, 0.01, -0.05])

    def moved(start):
        paper.transition(start, 5.0, 0.2, model, 0.1)
        return start

    numeric = np.array([moved(state + h) - moved(state - h) for h in 1e-6 * np.eye(7)]).T / 2e-6
    assert paper.transition(state, 5.0, 0.2, model, 0.1) == pytest.approx(numeric, abs=1e-8)
