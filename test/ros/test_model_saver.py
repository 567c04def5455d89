"""Saving a tuned model."""

import logging

from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.params.control import ControlParams
from distance_keeping.ros.model_saver import ModelSaver
from distance_keeping.samples import ModelUpdate


def save(file, inertia):
    saver = ModelSaver(logging.getLogger(__name__))
    saver.save(ModelUpdate(0.0, {"vehicle.surge.inertia": inertia}), str(file))
    saver.close()
    return saver.warnings


def test_every_earlier_file_is_kept_and_the_log_says_where(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO)
    assert not any(save("vehicle.yaml", inertia) for inertia in (1.0, 2.0, 3.0))
    files = ("vehicle.yaml.1.bak", "vehicle.yaml.2.bak", "vehicle.yaml")
    loaded = [ParameterFiles([file]).resolve(ControlParams) for file in files]
    assert [each.vehicle.surge.inertia for each in loaded] == [1.0, 2.0, 3.0]
    assert str(tmp_path / "vehicle.yaml") in caplog.text


def test_a_failed_save_is_a_warning_with_the_path(tmp_path):
    (tmp_path / "file").touch()
    (warning,) = save(tmp_path / "file/vehicle.yaml", 1.0)
    assert "was not saved" in warning
    assert str(tmp_path / "file/vehicle.yaml") in warning
