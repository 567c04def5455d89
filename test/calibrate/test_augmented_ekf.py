import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from distance_keeping.calibrate.augmented_ekf import estimate_coefficient, simulate_observations
from distance_keeping.errors import InputError


def record(seed):
    return simulate_observations(-1.0, 100, np.random.default_rng(seed))


def test_the_estimate_converges_from_a_guess_of_the_right_sign():
    errors = np.abs([estimate_coefficient(record(seed), -1.0)[0][-1] + 1 for seed in range(150)])
    assert np.mean(errors < 0.1) > 0.94
    assert np.median(errors) < 0.016


def test_only_the_magnitude_is_identified():
    negative, positive = (estimate_coefficient(record(0), guess)[0] for guess in (-0.5, 0.5))
    assert positive == pytest.approx(-negative)


def test_a_guess_of_zero_is_refused():
    with pytest.raises(InputError, match="neither sign"):
        estimate_coefficient(record(0), 0.0)


def test_the_example_draws_its_plot(tmp_path):
    script = Path(__file__).parents[2] / "examples/parameter_estimation.py"
    command = [sys.executable, script, "--plot", tmp_path / "a.png", "--runs", "2"]
    assert "opposite" in subprocess.check_output(command, text=True)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
