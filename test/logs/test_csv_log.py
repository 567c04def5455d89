import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.bags import read

from distance_keeping.errors import InputError
from distance_keeping.logs import Role, open_log
from distance_keeping.samples import FieldSample, HeadingSample, ImuSample, WallFix, Wrench

PLAIN = """t,gx,gy,gz,ax,ay,az,mx,my,mz,yaw,distance,angle,force,moment
0,1,2,3,4,5,6,7,8,9,0.5,,,,
1,3,2,1,,,,,,,,2,0.1,10,1
2,,,,,,,,,,,,,,2
"""
EXPECTED = [
    FieldSample(0, (7, 8, 9)),
    HeadingSample(0, 0.5),
    ImuSample(0, (1, 2, 3), (4, 5, 6)),
    ImuSample(1, (3, 2, 1), (4, 5, 6)),
    WallFix(1, 2, 0.1),
    Wrench(1, 10, 1),
    Wrench(2, 10, 2),
]


def save(folder, text, encoding="utf-8"):
    (folder / "dive.csv").write_bytes(text.encode(encoding))
    return folder / "dive.csv"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.rstrip(),
        PLAIN.upper().replace(",", "; "),
        "Dive 7\n\n" + PLAIN.replace("\n", "\r\n\r\n").replace(",", "\t"),
    ],
    ids=["plain", "no-last-newline", "semicolons", "title-and-tabs"],
)
def test_every_column_finds_its_sample(tmp_path, text, encoding):
    assert read(save(tmp_path, text, encoding), Role) == (EXPECTED, "")


def test_a_subset_of_columns(tmp_path):
    log = open_log(save(tmp_path, "depth,distance,t\ndeep,2,1\n"))
    (fix,) = log.samples()
    assert fix.distance == 2 and math.isnan(fix.angle)
    assert log.roles == {Role.WALL}
    assert list(log.scan()) == [("wall", 1.0)]
    assert log.notes == ("Unknown columns are ignored: 'depth'.",)


def test_a_cut_last_row_is_noted(tmp_path):
    samples, notes = read(save(tmp_path, PLAIN + "3,1,2"), Role)
    assert samples == EXPECTED
    assert "cut off in line 5" in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", "no CSV header that names 't'"),
        ("t,yaw,Yaw\n", "line 1: columns 2 and 3"),
        ("t,yaw\n0,1\n\n1,north\n", r"line 4, column 2 \(yaw\): 'north' is not a number"),
        ("t,yaw\n# A comment\n#DIV/0!,1\n", "line 3, column 1 .* not a number"),
        ("t,yaw\n,1\n", "line 2, column 1 .* time is missing"),
        ("t,yaw\n0,1,5\n", "line 2: 3 cells, but the header has 2"),
        ("t;yaw\n0;1,500\n", "line 2, column 2 .*--decimal"),
        ("t;yaw\n0,5;1.5\n", "does not fit the file's decimal comma"),
        ("time,gx\n0,1\n10,1\n", "steps of 10 .* --column t=1:UNIT"),
        ("t,acc_x,acc_y,acc_z\n0,0,0,1\n", "not gravity .* --column ax=2:UNIT"),
        ("t,gx (counts)\n0,1\n", "'counts' is not a unit of gx"),
        ("t,yaw\n0,270\n", "large for radians"),
        ("t,yaw,bearing\n", "both a yaw and a bearing"),
        ("time,yaw\n01/02/2024 10:00:00,1\n", "only one way"),
        ("time,yaw\n" + "1.68019E+18,1\n" * 5, "spreadsheet has rounded"),
        ('t,yaw\n0,"1\n1,1\n', "line 2: not valid CSV"),
        pytest.param("t,yaw\n" + "1" * 70_000, "line 2: longer than the limit", id="long"),
    ],
)
def test_errors_name_the_place_and_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"dive.csv.*{cause}"):
        read(save(tmp_path, text), Role)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, len(PLAIN)), st.binary(max_size=20))
def test_any_bytes_give_samples_or_a_clear_error(tmp_path_factory, position, noise):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes(PLAIN[:position].encode() + noise + PLAIN[position:].encode())
    try:
        assert all(isinstance(sample.t, float) for sample in read(path, Role)[0])
    except InputError as error:
        assert "noise.csv" in str(error)
