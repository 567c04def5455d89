import random
import shutil
import sqlite3
import struct
from collections import Counter
from contextlib import closing, suppress
from functools import partial

import pytest
import zstandard
from mcap.reader import make_reader
from mcap.writer import IndexType
from support.bags import cdr, imu_samples, read, write_mcap, write_ros1, write_sqlite

from distance_keeping.errors import InputError
from distance_keeping.logs import BagWriter, open_log
from distance_keeping.logs.bags import compression

SAMPLES = imu_samples(500)
WRITERS = {
    "mcap-zstd": write_mcap,
    "mcap-lz4": partial(write_mcap, compression="LZ4"),
    "mcap-plain": partial(write_mcap, compression="NONE"),
    "mcap-unchunked": partial(write_mcap, use_chunking=False),
    "mcap-no-index": partial(
        write_mcap,
        index_types=IndexType.NONE,
        repeat_channels=False,
        repeat_schemas=False,
        use_statistics=False,
        use_summary_offsets=False,
    ),
    "sqlite": write_sqlite,
    "ros1": write_ros1,
    "ros1-bz2": partial(write_ros1, compression="BZ2"),
    "ros1-lz4": partial(write_ros1, compression="LZ4"),
}
COUNTS = {
    "rosbag2/sqlite3_talker": 20,
    "rosbag2/mcap_talker": 20,
    "rosbag2/sqlite3_convert_a": 150,
    "rosbag2/mcap_wbag": 6074,
    "rosbag2/mcap_service_events": 10,
    "rosbag2/zstd_files_no_metadata": 775,
    "rosbag2/zstd_messages": 1127,
    "rosbag2/empty_compressed": 0,
    "rosbag2/bluerov2_no_imu": 3710,
    "ros1/ardrone_imu.bag": 2 * 4308,
    "ros1/phidgets_imu_upside_down.bag": 2 * 13964,
    "ros1/husky_test1.bag": 11865 + 3952 + 989,
}


@pytest.fixture(params=WRITERS)
def bag(request, tmp_path):
    return WRITERS[request.param](tmp_path / "no suffix?#", SAMPLES)


@pytest.mark.parametrize("name", COUNTS)
def test_public_bags_give_their_counts(data, name):
    with open_log(data / name) as log:
        scanned = Counter(entry.stream for entry in log.scan())
        assert scanned == Counter({stream.name: stream.count for stream in log.streams})
        assert scanned.total() == COUNTS[name]
        assert all(note.startswith("metadata.yaml counts") for note in log.notes)


def test_a_bare_file_is_read_by_its_signature_and_left_as_it_was(bag):
    before = {path: path.read_bytes() for path in bag.parent.iterdir() if path.is_file()}
    assert read(bag) == (SAMPLES, "")
    assert {path: path.read_bytes() for path in bag.parent.iterdir() if path.is_file()} == before


def test_a_file_compressed_as_a_whole(bag):
    bag.write_bytes(zstandard.compress(bag.read_bytes()))
    assert read(bag) == (SAMPLES, "")


def test_a_cut_file_gives_its_start_and_says_so(bag):
    bag.write_bytes(bag.read_bytes()[: int(0.6 * bag.stat().st_size)])
    samples, notes = read(bag)
    assert 200 < len(samples) < 500
    assert samples == SAMPLES[: len(samples)]
    assert "cut off" in notes


def test_a_cut_mcap_gives_every_whole_chunk_and_says_where_it_stopped(tmp_path):
    path = write_mcap(tmp_path / "a.mcap", SAMPLES)
    size = int(0.6 * path.stat().st_size)
    with path.open("rb") as file:
        chunks = make_reader(file).get_summary().chunk_indexes
    whole = [chunk for chunk in chunks if chunk.chunk_start_offset + chunk.chunk_length <= size]
    path.write_bytes(path.read_bytes()[:size])
    samples, notes = read(path)
    assert samples == SAMPLES[: len(samples)]
    assert samples[-1].t * 1e9 >= whole[-1].message_end_time
    assert f"cut off at byte {size:,}" in notes


def test_random_damage_gives_samples_or_a_clear_error(bag):
    whole, generator = bag.read_bytes(), random.Random(1)
    counts = []
    for _ in range(25):
        damaged = bytearray(whole)
        for limit in (200, 5000, len(whole)):
            damaged[generator.randrange(limit)] = generator.randrange(256)
        bag.write_bytes(damaged)
        with suppress(InputError):
            counts.append(len(read(bag)[0]))
    assert max(counts) > 400


@pytest.mark.parametrize("offset", [0, 45, 80], ids=["opcode", "header", "data"])
def test_a_damaged_chunk_costs_only_itself(tmp_path, offset):
    path = write_mcap(tmp_path / "a.mcap", SAMPLES)
    with path.open("r+b") as file:
        start = make_reader(file).get_summary().chunk_indexes[3].chunk_start_offset
        file.seek(start + offset)
        file.write(b"\0" if offset == 0 else b"\xff" * 8)
    samples, notes = read(path)
    assert 465 < len(samples) < 500
    assert samples[-1] == SAMPLES[-1]
    assert f"byte {start:,}" in notes
    assert f"{500 - len(samples)} are lost" in notes


