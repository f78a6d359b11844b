import math

import numpy as np
import pytest

from fluxstation.drivers.protocol import DialogueError
from tests.drivers.harness import START_S, Link, WavyAir, bench_for, column, decode, decoder_for, named
from tests.drivers.polling import OverWire

BUFFER = {"mode": "buffer", "fields": ["CO2_dry", "CH4_dry", "H2O"]}


def buffered(**options):
    bench = bench_for("picarro", **BUFFER | options)
    return Link(bench, "picarro", device=OverWire(Link(bench, "picarro").device, bench.setup.line))


def times_s(link):
    return np.array([record.device_time_ns for record in link.records]) / 1e9


@pytest.mark.parametrize("stamp", [b"10/08/17 23:25:22.086", b"2010-08-17 23:25:22.086", b"1282087522.086"])
def test_the_guides_example_with_each_kind_of_time(stamp):
    (record,) = decode("picarro", b"1;\r" + stamp + b";571.019;1.860;1.623;\r\r")
    assert named(record) == {"co2": 571.019, "ch4": 1.86, "h2o": 1.623}
    assert record.device_time_ns == np.datetime64("2010-08-17T23:25:22.086", "ns").astype(int)


def test_the_rows_of_a_real_log_decode_under_its_own_column_names(reference):
    header, rows = (
        (reference / "data/captures/picarro-g2000/g2301-2015-DataLog_User.dat").read_bytes().split(b"\n", 1)
    )
    records = decode("picarro", rows, fields=header.decode().split()[2:], points={"ten": 10})
    first = named(records[0])
    assert (len(records), records[0].point, records[0].faults, first["status"]) == (11, "ten", (), 963)
    assert (first["co2_wet"], first["ch4_wet"], first["co2"]) == (483.31732673, 2.0446092138, 496.17478375)
    assert records[0].device_time_ns == 1441041520_948_000_000


@pytest.mark.parametrize(
    "line", [b"0/08/17 23:25:22.086;1;2;3", b"10/13/17 23:25:22;1;2;3", b"1;2;3", b"1282087522;1;2"]
)
def test_a_line_with_a_bad_time_or_other_fields_is_not_read(line):
    assert decode("picarro", line + b"\r") == []


def test_an_unknown_lead_can_be_passed_over():
    (record,) = decode("picarro", b"242.38797395000 410.5\r", fields=["CO2"], lead_characters=15)
    assert (record.values, record.device_time_ns) == ((410.5,), None)


def test_ammonia_is_in_ppb_unless_told_otherwise():
    def units(**settings):
        (record,) = decode("picarro", b"1282087522 40 0.33\r", fields=["NH3", "N2O_dry"], **settings)
        return [channel.unit for channel in record.layout.channels]

    assert units() == ["nmol/mol", "umol/mol"]
    assert units(units={"nh3": "ppm"}) == ["umol/mol", "umol/mol"]


def test_a_dry_value_of_zero_is_missing():
    (record,) = decode("picarro", b"1282087522 410 0\r", fields=["CO2", "CO2_dry"])
    assert math.isnan(named(record)["co2"])


@pytest.mark.parametrize(
    ("status", "faults", "usable"),
    [
        (963, (), True),
        (967, ("error_queued",), True),
        (963 - 128 + 8192, ("pressure_unlocked", "warming_up"), False),
    ],
)
def test_the_status_applies_to_the_records_that_follow(status, faults, usable):
    decoder = decoder_for("picarro", **BUFFER)
    decoder.sent(b"_Instr_GetStatus\r\n")
    (record,) = decoder.feed(b"%d\rERR:3002\t10/08/17 23:25:22\r10/08/17 23:25:22;410;2;1;\r" % status)
    assert (record.faults, not record.condemned, decoder.discarded_bytes) == (faults, usable, 0)


def test_the_buffer_gives_every_sample_once_through_an_outage_that_it_can_hold():
    link = buffered(clock_offset_s=3600).run(5)
    # Reading empties the buffer, so a reply that is on the wire when the cable goes is lost.
    while link.decoder.lines_due:
        link.run(0.02)
    link.unplug(45).run(40)
    assert np.diff(times_s(link)) == pytest.approx(0.1, abs=1e-3)
    assert link.now_s - (times_s(link)[-1] - 3600) < link.driver.timing(link.bench.setup).latency_s
    expected = link.bench.air.sample("co2", times_s(link) - 3600) * 1e6
    np.testing.assert_allclose(column(link.records, "co2"), expected, atol=0.001)


def test_warming_up_is_asked_about():
    link = buffered(faults={"warming_up": (START_S, START_S + 3)}).run(6)
    assert "warming_up" in link.records[0].faults
    assert not link.records[-1].faults


def test_the_streaming_port_taken_for_the_command_port_is_explained():
    link = buffered()
    link.tamper = lambda data: b""
    with pytest.raises(DialogueError, match="command interface"):
        link.run(10)


def test_readings_behind_a_valve_are_slow_and_labelled():
    air, points = WavyAir(points={"house": 100}), {"inlet": 1, "house": 7}
    link = buffered(air=air, fields=["NH3", "MPVPosition"], points=points)
    link.STEP_S = 0.5
    records = link.run(300).records
    assert {(record.point, named(record)["nh3"] > 1000) for record in records} == {
        ("inlet", False),
        ("house", True),
    }
    assert not records[0].layout.fast


def test_a_valve_between_or_beside_its_points_gives_none():
    data = b"1282087522 40 1.4\r1282087523 40 3\r1282087524 40 1.0000000000E+000\r"
    settings = {"fields": ["NH3", "solenoid_valves"], "valve_field": "solenoid_valves", "points": {"a": 1}}
    assert [record.point for record in decode("picarro", data, **settings)] == [None, None, "a"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "does not name its values"),
        ({"fields": ["CO2", "co2"]}, "co2 twice"),
        ({"fields": ["CavityTemp"]}, "no gas"),
        ({"fields": ["CO2"], "points": {"a": 1}}, "valve's position"),
        ({"fields": ["CO2"], "points": {"a": 1, "b": 1}}, "same valve position"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Link(bench_for("picarro", **settings), "picarro")
