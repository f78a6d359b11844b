import errno
import os
import random
import struct
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fluxstation.drivers.errors import InputError
from fluxstation.station.archive import blocks, disk, files, recorder
from fluxstation.station.archive.blocks import TICK_NS, Block, Entry, Head, Kind, Position, pack, scan, unpack
from fluxstation.station.archive.disk import Disk
from fluxstation.station.archive.recorder import Recorder
from fluxstation.station.archive.state import state_set_by
from fluxstation.station.daemon import feed
from fluxstation.station.simulation.virtual_clock import VirtualClock
from tests.services import wait_until
from tests.system.stations import NOON, SECOND


def start(folder, clock=None, run=1, dated=True, keep_days=None):
    clock = clock or VirtualClock(NOON)
    made = Recorder(Disk(folder, keep_days), clock, run, {"config": "text"})
    if dated:
        made.set_offset(clock.offset_ns())
    return made, clock


def record(made, clock, count, step_s=0.5):
    sent = []
    for _ in range(count):
        clock.advance_to(clock.true_ns + round(step_s * SECOND))
        sent.append(b"at %d" % clock.true_ns)
        made.add(Kind.RECEIVED, "sonic", sent[-1])
        made.tick()
    return sent


def read(folder):
    return list(files.read(files.index(files.paths_in(folder))))


def received(found):
    return [entry.data for block in found for entry in block.entries if entry.kind == Kind.RECEIVED]


@given(
    st.lists(
        st.tuples(st.integers(0, 5), st.sampled_from(["", "a", "ö"]), st.integers(0, 10**6), st.binary()),
        min_size=1,
    ),
    st.dictionaries(st.text(), st.text()),
)
def test_a_block_comes_back_as_it_was(rows, state):
    now_ns, entries = 0, []
    for kind, source, ticks, data in rows:
        now_ns += ticks * TICK_NS
        entries.append(Entry(kind, source, now_ns, data))
    block = Block(Head(3, 77, 12, entries[0].monotonic_ns, NOON, True), entries, state)
    assert [unpack(packed) for packed in scan(pack(block))] == [block]


def test_format_1_stays_readable():
    [block] = files.blocks_in(Path(__file__).parents[1] / "formats" / "archive-1.fsa")
    assert block.head == Head(7, 1234, 40, 5 * SECOND, NOON, True)
    assert block.state == {"software": "0.1.0"}
    assert list(block.entries) == [
        (Kind.SENT, "sonic", 5 * SECOND, b"&"),
        (Kind.RECEIVED, "irga", 5_000_300_000, b"DATA\t400.1\n"),
        (Kind.RECEIVED, "sonic", 5_100_000_000, bytes(range(12))),
    ]


def test_a_newer_format_is_refused_by_name(tmp_path):
    body = pack(Block(Head(1, 1, 0, 0, NOON, True), [Entry(0, "a", 0, b"x")]))[13:]
    lead = struct.pack("<4sBII", blocks.MAGIC, 2, len(body), zlib.crc32(body, 2))
    (tmp_path / "new.fsa").write_bytes(lead + body)
    with pytest.raises(InputError, match=r"new\.fsa: archive format 2 needs a newer"):
        files.index([tmp_path / "new.fsa"])


def test_bytes_are_on_their_way_to_the_disk_within_four_seconds(tmp_path):
    made, clock = start(tmp_path)
    sent = record(made, clock, 21)
    for _ in range(4):
        clock.advance_to(clock.true_ns + SECOND)
        made.tick()
    wait_until(lambda: received(read(tmp_path)) == sent)
    made.close()


def test_files_hold_an_hour_and_each_states_the_configuration(tmp_path):
    made, clock = start(tmp_path)
    sent = record(made, clock, 90, step_s=100)
    made.close()
    paths = files.paths_in(tmp_path)
    assert [path.name[:2] for path in paths] == ["10", "11", "12"]
    assert all(next(files.blocks_in(path)).state["config"] == "text" for path in paths)
    assert received(read(tmp_path)) == sent


def test_damage_costs_only_the_blocks_that_it_touches_and_no_state(tmp_path):
    made, clock = start(tmp_path)
    record(made, clock, 20)
    made.set_state({"memory/a": "header"})
    record(made, clock, 40)
    made.close()
    [path] = files.paths_in(tmp_path)
    sound, whole = path.read_bytes(), read(tmp_path)
    chance = random.Random(1)
    for number, packed in enumerate(list(scan(sound))):
        damaged = bytearray(sound)
        damaged[chance.randrange(packed.start, packed.stop)] ^= 1 << chance.randrange(8)
        path.write_bytes(damaged)
        found = read(tmp_path)
        assert found == whole[:number] + whole[number + 1 :]
        state = {key: value for block in found for key, value in state_set_by(block).items()}
        assert state == {"config": "text", "memory/a": "header"}


