import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distance_keeping.errors import InputError
from distance_keeping.files.text import open_text, printable
from distance_keeping.files.yaml_file import MAX_CHARACTERS, read_yaml


def read(tmp_path, content):
    path = tmp_path / "a.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_yaml(path)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_every_encoding_gives_the_same_text(tmp_path, encoding, ending):
    text = "t,gx\n" * 5000 + "°/s, µT, m/s²\n"
    (tmp_path / "a").write_bytes(text.replace("\n", ending).encode(encoding))
    with open_text(tmp_path / "a") as file:
        assert file.read() == text


def test_control_characters_are_spelled_out():
    assert printable("é\x1b[2J\n\u202e\udcff") == r"é\x1b[2J\n\u202e\udcff"


def test_scalars_and_keys_mean_what_they_seem_to(tmp_path):
    values = read(tmp_path, "no: [1e-3, 5, '5', 1:30, 2020-01-01, True, ~, -.inf, 0x10]")
    assert repr(values) == "{'no': [0.001, 5, '5', '1:30', '2020-01-01', True, None, -inf, 16]}"


def test_aliases_and_merges_are_expanded(tmp_path):
    assert read(tmp_path, "a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: 'a' is given twice.*line 1"),
        ("a:\n\tb: 1", "line 2.*tab"),
        ("a: [1,\nb: 2\n", "starts on line 1"),
        ("a: 1\n---\nb: 2", "line 3.*second document"),
        ("a: !!python/name:len x", "line 1.*tag"),
        ("a: &a [*a]", "alias"),
        ("a: 1\n\0", "line 2"),
        ("[" * 100 + "]" * 100, "limit of 32"),
        ("- &a0 1\n" + "".join(f"- &a{n + 1} [*a{n}]\n" for n in range(40)), "limit of 32"),
        ("- &a0 1\n" + "".join(f"- &a{n + 1} [*a{n}, *a{n}]\n" for n in range(25)), "500,000"),
        ("#" * (MAX_CHARACTERS + 1), "4,000,000"),
    ],
    ids=lambda text: text[:16],
)
def test_a_refusal_names_file_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.yaml.*{message}"):
        read(tmp_path, text)


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.binary() | st.text("ab1.e:-[]{},&*!<|>?%'\"\\ \n\t#").map(str.encode))
def test_any_bytes_give_a_result_or_a_clear_error(tmp_path_factory, content):
    try:
        read(tmp_path_factory.getbasetemp(), content)
    except InputError as error:
        assert "a.yaml" in str(error)