def test_a_ros1_recorder_that_died_inside_its_first_chunk(tmp_path):
    path = write_ros1(tmp_path / "a.bag.active", SAMPLES[:10])
    data = bytearray(path.read_bytes())
    index = data.index(b"index_pos=") + 10
    data[index : index + 8] = bytes(8)
    chunk = 13 + 4096  # After the signature and the bag's header.
    length_at = chunk + 4 + struct.unpack_from("<I", data, chunk)[0]
    end = length_at + 4 + struct.unpack_from("<I", data, length_at)[0]
    data[length_at : length_at + 4] = bytes(4)
    path.write_bytes(data[:end])
    samples, notes = read(path)
    assert samples == SAMPLES[:10]
    assert "no whole index" in notes


@pytest.mark.parametrize("padding", [0, 9000], ids=["small-rows", "overflowing-rows"])
def test_a_cut_that_takes_the_inner_pages_of_sqlite(tmp_path, padding):
    path = write_sqlite(tmp_path / "a.db3", [])
    samples = imu_samples(300 if padding else 8000)
    with closing(sqlite3.connect(path)) as database, database:
        rows = ((int(sample.t * 1e9), cdr(sample) + bytes(padding)) for sample in samples)
        database.executemany("INSERT INTO messages VALUES (NULL, 1, ?, ?)", rows)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    found, notes = read(path)
    assert len(found) > 0.45 * len(samples)
    assert found == samples[: len(found)]
    assert "cut off at byte" in notes


def test_a_damaged_sqlite_page_costs_only_itself(tmp_path):
    path = write_sqlite(tmp_path / "a.db3", SAMPLES)
    data = bytearray(path.read_bytes())
    page = data.index(cdr(SAMPLES[250])) // 4096 * 4096
    data[page : page + 4096] = bytes(4096)
    path.write_bytes(data)
    samples, notes = read(path)
    assert 485 < len(samples) < 500
    assert samples == sorted(set(samples) & set(SAMPLES))
    assert "damaged after message" in notes


def test_messages_left_in_a_write_ahead_log_are_recovered(tmp_path):
    path, crashed = write_sqlite(tmp_path / "a.db3", SAMPLES[:1]), tmp_path / "crashed"
    crashed.mkdir()
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages VALUES (2, 1, 5, ?)", (cdr(SAMPLES[1]),))
        database.commit()
        for name in ("a.db3", "a.db3-wal"):
            shutil.copy(tmp_path / name, crashed)
    before = {file: file.read_bytes() for file in crashed.iterdir()}
    assert read(crashed) == (SAMPLES[:2], "")
    assert {file: file.read_bytes() for file in crashed.iterdir()} == before


def test_splits_come_in_numeric_order(tmp_path):
    for number in range(12):
        write_mcap(tmp_path / f"dive_{number}.mcap", [SAMPLES[number]])
    (tmp_path / "dive_12.mcap").touch()
    samples, notes = read(tmp_path)
    assert samples == SAMPLES[:12]
    assert "dive_12.mcap is empty" in notes


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ("storage_identifier: '', relative_file_paths: [a_0.mcap], message_count: 3", ""),
        ("relative_file_paths: [/etc/renamed_0.db3], message_count: 3", ""),
        ("relative_file_paths: [a_0.mcap, a_1.mcap], message_count: 9", "a_1, which is missing"),
        ("relative_file_paths: [a_0.mcap], message_count: 9", "counts 9 messages"),
        ("[", "cannot be read"),
    ],
)
def test_wrong_metadata_loses_nothing(tmp_path, fields, expected):
    write_mcap(tmp_path / "a_0.mcap", SAMPLES[:2])
    (tmp_path / "metadata.yaml").write_text(f"rosbag2_bagfile_information: {{{fields}}}")
    samples, notes = read(tmp_path)
    assert samples == SAMPLES[:2]
    assert expected in notes if expected else not notes


def test_what_is_not_one_bag_is_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        open_log(tmp_path / "absent")
    with pytest.raises(InputError, match="holds no MCAP"):
        open_log(tmp_path)
    write_mcap(tmp_path / "monday.mcap", [])
    write_mcap(tmp_path / "tuesday.mcap", [])
    with pytest.raises(InputError, match=r"several recordings \(monday.mcap, tuesday.mcap"):
        open_log(tmp_path)


def test_an_oversized_chunk_is_refused_by_its_header(tmp_path):
    path = write_mcap(tmp_path / "a.mcap", SAMPLES[:5])
    with path.open("r+b") as file:
        file.seek(make_reader(file).get_summary().chunk_indexes[0].chunk_start_offset + 25)
        file.write(struct.pack("<Q", 2**40))
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read(path)


def test_compressed_messages_are_read_and_expansion_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(compression, "MAX_BLOCK_BYTES", 2**20)
    zeros = zstandard.compress(bytes(2**21))
    with BagWriter(tmp_path / "bag") as writer:
        for payload in (zstandard.compress(cdr(SAMPLES[0])), zeros):
            writer.write_raw("imu", "sensor_msgs/msg/Imu", 0, payload)
    samples = open_log(tmp_path / "bag").samples()
    assert next(samples) == SAMPLES[0]
    with pytest.raises(InputError, match="limit of 1 MiB"):
        next(samples)
    (tmp_path / "a.db3.zstd").write_bytes(zeros)
    with pytest.raises(InputError, match="limit of 200 times"):
        open_log(tmp_path / "a.db3.zstd")
