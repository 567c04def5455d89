"""Tables as exporters, phones and spreadsheets save them."""

import numpy as np
import pytest
from support.bags import read

from distance_keeping.errors import InputError
from distance_keeping.logs import LogOptions, Role, open_log

IMU, STILL = "gx,gy,gz,ax,ay,az", "0,0,0,0,0,9.8"
NOISE = np.random.default_rng(0).normal(25, 0.1, 30)


def table(folder, header, row, count=30, name="dive.csv", below=""):
    (folder / name).write_text("\n".join([header, *map(row, range(count)), below]))
    return folder / name


def times(path, *columns):
    with open_log(path, LogOptions.from_arguments(columns=columns)) as log:
        return [sample.t for sample in log.samples(["imu"])]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("T,time", lambda i: f"{20 + i / 100},{i / 50}"),  # It warms up as steadily as time runs.
        ("t,time", lambda i: f"{NOISE[i]},{i / 50}"),
        ("t (°C),time", lambda i: f"{20 + i},{i / 50}"),
        ("time,timestamp", lambda i: f"0,{i / 50}"),
        ("Time", lambda i: f"{20 * i}"),
        ("timestamp", lambda i: f"{20_000 * i}"),
        ("TimeUS", lambda i: f"{20_000 * i}"),
        ("Date Time", lambda i: f"01.01.1970 00:00:{i / 50:05.2f}"),
        ("# Sample rate: 50 Hz\nSample", str),
        ("// Update Rate: 50.0Hz\nPacketCounter,SampleTimeFine", lambda i: f"{i},"),
        ("fs=0.05kHz\nT (K)", lambda i: "290"),
    ],
)
def test_the_time_is_the_column_that_behaves_like_one(tmp_path, header, row):
    path = table(tmp_path, f"{header},{IMU}", lambda i: f"{row(i)},{STILL}")
    assert times(path) == pytest.approx(np.arange(30) / 50)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("t", lambda i: NOISE[i], "does not advance as time does"),
        ("T", lambda i: 20 + i // 10, "does not advance as time does"),
        ("t", lambda i: -i, "oldest to newest"),
        ("time", str, "a counter's rate"),
        ("counter", str, "t=COLUMN:100Hz"),
        ("# Sample rate: 50 Hz, output rate: 10 Hz\ncounter", str, "t=COLUMN:100Hz"),
    ],
)
def test_a_doubtful_time_is_refused_until_its_rate_is_given(tmp_path, header, row, cause):
    path = table(tmp_path, f"{header},{IMU}", lambda i: f"{row(i)},{STILL}")
    with pytest.raises(InputError, match=cause):
        times(path)
    assert times(path, "t=row:10Hz") == pytest.approx(np.arange(30) / 10)


def test_a_counter_may_overflow_and_skip(tmp_path):
    path = table(tmp_path, f"counter,{IMU}", lambda i: f"{(65_530 + 2 * i) % 2**16},{STILL}")
    assert np.diff(times(path, "t=counter:100Hz")) == pytest.approx(0.02)


def test_alternating_sensors_are_not_mixed(tmp_path):
    path = table(tmp_path, f"t,I,{IMU}", lambda i: f"{i // 2 / 50},{i % 2},{i % 2},0,0,0,0,9.8")
    samples, notes = read(path)
    assert [sample.gyro[0] for sample in samples] == [0] * 15
    assert "only '0' is read" in notes


@pytest.mark.parametrize(
    "below",
    ["Exported by a logger", "Total,0,0,0,0,0,294", ",0,0,0,0,0,294", "8.7,0,0,0,0,0,294\n\nEnd"],
)
def test_notes_and_sums_under_the_table_are_left_out(tmp_path, below):
    path = table(tmp_path, f"t,{IMU}", lambda i: f"{i / 50},{STILL}", below=below + "\n")
    samples, notes = read(path)
    assert len(samples) == 30 and "left out" in notes
    if not below[0].isdigit():  # Inside the table, the same row is a fault.
        path.write_text(path.read_text() + f"1,{STILL}\n")
        with pytest.raises(InputError, match="line 32"):
            read(path)


