import os

import pytest
import yaml

from distance_keeping.errors import InputError
from distance_keeping.files.parameters import ParameterFiles, check_reach, write_parameters
from distance_keeping.params.catalog import NODES
from distance_keeping.params.wall import WallParams

NAME = "vehicle.surge.inertia"


def write(tmp_path, text, name="p.yaml"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def section(node, value):
    return f"{node}:\n  ros__parameters:\n    {NAME}: {value}\n"


def inertia(paths, namespace=None):
    return ParameterFiles(paths, namespace).resolve(WallParams).values()[NAME]


def read_by_ros(path, name="ekf_node", namespace="/"):
    ros = pytest.importorskip("support.ros")
    rclpy = ros.rclpy
    os.environ.update(ros.LOOPBACK)
    context = rclpy.Context()
    context.init(args=[])
    try:
        node = rclpy.create_node(
            name,
            namespace=namespace,
            context=context,
            cli_args=["--ros-args", "--params-file", str(path)],
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
            enable_rosout=False,
        )
        values = {key: each.value for key, each in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
        return values
    finally:
        context.shutdown()


@pytest.mark.parametrize("namespace", ["/", "/rov", "/rov/a"])
@pytest.mark.parametrize(
    "node", ["/**", "/**/ekf_node", "ekf_node", "/rov/ekf_node", "/*/ekf_node", "/rov/*", "/rov/**"]
)
def test_sections_reach_the_nodes_that_they_reach_in_ros(tmp_path, node, namespace):
    path = write(tmp_path, section("/**/**", 21.0) + section(node, 33.0))
    assert inertia([path], namespace) == read_by_ros(path, namespace=namespace)[NAME]


def test_namespaces_and_names_may_be_nested(tmp_path):
    text = "rov: {ekf_node: {ros__parameters: {use_sim_time: on, vehicle: {surge.inertia: 33}}}}"
    assert inertia([write(tmp_path, text)]) == 33.0


def test_later_files_override_earlier_ones(tmp_path):
    first = write(tmp_path, section("/**", 20) + section("ekf_node", 21), "1.yaml")
    second = write(tmp_path, section("/**", 22), "2.yaml")
    assert (inertia([first, second]), inertia([second, first])) == (22, 21)
    files = ParameterFiles([first, second])
    files.resolve(WallParams)
    assert "`ros2 run` would give ekf_node 21" in files.notes[0]


def test_two_namespaces_need_a_choice(tmp_path):
    path = write(tmp_path, section("/a/ekf_node", 20) + section("/b/ekf_node", 21))
    assert inertia([path], "a") == 20
    with pytest.raises(InputError, match="--params-namespace"):
        inertia([path])


def test_a_launch_gives_a_bare_section_to_its_node_in_any_namespace(tmp_path):
    path = write(tmp_path, section("/**", 20) + section("ekf_node", 21))
    assert ParameterFiles([path], "rov").launch_values("ekf_node") == {NAME: 21}
    with pytest.raises(InputError, match="'ekf_node' does not reach /rov/ekf_node"):
        check_reach([path], "ekf_node", "/rov")


def test_a_launch_refuses_another_namespace_unless_the_files_serve_both(tmp_path):
    path = write(tmp_path, section("/a/ekf_node", 20) + section("/b/**", 21))
    assert ParameterFiles([path], "b").launch_values("ekf_node") == {NAME: 21}
    with pytest.raises(InputError, match="'a/ekf_node' does not reach /c/ekf_node"):
        ParameterFiles([path], "c").launch_values("ekf_node")


def test_a_version_in_quotes_is_read(tmp_path):
    assert inertia([write(tmp_path, section("/**", 20) + '    format_version: "1"')]) == 20


def test_the_section_of_a_foreign_node_is_skipped_with_a_note(tmp_path):
    files = ParameterFiles([write(tmp_path, "mavros: {ros__parameters: {port: 1}}")])
    assert files.resolve(WallParams) == WallParams()
    assert "mavros" in files.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (section("/**", 1).replace("inertia", "inertai"), f"line 3.*nearest.*{NAME}"),
        (section("/**", -1), "line 3.*range"),
        (section("/**", "19,5"), "line 3.*must be a number"),
        (section("ukf_node", 20), "line 3: unknown parameter"),
        (section("ekf_nod", 20), "line 1.*'ekf_node'"),
        (section("/**", 20).replace("__", "_"), "line 2.*two underscores"),
        (section("/**", 20) + "    format_version: 2", "line 4: format_version is 2"),
        (section("/**", 20) + "    vehicle: {surge: {inertia: 21}}", "twice"),
        (f"{NAME}: 20", "line 1.*ros__parameters"),
        ("", "not a parameter file"),
    ],
)
def test_a_mistake_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"p.yaml.*{message}"):
        ParameterFiles([write(tmp_path, text)])


def test_ros_and_launch_read_what_is_written(tmp_path):
    values = {"a": 1e-05, "b.c": [1.0, 2e-07, 1e22], "d": "true", "e": 3, "f": False, "g": 'é"\\'}
    write_parameters(tmp_path / "p.yaml", {**values, "empty": ()}, by_node={"x": {"empty": ()}})
    by_ros = read_by_ros(tmp_path / "p.yaml")
    by_launch = yaml.safe_load((tmp_path / "p.yaml").read_bytes())["/**"]["ros__parameters"]
    assert by_launch == {"format_version": 1, **values}
    assert {name: by_ros[name] for name in values} == values
    assert [path.name for path in tmp_path.iterdir()] == ["p.yaml"]


@pytest.mark.parametrize("kind", NODES.values())
def test_every_default_survives_a_round_trip(tmp_path, kind):
    write_parameters(tmp_path / "p.yaml", kind().values())
    files = ParameterFiles([tmp_path / "p.yaml"])
    assert (files.resolve(kind), files.notes) == (kind(), [])
