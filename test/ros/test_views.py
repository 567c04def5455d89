"""The RViz and Foxglove files show what the nodes publish, as the reference lists it."""

import functools
import importlib
import json
import re
from pathlib import Path

import pytest
import yaml

from distance_keeping.params.frames import FrameParams

ROOT = Path(__file__).parents[2]
PUBLISHED = {"diagnostics": "diagnostic_msgs/DiagnosticArray"} | dict(
    re.findall(r"\| Publishes \| `(\S+)` \| (\S+) \|", (ROOT / "docs/reference.md").read_text())
)
SHOWS = {
    "Image": "sensor_msgs/Image",
    "MarkerArray": "visualization_msgs/MarkerArray",
    "PoseWithCovariance": "geometry_msgs/PoseWithCovarianceStamped",
    "Wrench": "geometry_msgs/WrenchStamped",
}


def test_each_display_of_rviz_gets_the_type_that_it_shows():
    view = yaml.safe_load((ROOT / "config/distance_keeping.rviz").read_text())
    manager = view["Visualization Manager"]
    shown = {
        each["Class"].partition("/")[2]: PUBLISHED[each["Topic"]["Value"]]
        for each in manager["Displays"]
        if "Topic" in each
    }
    assert shown == SHOWS
    assert manager["Global Options"]["Fixed Frame"] == FrameParams.wall_frame


def test_each_path_of_foxglove_leads_to_a_field():
    pytest.importorskip("support.ros")
    text = (ROOT / "config/foxglove_layout.json").read_text()
    paths = re.findall(r'"/([\w/.]+)"', text)
    assert len(paths) > 5
    for topic, *fields in (path.split(".") for path in paths):
        package, kind = PUBLISHED[topic].split("/")
        message = getattr(importlib.import_module(f"{package}.msg"), kind)()
        assert not fields or isinstance(functools.reduce(getattr, fields, message), float | str)
    layout = json.loads(text)
    assert set(re.findall(r"\w+!\w+", json.dumps(layout["layout"]))) == set(layout["configById"])