@pytest.mark.parametrize("header", ["range (dB),speed", "range,Range,speed"])
def test_a_range_or_speed_of_another_kind_is_ignored(tmp_path, header):
    cells = "1," * header.count(",") + "fast"
    path = table(tmp_path, f"t,distance,{header}", lambda i: f"{i},2,{cells}")
    assert open_log(path).roles == {Role.WALL}


def test_a_sonar_and_a_speed(tmp_path):
    path = table(tmp_path, "t,Sonar (cm),speed [km/h]", lambda i: "0,150,3.6", count=1)
    assert read(path, Role)[0] == [(0, 1.5), pytest.approx((0, 1, None))]


def test_a_folder_with_a_file_for_each_sensor(tmp_path):
    table(tmp_path, "time,z,y,x", lambda i: f"{i / 10},0.3,0.2,0.1", name="Gyroscope.csv")
    table(tmp_path, "time,z,y,x", lambda i: f"{i / 20},{9 + i / 100},0,0", 20, "Accelerometer.csv")
    table(tmp_path, "time,z,y,x", lambda i: f"{i / 10},0,0,0", name="Linear Accelerometer.csv")
    table(tmp_path, "time,latitude,speed,bearing", lambda i: f"{i},50,1,90", name="Location.csv")
    samples, notes = read(tmp_path, Role)
    assert samples[3] == (0.3, (0.1, 0.2, 0.3), (0, 0, 9.06), None)
    assert samples[-1].t == 1.9  # The accelerometer ends at 0.95 s.
    assert "not Linear Accelerometer.csv, Location.csv" in notes

    table(tmp_path, "t,gx,gy,gz", lambda i: f"{i / 10},1,2,3", name="other.csv")
    table(tmp_path, "t,gx,gy,gz", lambda i: f"{i / 10},1,2,3", name="third.csv")
    with pytest.raises(InputError, match=r"several files \(other.csv, third.csv"):
        read(tmp_path)
    assert len(times(tmp_path, *(f"g{axis}=third.csv/g{axis}" for axis in "xyz"))) == 20


@pytest.mark.parametrize(("header", "unit"), [("", 1), ("x y z", 1), ("X[uT] Y[uT] Z[uT]", 1e-6)])
def test_a_magnetometer_needs_no_time_to_be_calibrated(tmp_path, header, unit):
    path = table(tmp_path, header, lambda i: f"{i} -2 3")
    with pytest.raises(InputError, match="`calibrate compass` reads them"):
        open_log(path)
    fields = [sample.field for sample in open_log(path, LogOptions(needs_time=False)).samples()]
    assert np.allclose(fields, [(i * unit, -2 * unit, 3 * unit) for i in range(30)], atol=0)


def test_an_export_gives_the_samples_of_its_log(data):
    assert read(data / "exports/mavlogdump_IMU.csv")[0] == read(data / "ardusub/small.BIN")[0]


@pytest.mark.parametrize(
    ("name", "count", "seconds"),
    [
        ("mavlogdump_RAW_IMU.csv", 627, 313.0),
        ("px4_ulog2csv.csv", 1298, 6.5),
        ("repoimu.csv", 1498, 14.97),
        ("xsens_mt_old.txt", 953, 19.04),
        ("phyphox", 6069, 60.0),
    ],
)
def test_public_exports(data, name, count, seconds):
    samples, _ = read(data / "exports" / name)
    assert len(samples) == count
    assert samples[-1].t - samples[0].t == pytest.approx(seconds, abs=0.01)
    gravity = np.median([np.linalg.norm(sample.accel) for sample in samples])
    assert gravity == pytest.approx(9.8, abs=0.3)
