import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mav
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from distance_keeping.mavlink.sensors import SensorDecoder


def raw_imu(seconds):
    return mav.MAVLink_raw_imu_message(int(seconds * 1e6), 0, 100, -1000, 1, 2, 3, 200, 10, 400)


def test_units_and_axes():
    field, imu = SensorDecoder().samples(raw_imu(2.5))
    assert field.t == imu.t == 2.5
    assert field.field == pytest.approx((20e-6, -1e-6, -40e-6))
    assert imu.gyro == pytest.approx((0.001, -0.002, -0.003))
    assert imu.accel == pytest.approx((0.0, -0.980665, 9.80665))


def test_attitude_is_the_same_rotation_in_our_frames():
    message = mav.MAVLink_attitude_message(1500, 0.3, -0.7, 2.0, 1.0, 2.0, 3.0)
    (sample,) = SensorDecoder().samples(message)
    ned_to_enu, flu_to_frd = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1, -1, -1])
    expected = ned_to_enu @ euler2mat(0.3, -0.7, 2.0) @ flu_to_frd
    assert quat2mat(sample.orientation) == pytest.approx(expected)
    assert (sample.t, sample.rate) == (1.5, (1.0, -2.0, -3.0))


@pytest.mark.parametrize(("heading", "yaws"), [(0, [math.pi / 2]), (9000, [0.0]), (65535, [])])
def test_heading(heading, yaws):
    message = mav.MAVLink_global_position_int_message(*[0] * 8, heading)
    assert [sample.yaw for sample in SensorDecoder().samples(message)] == pytest.approx(yaws)


def test_a_32_bit_wrap_is_undone_and_a_reboot_is_not():
    decoder = SensorDecoder()
    stamps = [decoder.samples(raw_imu(t))[0].t for t in (4294.5, 0.5, 50.0, 3000.0, 2.0)]
    assert stamps == pytest.approx([4294.5, 4295.467296, 4344.967296, 3000.0, 2.0])
