import numpy as np
import pytest

from fluxstation.drivers.protocol import DialogueError
from tests.drivers.harness import Link, bench_for, decode, named, setup_for

MODEL = "delimited"
FIELDS = [{}, {"name": "air_temperature", "unit": "degC"}, {"name": "depth", "scale": 0.1, "offset": -1}]


@pytest.mark.parametrize(
    ("line", "settings"),
    [
        (b"12:00,21.5,30", {}),
        (b'"12:00", "21.5" ,30,', {}),
        (b"12:00;21,5;30", {"separator": ";", "decimal": ","}),
        (b"  12:00 \t 21.5   30", {"separator": " "}),
        (b"$WX,12:00,21.5,30", {"prefix": "$WX"}),
    ],
)
def test_ways_of_writing_one_line(line, settings):
    (record,) = decode(MODEL, b"\r\n" + line + b"\r\n", fields=FIELDS, **settings)
    assert named(record) == {"air_temperature": 21.5, "depth": 2}


def test_a_first_line_that_may_be_cut_is_not_believed():
    records = decode(MODEL, b"1.5\n21.5\n", fields=[{"name": "depth"}])
    assert [record.values for record in records] == [(21.5,)]


@pytest.mark.parametrize("missing", [b"", b"NAN", b"na", b"-9999", b'"NAN"'])
def test_missing_values_are_not_scaled(missing):
    (record,) = decode(MODEL, b"\nx,21.5,%s\n" % missing, fields=FIELDS)
    assert np.isnan(record.values[1])


@pytest.mark.parametrize("line", [b"x,21.5", b"x,21,5,30", b"x,warm,30", b"x,inf,30", b"x,2_1,30"])
def test_other_lines_are_discarded(line):
    assert decode(MODEL, b"\n" + line + b"\n", fields=FIELDS) == []


def test_counter_diagnostic_and_valve_fields():
    fields = [{"name": name} for name in ("counter", "diagnostic", "valve", "depth")]
    good, bad = decode(MODEL, b"\n7,0,2,1\n8,4,3,1\n", fields=fields, counter_modulus=256, points={"a": 2})
    assert (good.counter, good.point, good.condemned) == (7, "a", ())
    assert (bad.point, bad.faults, bad.condemned) == (None, ("device_fault",), ("depth",))


def test_a_polled_device_gives_slow_records_and_its_silence_is_reported():
    link = Link(
        bench_for(MODEL, fields=FIELDS, rate_hz=0.5, poll_command="R\r", start_commands=["ON\r"]), MODEL
    )
    assert link.run(10).commands == [b"ON\r"] + [b"R\r"] * 5
    assert named(link.records[-1])["air_temperature"] == pytest.approx(18.35, abs=0.02)
    assert not link.records[-1].layout.fast
    link.tamper = lambda data: b""
    with pytest.raises(DialogueError, match="no readable line"):
        link.run(30)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fields": [{}]}, "no field has a name"),
        ({"fields": [{"name": "a"}, {"name": "a"}]}, "a twice"),
        ({"fields": [{"name": "co2", "unit": "ppm"}]}, "basis"),
        ({"fields": [{"name": "counter"}]}, "counter_modulus"),
        ({"fields": FIELDS, "decimal": ","}, "decimal mark"),
        ({"fields": FIELDS, "points": {"a": 1}}, "valve"),
    ],
)
def test_descriptions_that_cannot_work_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        setup_for(MODEL, **settings)
