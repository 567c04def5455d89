import math

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from support.bags import read

from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.cli.commands import attitude
from distance_keeping.errors import InputError
from distance_keeping.lie.quaternion import matrix
from distance_keeping.logs import LogOptions, Role, open_log
from distance_keeping.params.attitude import AttitudeParams

SI, DEGREES_AND_G = f"{math.pi},0,0,0,0,9.80665", "180,0,0,0,0,1"


def titles(gyro, accel):
    return ",".join(pattern.format(axis) for pattern in (gyro, accel) for axis in "xyz")


def ros(prefix, dot="."):
    return titles(f"{prefix}angular_velocity{dot}{{}}", f"{prefix}linear_acceleration{dot}{{}}")


DIALECTS = {
    "x-io": f"Time (s),{titles('Gyroscope {} (deg/s)', 'Accelerometer {} (g)')}\n"
    f"1.5,{DEGREES_AND_G}",
    "phyphox": f"Time (s),{titles('Gyroscope {} (rad/s)', 'Acceleration {} (m/s^2)')}\n1.5E0,{SI}",
    "euroc": f"#timestamp [ns],{titles('w_RS_S_{} [rad s^-1]', 'a_RS_S_{} [m s^-2]')}\n"
    f"1500000000,{SI}",
    "sensor-logger": f"time,seconds_elapsed,{titles('gyroscope_{}', 'totalAcceleration_{}')},"
    f"accelerometer_z\n1700000000000000000,1.5,{SI},0",
    "xsens": f"// MT Manager\nSampleTimeFine,{titles('Gyr_{}', 'Acc_{}')},Roll,Pitch,Yaw\n"
    f"15000,{SI},0,0,90",
    "rostopic": f"%time,field.header.stamp,{ros('field.')}\n9,1500000000,{SI}",
    "plotjuggler": f"__time,/imu/header/stamp,{ros('/imu/', '/')}\n1.5,1.4,{SI}",
    "suffixes": f"timestamp_ms,{titles('gyro_{}_dps', 'accel_{}_g')}\n1500,{DEGREES_AND_G}",
    "units-row": f"t,{titles('g{}', 'a{}')}\nµs,°/s,°/s,°/s,g,g,g\n1500000,{DEGREES_AND_G}",
    "groups": f"Time,Gyro (deg/s),,,Accel (g),,\ns,X,Y,Z,X,Y,Z\n1.5,{DEGREES_AND_G}",
    "iso": f"Time,{titles('g{}', 'a{}')}\n1970-01-01T01:00:01.5+01:00,{SI}",
    "sep": "sep=;\n" + f"t,{titles('g{}', 'a{}')}\n1.5,{SI}".replace(",", ";").replace(".", ","),
    "quoted": f't,{titles("g{}", "a{}")}\n"1,5","3,14159265",0,0,0,0,"9,80665"',
    "spaces": f"t,{titles('g{}', 'a{}')}\n1.5,{SI}".replace(",", "  "),
}


def samples(folder, text, *columns, decimal=None):
    (folder / "dive.csv").write_text(text + "\n", encoding="utf-8")
    options = LogOptions.from_arguments(columns=columns, decimal=decimal)
    return list(open_log(folder / "dive.csv", options).samples())


@pytest.mark.parametrize("name", DIALECTS)
def test_every_dialect_gives_the_same_sample(tmp_path, name):
    (imu,) = samples(tmp_path, DIALECTS[name])
    assert (imu.t, *imu.gyro, *imu.accel) == pytest.approx((1.5, math.pi, 0, 0, 0, 0, 9.80665))


@pytest.mark.parametrize(("unit", "value"), [("(µT)", 50), ("[G]", 0.5), ("nT", 5e4), ("", 50)])
def test_the_field_comes_in_tesla(tmp_path, unit, value):
    (sample,) = samples(tmp_path, f"t,mag_x {unit},mag_y {unit},mag_z {unit}\n0,{value},0,0")
    assert sample.field == pytest.approx((5e-5, 0, 0))


