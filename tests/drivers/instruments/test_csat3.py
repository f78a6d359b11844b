import random
import struct

import numpy as np
import pytest

from fluxstation.drivers.instruments.common.campbell_signature import signature
from tests.drivers.harness import (
    START_S,
    Link,
    WavyAir,
    bench_for,
    column,
    decode,
    decoder_for,
    named,
    plain,
    truth,
)

SYNC = b"\x55\xaa"
CAPTURES = {
    "m2hats-2023-30hz.bin": (12, 1800, (-2.98075, -4.015, -0.11475, 349.187, 29.647), 11),
    "trex-2006-60hz-mixed-range.bin": (12, 16, (-2.512, 10.005, 0.51075, 339.856, 13.681), 16),
    "trex-2006-60hz-14byte.bin": (14, 16, (-0.8115, 1.33425, 0.95025, 340.706, 15.117), 8),
}


def record(counter, *, words=(4000, -2000, 400, 5000), flags=0, ranges=0b111111, ending=SYNC):
    return struct.pack("<4hH", *words, flags << 12 | ranges << 6 | counter % 64) + ending


def run(first, count, **options):
    return b"".join(record(counter, **options) for counter in range(first, first + count))


@pytest.fixture
def capture(reference):
    return lambda name: (reference / "data/captures/campbell-csat3" / name).read_bytes()


@pytest.mark.parametrize("name", CAPTURES)
def test_real_captures_decode_whole_and_from_every_offset(capture, name):
    length, count, values, counter = CAPTURES[name]
    data = capture(name)
    records = decode("csat3", data)
    assert records[0].values[:4] == pytest.approx(values[:4], abs=1e-9)
    assert named(records[0])["sonic_temperature"] == pytest.approx(values[4], abs=5e-4)
    assert [r.counter for r in records] == [(counter + n) % 64 for n in range(count)]
    assert not any(r.faults for r in records)
    for offset in range(1, length):
        assert plain(decoder_for("csat3").feed(data[offset:])) == plain(records[1:])


def test_the_last_real_record(capture):
    last = decode("csat3", capture("m2hats-2023-30hz.bin"))[-1]
    assert last.values[:5] == pytest.approx((-2.0855, -2.19675, 0.3715, 348.887, 29.127), abs=5e-4)


@pytest.mark.parametrize("name", CAPTURES)
def test_real_records_are_found_without_their_sync_code(capture, name):
    data, length = capture(name), CAPTURES[name][0]
    bare = b"".join(data[at : at + 10] for at in range(0, len(data), length))
    expected = plain(decode("csat3", data))
    assert plain(decode("csat3", bare)) == expected
    for offset in range(1, 10):
        assert plain(decoder_for("csat3").feed(bare[offset:])) == expected[1:]


def test_each_axis_has_its_own_range():
    first = decode("csat3", run(0, 3, words=(1000, 1000, 1000, 0), ranges=0b00_01_10))[0]
    assert first.values[:4] == (2.0, 1.0, 0.5, 340.0)


def test_the_sound_constant_is_a_setting():
    first = decode("csat3", run(0, 3), sound_constant=403)[0]
    assert named(first)["sonic_temperature"] == pytest.approx(345**2 / 403 - 273.15)


@pytest.mark.parametrize("offset", range(12))
def test_a_sync_code_inside_every_record_does_not_mislead(offset):
    records = decode("csat3", run(0, 20, words=(100, -0x55AB, 300, 400))[offset:])
    assert [r.counter for r in records] == list(range(offset > 0, 20))


@pytest.mark.parametrize(
    ("flags", "fault"),
    [(1, "amplitude_low"), (2, "amplitude_high"), (4, "poor_lock"), (8, "paths_disagree"), (15, "acquiring")],
)
def test_flags_are_named_and_condemn_the_record(flags, fault):
    last = decode("csat3", run(0, 3) + record(3, flags=flags))[-1]
    assert last.faults == (fault,)
    assert set(last.condemned) == {"u", "v", "w", "sonic_temperature"}


@pytest.mark.parametrize("ending", [b"", SYNC])
@pytest.mark.parametrize(("word", "fault"), [(b"\x00\xf0", "trigger_lost"), (b"\x3f\xf0", "no_data")])
def test_records_without_data_have_no_values_and_no_count(ending, word, fault):
    empty = b"\x00\x80" * 4 + word + ending
    records = decode("csat3", empty * 9 + run(20, 9, ending=ending) + empty)
    assert [r.counter for r in records] == [None] * 9 + list(range(20, 29)) + [None]
    assert records[0].faults == (fault,)
    assert np.isnan(records[0].values[:5]).all()


@pytest.mark.parametrize("ending", [b"", SYNC])
def test_a_record_after_a_lost_one_is_returned_at_once(ending):
    decoder = decoder_for("csat3")
    decoder.feed(run(0, 10, ending=ending))
    assert [r.counter for r in decoder.feed(record(11, ending=ending))] == [11]


def test_noise_that_ends_like_a_record_is_not_kept():
    spoilt = b"\x07" * 5 + record(4, words=(30000, -30000, 30000, -30000))
    assert [r.counter for r in decode("csat3", spoilt + run(5, 4))] == [5, 6, 7, 8]


@pytest.mark.parametrize(
    "noise", [random.Random(1).randbytes(200_000), bytes(5000), b"\xff" * 5000, SYNC * 2500], ids=len
)
def test_noise_is_not_taken_for_records(noise):
    decoder = decoder_for("csat3")
    assert decoder.feed(noise) == []
    assert decoder.discarded_bytes > len(noise) - 80


def test_the_set_up_transcript():
    link = Link(bench_for("csat3", rate_hz=20, oversample=True), "csat3").run(3)
    assert link.commands == [b"T", b"rs 1\r", b"Ah", b"D"]


def test_a_sonic_back_at_9600_baud_is_found_and_sped_up():
    link = Link(bench_for("csat3", rate_hz=60, baud=19200), "csat3").run(10)
    assert link.device.baud == link.baud == 19200
    assert np.diff(link.arrivals_s[3:]) == pytest.approx(1 / 60, abs=1e-5)


@pytest.mark.parametrize("left_by", [b"T", b"Trs", b"U"])
def test_a_sonic_left_in_another_mode_is_started(left_by):
    link = Link(bench_for("csat3"), "csat3")
    link.device.receive(left_by, START_S)
    link.device.advance(START_S + 0.01)
    assert len(link.run(6).records) > 20


def test_a_brief_power_cut_silences_the_decoder_so_that_set_up_is_repeated():
    link = Link(bench_for("csat3", rate_hz=20), "csat3").run(3)
    before = len(link.records)
    assert len(link.power_cycle().run(5).records) == before


def test_the_simulator_keeps_the_finest_resolution_and_reports_unknown_air():
    link = Link(bench_for("csat3", air=WavyAir(unknown_s=(START_S + 4.95, START_S + 5.95))), "csat3").run(10)
    del link.records[:3], link.arrivals_s[:3]
    np.testing.assert_allclose(column(link.records, "w"), truth(link, "w"), atol=0.00013)
    kelvin = column(link.records, "sonic_temperature") + 273.15
    np.testing.assert_allclose(kelvin, truth(link, "sonic_temperature"), atol=0.001)
    assert sum(r.faults == ("no_data",) for r in link.records) == 10


def test_the_signature_can_be_carried_on():
    line = b"-2.17605,-4.00771,0.14649,30.70251,0,11"
    assert signature(line) == signature(line[9:], signature(line[:9])) == 0x3C57
