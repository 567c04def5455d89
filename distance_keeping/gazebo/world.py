"""A world that moves only when asked, so that a dive does not depend on the computer's load."""

import math
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from distance_keeping.gazebo.bridge_file import Bridged
from distance_keeping.gazebo.link import Event, Link
from distance_keeping.sim.thrusters import POSE_PERIOD

CHASE = "/rov/chase/image"
"""The camera that looks at the vehicle from behind."""

CAMERA = "/rov/camera"

RENDERED = ("gz.msgs.Image", "gz.msgs.LaserScan")

_PATIENCE = 180.0
"""s of real time. The first frame waits for its shaders to be compiled."""

_ROUNDING = 1e-6


class SteppedWorld:
    """Loads the file `world` into `link`, with a copy in the folder `scratch`.

    `topics` are those that the link will be subscribed to. If none is rendered, the world needs
    no OpenGL.
    """

    def __init__(
        self, link: Link, world: Path, topics: Sequence[Bridged], seed: int, scratch: Path
    ) -> None:
        self.t = 0.0
        self._link = link
        self._steps = 0
        tree = ElementTree.parse(world)
        _strip(tree, rendered=any(each.gz_type_name in RENDERED for each in topics))
        tree.write(scratch / world.name)
        link.request("load", str(scratch / world.name), seed % 2**32)
        self._count = round(POSE_PERIOD / float(tree.findtext(".//max_step_size", "")))

        model = ElementTree.parse(world.parent / "models/rov/model.sdf")
        rates = {s.findtext("topic"): s.findtext("update_rate", "") for s in model.iter("sensor")}
        names = {each.gz_topic_name for each in topics if each.direction == "GZ_TO_ROS"}
        self._rates = {name: float(rates[name]) for name in names if name in rates}
        self._others = names - set(self._rates)
        self._latest = dict.fromkeys(names, 0.0)
        self._clocks = {each.gz_topic_name for each in topics if "Clock" in each.gz_type_name}

    def step(self) -> list[Event]:
        """Go on by `POSE_PERIOD`. Returns every message that was due, oldest first."""
        self._steps += 1
        before, self.t = self.t, round(self._steps * POSE_PERIOD, 9)
        self._link.request("step", self._count)
        due = {name: self.t if name in self._clocks else before + 1e-3 for name in self._others}
        for name, rate in self._rates.items():
            due[name] = math.floor(self.t * rate + _ROUNDING) / rate
        events = []
        while late := [name for name, t in due.items() if self._latest[name] < t - _ROUNDING]:
            if not (event := self._link.take(_PATIENCE)):
                raise self._link.error(f"Gazebo sent nothing on {late[0]} at {self.t:.2f} s")
            self._latest[event.topic] = event.t
            if event.topic == CHASE:
                self._link.request("unsubscribe", CHASE)
            # Whether a sensor also reports at the very start depends on when it was ready.
            if event.t > 1 / self._rates.get(event.topic, math.inf) - _ROUNDING:
                events.append(event)
        return sorted(events, key=lambda event: (event.stamp_ns, event.topic))

    def take_picture(self) -> None:
        """Have a later step return a frame of `CHASE`."""
        self._link.request("subscribe", CHASE, "gz.msgs.Image")


def _strip(tree: "ElementTree.ElementTree[ElementTree.Element]", *, rendered: bool) -> None:
    """Lift the limit of real time, and drop the systems that only a window or a camera needs."""
    for factor in tree.iter("real_time_factor"):
        factor.text = "0"
    unused = ("SceneBroadcaster", "UserCommands", *([] if rendered else ["Sensors"]))
    for world in tree.findall("world"):
        for plugin in world.findall("plugin"):
            if plugin.get("name", "").endswith(unused):
                world.remove(plugin)