def test_a_heading_needs_its_convention(tmp_path):
    assert samples(tmp_path, "t,heading\n0,90") == []
    assert "--column bearing=2:deg" in read(tmp_path / "dive.csv")[1]
    assert samples(tmp_path, "t,heading\n0,90", "bearing=heading") == [(0, 0)]
    assert samples(tmp_path, "t,heading\n0,90", "yaw=heading:deg") == [(0, math.pi / 2)]


@pytest.mark.parametrize("header", ["", "Zeit;Abstand\n"])
def test_options_settle_what_the_file_does_not(tmp_path, header):
    for decimal, distance in (("comma", 0.01234), ("point", 12.34)):
        (fix,) = samples(tmp_path, header + "20;1,234", "t=1:ms", "distance=2:cm", decimal=decimal)
        assert fix[:2] == pytest.approx((0.02, distance))


def test_a_quaternion_alone_is_an_attitude(tmp_path):
    (truth,) = samples(tmp_path, "t,qx,qy,qz,qw\n1,0,0,0.6,0.8")
    assert truth[:2] == (1, (0.8, 0, 0, 0.6))
    assert open_log(tmp_path / "dive.csv").roles == {Role.ATTITUDE}


@settings(derandomize=True, deadline=None, database=None, max_examples=400)
@given(
    st.sampled_from(list(DIALECTS.values())),
    st.integers(0, 250),
    st.integers(0, 250),
    st.binary() | st.text('019e-.,;:"#/ \t\n\0()[]xtinfa').map(str.encode),
)
def test_any_bytes_give_samples_or_a_clear_error(tmp_path_factory, text, start, length, noise):
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(text[:start].encode() + noise + text[start + length :].encode())
    try:
        assert all(isinstance(sample.t, float) for sample in read(path, Role)[0])
    except InputError as error:
        assert "dialect.csv" in str(error)


def test_the_bluerov2_tilt_agrees_with_its_autopilot(data):
    recorded, _ = read(data / "csv" / "bluerov2_mavros_imu.csv")
    assert recorded[0].t == pytest.approx(1607383732.395879744, abs=1e-6)
    estimator = AttitudeEstimator(AttitudeParams())
    ours = np.array([matrix(estimator.add(sample).orientation)[2] for sample in recorded])
    theirs = np.array([matrix(sample.orientation)[2] for sample in recorded])
    gravity = np.mean([sample.accel for sample in recorded], axis=0)
    gravity /= np.linalg.norm(gravity)

    def degrees(chords):
        return np.degrees(np.sqrt(np.mean(np.sum(np.square(chords), axis=-1))))

    # The autopilot's "up" stands off its own accelerometer's, as a level trim would make it.
    assert degrees(theirs.mean(axis=0) - gravity) == pytest.approx(6.5, abs=0.2)
    difference = ours - theirs
    figures = {
        "from the autopilot": degrees(difference),
        "less the constant": degrees(difference - difference.mean(axis=0)),
        "ours from gravity": degrees(ours.mean(axis=0) - gravity),
        "theirs from gravity": degrees(theirs.mean(axis=0) - gravity),
        "tilt motion": degrees(theirs - theirs.mean(axis=0)),
    }
    print(figures)
    assert figures["less the constant"] < 0.7
    assert figures["ours from gravity"] < 0.5


def test_a_bad_cell_elsewhere_does_not_hide_the_unit_of_time(tmp_path):
    (tmp_path / "dive.csv").write_text("time,yaw,distance\n1700000000500,1,far\n")
    assert read(tmp_path / "dive.csv", ["compass"])[0] == [(1700000000.5, 1)]


def test_a_failing_command_shows_the_notes(tmp_path):
    (tmp_path / "dive.csv").write_text("t,gx,depth\n0,0,1\n1,x,1\n")
    result = CliRunner().invoke(attitude, [str(tmp_path / "dive.csv"), "--out", tmp_path / "out"])
    assert result.exit_code == 2
    assert "'x' is not a number" in result.output and "'depth'" in result.output
