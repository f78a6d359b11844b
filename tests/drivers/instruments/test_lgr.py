import math

import numpy as np
import pytest

from tests.drivers.harness import START_S, Link, bench_for, decode, decoder_for, named

FGGA = b"05/04/2023 08:12:47.064, 2.01, 0, 12000, 0, 410.5, 0, 140, 0, 25, 0, 9.6, 0, 10.8, 0\r\n"
N2O_HEADER = b"  Time, [N2O]_ppm, [N2O]_ppm_sd, [N2O]d_ppm, [NH3]_ppb, Fit_Flag, MIU_VALVE, MIU_DESC\r\n"
N2O_ROW = b"05/04/2023 08:12:47.064, 0.33, 0, 0.334, 41, %d, 2, %s\r\n"


@pytest.fixture
def capture(reference):
    return lambda name: (reference / "data/captures/lgr-gga" / name).read_bytes()


def stamp(text):
    return np.datetime64(text, "ns").astype(int)


@pytest.mark.parametrize("with_header", [True, False])
def test_real_ugga_rows(capture, with_header):
    data = capture("ugga-month-first.txt")
    rows = data.split(b"\n", 2)[2]
    records = decode("lgr", data if with_header else rows, day_first=False)
    assert len(records) == len(rows.strip().splitlines())
    assert (named(records[0])["ch4_wet"], named(records[0])["co2_wet"]) == (133.9186, 6563.488)
    assert (records[0].device_time_ns, records[0].faults) == (stamp("2023-05-04T08:12:47.064"), ())


def test_real_rows_with_two_times_and_another_order(capture):
    data = capture("gga-day-first-systime.txt")
    record = decode("lgr", data, day_first=True)[0]
    assert [named(record)[name] for name in ("ch4_wet", "co2_wet", "h2o")] == [2.0334, 427.686, 13313.7]
    assert math.isnan(named(record)["ch4"])
    assert (record.device_time_ns, record.faults) == (stamp("2021-04-10T10:49:45.442"), ("poor_fit",))
    assert decode("lgr", data.split(b"\n", 2)[2]) == [], "without its header this order must not be guessed"


def test_a_real_trailer_gives_no_records(capture):
    records = decode("lgr", capture("ugga-armoured-trailer.txt"))
    assert (len(records), named(records[0])["h2o"]) == (4, 11614.76)


@pytest.mark.parametrize("line", [FGGA, FGGA.replace(b",", b"")])
def test_the_fgga_with_commas_or_spaces_and_no_time_until_the_date_order_is_given(line):
    (record,) = decode("lgr", line[12:] + line)
    assert [named(record)[name] for name in ("ch4", "h2o", "co2", "cell_pressure")] == [
        2.01,
        12000,
        410.5,
        140,
    ]
    assert record.device_time_ns is None


@pytest.mark.parametrize("description", [b"", b"1 meters", b"7", b"north inlet"])
def test_a_header_is_remembered_and_valves_give_points(description):
    first = decoder_for("lgr", points={"house": 2})
    first.feed(N2O_HEADER)
    (record,) = decoder_for("lgr", first.memory, points={"house": 2}).feed(N2O_ROW % (3, description))
    assert (named(record)["n2o"], named(record)["nh3"], record.point) == (0.334, 41, "house")
    assert not record.layout.fast


def test_fit_flags_condemn_only_if_asked():
    data = N2O_HEADER + N2O_ROW % (2, b"") + N2O_ROW % (0, b"")
    assert ["n2o" in record.condemned for record in decode("lgr", data, reject_fit_flags=[0])] == [
        False,
        True,
    ]


@pytest.mark.parametrize("day_first", [True, False])
def test_the_simulator_keeps_its_own_clock(day_first):
    link = Link(bench_for("lgr", day_first=day_first, clock_offset_s=-7200), "lgr").run(1)
    assert link.records[0].device_time_ns / 1e9 == pytest.approx(START_S + 0.1 - 7200, abs=1e-3)
