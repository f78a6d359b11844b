import csv
import math
import struct

import pytest

from fluxstation.drivers.instruments.common.gill import checksum, text_fields
from tests.drivers.harness import Link, bench_for, decode, decoder_for, named

R3, WINDMASTER = "gill-r3-50", "gill-windmaster"


def binary(address, status, *words):
    body = bytes([address, status]) + struct.pack(f">{len(words)}H", *(word % 65536 for word in words))
    return b"\xba\xba" + body + bytes([checksum(body)])


def cycle(status_2, *words, first=1):
    return b"".join(binary(n % 6 + 1, status_2 * (n % 6 == 1), *words) for n in range(first - 1, 12))


def text(body):
    return b"\x02%s\x03%02X\r\n" % (body, checksum(body))


def test_the_checksum_of_gills_own_example():
    assert text_fields(b"\x02Q,229,002.74,M,00,\x0316") == [b"Q", b"229", b"002.74", b"M", b"00"]
    with pytest.raises(ValueError, match="checksum"):
        text_fields(b"\x02Q,229,002.75,M,00,\x0316")


def test_a_binary_record_built_from_the_manual():
    (record,) = decode(R3, bytes.fromhex("BA BA 02 28 00 5F FE D4 00 15 6F DE FB"))
    assert record.values[:4] == pytest.approx((0.95, -3.0, 0.21, 286.38))
    assert record.layout.channels[3].unit == "K"


def test_a_real_status_cycle_says_kelvin_and_raises_no_fault(reference):
    lines = (reference / "data/captures/gill-r3/r3-li7500-decoded-20hz.csv").read_text().splitlines()
    rows = [[float(cell) for cell in row[:6]] for row in csv.reader(lines[4:])]
    data = b"".join(
        binary(int(row[4]), int(row[5]), *(round(100 * value) for value in row[:4])) for row in rows
    )
    records = decode(R3, data)
    assert len(records) == 96
    for record, row in zip(records, rows, strict=True):
        assert record.values == pytest.approx(row)
        assert not record.faults


@pytest.mark.parametrize(
    ("status_2", "words", "expected"),
    [
        (0x00, (100, -200, 30), {"u": 1, "v": -2, "w": 0.3}),
        (0x18, (0, 0, 0, 34500), {"sound_speed": 345, "sonic_temperature": 345**2 / 403}),
        (0x38, (0, 0, 0, -1250), {"sonic_temperature": -12.5}),
        (0x68, (0, 0, 0, 33000, 33100), {"sonic_temperature": 330, "prt_temperature": 331}),
        (0x28, (0, 0, 0, 29000, 0x1FFF, 0xE000, 0, 0), {"analog_1": 4.9994, "analog_2": -5, "analog_4": 0}),
        (0x2A, (90, 200, 10, 29000), {"u": 0, "v": 2, "w": 0.1}),
    ],
)
@pytest.mark.parametrize("first", [1, 3])
def test_the_length_and_the_fields_are_learnt_without_losing_a_record(status_2, words, expected, first):
    records = decode(R3, cycle(status_2, *words, first=first))
    assert len(records) == 13 - first
    for record in records:
        assert {name: named(record)[name] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_winds_along_the_paths_are_not_taken_for_components():
    decoder = decoder_for(R3)
    assert decoder.feed(cycle(0x29, 1, 2, 3, 29000)) == []
    assert decoder.discarded_bytes == 12 * 13


def test_r3_errors_and_gains():
    data = b"".join(binary(*status, 0, 0, 0, 29000) for status in ((2, 0x28), (0, 2), (0, 32), (5, 0b1100)))
    outcome = [(record.faults, bool(record.condemned)) for record in decode(R3, data)[1:]]
    assert outcome == [(("path_failed",), True), (("prt_fault",), False), (("gain_at_maximum",), False)]


@pytest.mark.parametrize(("status", "base"), [(b"28", "hex"), (b"40", "decimal")])
def test_r3_text(status, base):
    (record,) = decode(R3, text(b"02,%s,+00.95,-03.00,+00.21,286.38," % status), ascii_status=base)
    assert named(record)["sonic_temperature"] == 286.38


def test_the_r3_set_up_transcript():
    link = Link(bench_for(R3, rate_hz=20, baud=19200), R3).run(10)
    assert b"".join(link.commands).endswith(
        b"IM\rBAUD 19200\rB\r"
        b"STRFMT BINARY\rMSGMODE CONT\rWINDREP UVW CAL\rSOSREP SONICTEMP K\rAVERAGE 5\rEXIT\r"
    )


@pytest.mark.parametrize(("model", "rate_hz"), [(R3, 100), (R3, 30), (WINDMASTER, 32)])
def test_impossible_rates_are_refused(model, rate_hz):
    with pytest.raises(ValueError, match=f"rate_hz = {rate_hz}"):
        Link(bench_for(model, rate_hz=rate_hz, baud=57600), model)


@pytest.mark.parametrize(
    ("body", "values"),
    [
        (b"Q,+001.230,-002.000,+000.100,M,+345.00,00,", (1.23, -2, 0.1, 345**2 / 403 - 273.15)),
        (b"Q,+001.23,-002.00,+000.10,M,+345.00,+022.50,00,+1.1111,+23.13C,", (1.23, -2, 0.1, 22.5)),
        (b"Q,270,036.00,+003.60,K,+022.50,00,", (0, -10, 1, 22.5)),
        (b"Q,,000.02,+000.01,M,00,", (-0.02, 0, 0.01, math.nan)),
    ],
)
def test_windmaster_text(body, values):
    (record,) = decode(WINDMASTER, text(body))
    assert record.values[:4] == pytest.approx(values, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize(("mark", "inputs"), [(b"\xb2\xb2", b""), (b"\xb4\xb4", bytes(range(10)))])
def test_windmaster_binary_is_little_endian(mark, inputs):
    body = struct.pack("<H3hH", 0, 123, -200, 10, 34500) + inputs
    (record,) = decode(WINDMASTER, mark + body + bytes([checksum(body)]))
    assert record.values[:4] == pytest.approx((1.23, -2, 0.1, 345**2 / 403 - 273.15))


@pytest.mark.parametrize(("status", "usable"), [(b"03", False), (b"08", False), (b"0A", True), (b"0B", True)])
def test_windmaster_status(status, usable):
    (record,) = decode(WINDMASTER, text(b"Q,+001.23,-002.00,+000.10,M,%s," % status))
    assert record.faults
    assert (not record.condemned) == usable


def test_an_unconfirmed_windmaster_rate_takes_its_code_from_the_settings():
    link = Link(bench_for(WINDMASTER, rate_hz=32, rate_code=9), WINDMASTER).run(3)
    assert link.commands[-2:] == [b"P9\r\n", b"Q\r\n"]