@pytest.mark.parametrize("filling", [b"", b"\0" * 4096])
def test_a_tail_torn_anywhere_keeps_every_whole_block(tmp_path, filling):
    made, clock = start(tmp_path)
    record(made, clock, 16)
    made.close()
    [path] = files.paths_in(tmp_path)
    sound, whole = path.read_bytes(), read(tmp_path)
    for size in range(len(sound)):
        torn = sound[:size] + filling
        path.write_bytes(torn)
        intact = sum(torn.startswith(sound[: packed.stop]) for packed in scan(sound))
        assert read(tmp_path) == whole[:intact]


def test_content_that_passes_the_checksum_but_makes_no_sense_is_refused():
    chance = random.Random(2)
    block = Block(Head(1, 1, 0, 0, NOON, True), [Entry(0, "a", 0, b"x" * 30), Entry(1, "b", TICK_NS, b"y")])
    [packed] = scan(pack(block))
    refused = 0
    for _ in range(3000):
        body = bytearray(packed.body)
        body[chance.randrange(33, len(body))] = chance.randrange(256)
        try:
            unpack(packed._replace(body=bytes(body)))
        except ValueError:
            refused += 1
    assert refused > 1000


def test_blocks_wait_for_a_full_disk_and_are_read_once(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(disk, "RETRY_S", 0.01)
    made, clock = start(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        sent = record(made, clock, 30)
        wait_until(lambda: made.disk.error == "No space left on device")
    wait_until(lambda: made.disk.error is None)
    made.close()
    assert received(read(tmp_path)) == sent


def test_a_reader_that_fell_behind_memory_goes_on_from_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "MAX_UNREAD_BYTES", 3000)
    made, clock = start(tmp_path)
    sent = record(made, clock, 4)
    first = list(feed.this_run(made, Position(1, 0)))
    sent += record(made, clock, 200)
    rest = list(feed.this_run(made, first[-1].end))
    made.close()
    assert received(first + rest) == sent


def test_an_undated_run_is_dated_by_a_later_one_of_the_same_boot_only(tmp_path):
    for folder, same_boot in ((tmp_path / "same", True), (tmp_path / "other", False)):
        clock = VirtualClock(NOON)
        clock.error_ns = -NOON
        made, _ = start(folder, clock, dated=False)
        early = record(made, clock, 3)
        made.close()
        clock.error_ns = 0
        made, clock = start(folder, clock if same_boot else VirtualClock(clock.true_ns), run=2)
        late = record(made, clock, 3)
        made.close()
        found = read(folder)
        assert received(found) == early * same_boot + late
        assert NOON < found[0].head.time_ns <= NOON + 2 * SECOND


@pytest.mark.parametrize(("keep_days", "left"), [(None, 6), (2, 3)])
def test_raw_data_are_deleted_only_by_the_users_rule(tmp_path, keep_days, left):
    made, clock = start(tmp_path, keep_days=keep_days)
    (tmp_path / "notes").mkdir()
    # The last jump is a clock gone wrong, which must cost no more than a day does.
    for days in (0, 1, 1, 1, 1, 4000):
        clock.advance_to(clock.true_ns + days * 86_400 * SECOND)
        record(made, clock, 4, step_s=1)
        made.make_durable(60)
    made.close()
    assert len({path.parent for path in files.paths_in(tmp_path)}) == left
    assert (tmp_path / "notes").is_dir()


def test_a_day_recorded_by_a_wrong_clock_ages_like_any_other(tmp_path):
    names = ["undated", "2036-01-01", "2026-06-21", "2026-06-22", "undated", "2026-06-23"]
    for run, name in enumerate(names, 1):
        (tmp_path / name).mkdir(exist_ok=True)
        (tmp_path / name / f"run{run:06d}-0.fsa").touch()
    disk.delete_old_days(tmp_path / names[-1], 2)
    assert [files.named_position(path).run for path in files.paths_in(tmp_path)] == [3, 4, 5, 6]


def test_an_unreadable_file_does_not_hide_where_the_archive_ends(tmp_path):
    made, clock = start(tmp_path, run=7)
    record(made, clock, 3)
    made.close()
    (tmp_path / "2026-06-21/run000008-0.fsa").mkdir()
    tail = files.read_tail(tmp_path)
    assert (tail.run, tail.state) == (8, {"config": "text"})
