import math

import pytest
from pydantic import ValidationError

from fluxstation.drivers.catalogue import models
from tests.drivers.harness import Link, bench_for, decode, setup_for

MODEL = "young-81000"
BINARY = bytes.fromhex("AB CD 41 00 00 7B FF 38 00 0A 74 77")


def test_the_manuals_line():
    (record,) = decode(MODEL, b"0.00 0.0 0.0 346.70 25.14\r")
    assert record.values[:4] == (0, 0, 0, 25.14)


@pytest.mark.parametrize("azimuth", [0, 30, 135, 280])
def test_a_polar_line_gives_back_its_direction(azimuth):
    (record,) = decode(MODEL, b"4.00 %.1f 30.0 346.70 25.14\r" % azimuth)
    u, v, w = record.values[:3]
    direction = 180 - math.degrees(math.atan2(v, u)) + models()[MODEL].sonic.bearing_deg
    assert (direction % 360, w) == pytest.approx((azimuth, 2))


@pytest.mark.parametrize("inputs", [0, 4])
def test_binary_records(inputs):
    records = decode(MODEL, (BINARY + bytes(2 * inputs)) * 2, analog_inputs=inputs)
    assert [record.values[:4] for record in records] == [pytest.approx((1.23, -2, 0.1, 25))] * 2


def test_short_records_are_not_read_two_for_one():
    assert decode(MODEL, BINARY * 10) == []


def test_a_custom_line_with_an_error_code():
    fields = ["u", "v", "w", "sonic_temperature", "error"]
    good, bad = decode(MODEL, b"1.23 -2.00 0.10 298.15 0\r1.23 -2.00 0.10 298.15 9\r", fields=fields)
    assert good.values[:4] == pytest.approx((1.23, -2, 0.1, 25))
    assert (good.condemned, bad.faults) == ((), ("path_failed",))


def test_two_lines_run_together_give_no_record():
    assert decode(MODEL, b"3.00 10.0 1.0 346.70 25.13.00 10.0 1.0 346.70 25.14\r") == []


def test_fields_must_give_the_wind():
    with pytest.raises(ValidationError, match="either u, v, w"):
        setup_for(MODEL, fields=["u", "v", "sonic_temperature"])


def test_the_set_up_transcript_turns_the_threshold_off():
    link = Link(bench_for(MODEL, rate_hz=20), MODEL).run(5)
    assert b"".join(link.commands) == b"\x1b\x1b\x1bSOFA0\rE1U2T0\rS5XX"
