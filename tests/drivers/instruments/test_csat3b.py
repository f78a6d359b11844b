import pytest

from fluxstation.drivers.instruments.common.campbell_signature import signature
from tests.drivers.harness import decode


def signed(body):
    return b"%s,%04x\r\n" % (body, signature(body))


def test_the_real_capture(reference):
    data = (reference / "data/captures/campbell-csat3b/m2hats-2023-50hz.txt").read_bytes()
    records = decode("csat3b", data)
    assert records[0].values[:4] == (-2.17605, -4.00771, 0.14649, 30.70251)
    assert records[-1].values[:4] == (-1.8646, -2.36325, 0.17509, 30.41257)
    assert [record.counter for record in records] == [(11 + n) % 256 for n in range(2999)]
    assert not any(record.faults for record in records)


def test_a_changed_digit_or_a_lost_sign_fails_the_signature():
    line = signed(b"-2.1,-4.0,0.1,30.7,0,11")
    assert len(decode("csat3b", line[1:] + line.replace(b"30.7", b"30.8") + line)) == 1


@pytest.mark.parametrize(
    ("word", "faults", "usable"),
    [
        (128, ("damp_inside",), True),
        (129, ("amplitude_low", "damp_inside"), False),
        (32, ("low_voltage",), False),
    ],
)
def test_only_damp_desiccant_leaves_the_wind_usable(word, faults, usable):
    (record,) = decode("csat3b", signed(b"1,2,3,20,%d,5" % word))
    assert record.faults == faults
    assert ("w" not in record.condemned) == usable
