"""What colcon and rosdep are told, since neither reads setup.py's requirements."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

from distance_keeping.core.versions import OLDEST_NUMPY

ROOT = Path(__file__).parents[1]
KEYS = {
    "PIL": "python3-pil",
    "cv2": "python3-opencv",
    "llvmlite": "python3-numba",
    "pymavlink": "python3-pymavlink-pip",
    "rosbags": "python3-rosbags-pip",
    **dict.fromkeys(("lz4", "mcap", "zstandard"), "mcap-ros2-support"),
}
OURS = {"distance_keeping", "ekf_node", "ukf_node"}
ON_DEMAND = {"av", "dask", "distributed", "pyulog"}


def imported():
    for file in (file for folder in (*OURS, "launch") for file in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_package_xml_declares_all_that_is_imported():
    declared = set(re.findall(r"<exec_depend>(.+)<", (ROOT / "package.xml").read_text()))
    needed = set(imported()) - sys.stdlib_module_names - OURS - ON_DEMAND
    assert [
        name for name in needed if not declared & {name, f"python3-{name}", KEYS.get(name)}
    ] == []


def test_an_old_numpy_is_named(tmp_path):
    for folder in ("numpy", "numpy-1.21.5.egg-info"):
        (tmp_path / folder).mkdir()
    (tmp_path / "numpy/__init__.py").touch()
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, ROOT)))}
    done = subprocess.run(
        [sys.executable, "-m", "ekf_node"], env=env, capture_output=True, text=True
    )
    assert f"needs numpy 1.26 or newer, but {tmp_path} has 1.21.5:" in done.stderr
    assert '"numpy>={}.{}"'.format(*OLDEST_NUMPY) in (ROOT / "setup.py").read_text()
