"""What is too large is refused at once, and what is allowed fits."""

import tracemalloc

import numpy as np
import pytest

from distance_keeping import jobs
from distance_keeping.ensemble import default_settings, twin
from distance_keeping.errors import InputError
from distance_keeping.reconcile import projection


def test_a_camera_too_large_to_render_is_refused(tmp_path):
    scenario = tmp_path / "large.yaml"
    scenario.write_text("render: {enabled: true}\ncamera: {width: 16000, height: 16000}\n")
    with pytest.raises(InputError, match="16000x16000 is too large to render"):
        jobs.simulate_dive(str(scenario), out=tmp_path / "out")


@pytest.mark.parametrize("method", ["enkf", "ensrf", "etkf", "estkf", "letkf"])
def test_the_largest_ensemble_needs_no_matrix_of_members_by_members(method):
    settings = default_settings("lorenz96", method).updated({"members": 10_000})
    tracemalloc.start()
    run = twin("lorenz96", settings, 0, analyses=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert run.rmse < 0.1
    assert peak < 8 * 10_000**2 / 4


@pytest.mark.parametrize("unmeasured", [0, 7])
def test_the_quick_route_for_large_balances_agrees_with_the_general_one(unmeasured, monkeypatch):
    rng = np.random.default_rng(0)
    balances = rng.normal(size=(220, 400 + unmeasured))
    balances = np.vstack([balances, balances[:3] + balances[3:6]])
    imbalance = balances @ rng.normal(size=balances.shape[1])
    problem = balances[:, :400], balances[:, 400:], imbalance, np.abs(imbalance)
    with monkeypatch.context() as patch:
        patch.setattr(projection, "_by_svd", None)
        quick = projection.project(*problem)
    monkeypatch.setattr(projection, "_LARGE", 10**6)
    general = projection.project(*problem)
    for name in ("corrections", "redundancy", "unmeasured", "unmeasured_sigmas"):
        assert getattr(quick, name) == pytest.approx(getattr(general, name), abs=1e-9)
