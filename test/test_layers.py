"""Imports point inward, and a node loads only what a vehicle needs."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "core errors message_fields messages old_paths params samples status __version__",
    "ensemble lie reconcile",
    "attitude control identify laser wall",
    "loop",
    "calibrate dive sim",
    "files gazebo images logs mavlink report",
    "jobs keeper",
    "__init__ __main__ cli ekf_node panel ros ukf_node",
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer.split()}
SOURCES = [
    file
    for package in ("distance_keeping", "ekf_node", "ukf_node")
    for file in sorted((ROOT / package).rglob("*.py"))
]

ROS = {
    "ament_index_python",
    "builtin_interfaces",
    "launch",
    "launch_ros",
    "rcl_interfaces",
    "rclpy",
}
PLOTS_AND_LOGS = {"jinja2", "matplotlib", "mcap", "pymavlink", "rosbags"}
FILES_AND_CLOCKS = {"csv", "datetime", "pathlib", "shutil", "tempfile", "time", "yaml"}
TERMINAL = {"click", "rich"}


def part_of(module):
    """The name in LAYERS that a module belongs to, or None for another project's module."""
    top, *inner = module.split(".")
    if top == "distance_keeping":
        return inner[0] if inner else "__init__"
    return top if top in ("ekf_node", "ukf_node") else None


def imports():
    """Each (importing module, imported name), those inside functions too."""
    for file in SOURCES:
        module = ".".join(file.relative_to(ROOT).with_suffix("").parts)
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                origin = "." * node.level + (node.module or "")
                origin = importlib.util.resolve_name(origin, module.rpartition(".")[0])
                yield from ((module, f"{origin}.{alias.name}") for alias in node.names)


def library_uses(below):
    """Each (module, library) for the modules whose layer is further in than that of `below`."""
    return {
        (module, name.split(".")[0])
        for module, name in imports()
        if RANK[part_of(module)] < RANK[below]
    }


def is_ros(library):
    return library in ROS or library.endswith(("_msgs", "_srvs"))


def modules_loaded_by(module):
    script = f"import sys, {module}; print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT)
    return {name.split(".")[0] for name in output.split()}


def test_every_module_has_a_layer():
    assert {part_of(module) for module, _ in imports()} - set(RANK) == set()


def test_imports_point_inward():
    outward = [
        (module, name)
        for module, name in imports()
        if part_of(name) and RANK[part_of(name)] > RANK[part_of(module)]
    ]
    assert outward == []


def test_no_driver_imports_another_but_to_start_nodes():
    drivers = {"cli", "panel", "ros"}
    pairs = {(part_of(module), part_of(name)) for module, name in imports()}
    assert {pair for pair in pairs if drivers > set(pair) and len(set(pair)) == 2} <= {
        ("cli", "ros"),
        ("ros", "panel"),
    }


def test_the_core_knows_no_file_plot_or_wall_clock():
    forbidden = PLOTS_AND_LOGS | FILES_AND_CLOCKS | TERMINAL
    users = {module for module, library in library_uses(below="logs") if library in forbidden}
    assert users == {"distance_keeping.core.kernel_cache"}  # It holds code, as Python's own does.


def test_only_the_outermost_layer_knows_ros():
    assert {use for use in library_uses(below="ros") if is_ros(use[1])} == set()


def test_only_the_drivers_know_the_command_line():
    assert {use for use in library_uses(below="cli") if use[1] == "click"} == set()


def test_importing_the_package_loads_no_filter():
    assert modules_loaded_by("distance_keeping") & {"numba", "numpy"} == set()


def test_the_command_line_starts_without_ros():
    assert set(filter(is_ros, modules_loaded_by("distance_keeping.cli.main"))) == set()


@pytest.mark.parametrize(
    "node",
    [
        "ukf_node.node",
        "ekf_node.node",
        "distance_keeping.ros.controller_node",
        "distance_keeping.ros.gazebo_node",
        "distance_keeping.ros.laser_node",
        "distance_keeping.ros.sim_node",
    ],
)
def test_a_node_loads_no_plotting_or_log_library(node):
    pytest.importorskip("rclpy")
    assert modules_loaded_by(node) & PLOTS_AND_LOGS == set()


def test_the_autopilot_node_adds_only_pymavlink():
    pytest.importorskip("rclpy")
    assert modules_loaded_by("distance_keeping.ros.ardusub_node") & PLOTS_AND_LOGS == {"pymavlink"}


def test_the_flight_loop_loads_none_of_scipys_offline_parts():
    script = "import sys, distance_keeping.keeper; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT).split()
    assert not {"scipy.interpolate", "scipy.optimize", "scipy.stats"}.intersection(loaded)
