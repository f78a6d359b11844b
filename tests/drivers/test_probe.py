import csv
import random

import pytest

from fluxstation.drivers.probe import Heard, identify
from tests.drivers.examples import link_for

CAPTURES = {
    "campbell-csat3/m2hats-2023-30hz.bin": ("csat3", 30),
    "campbell-csat3b/m2hats-2023-50hz.txt": ("csat3b", 50),
    "campbell-ec100/m2hats-2023-60hz.bin": ("irgason", 60),
    "campbell-ec100/m2hats-2023-20hz-sonic-only.bin": ("csat3a", 20),
}
STREAMING = [
    *("csat3", "csat3b", "irgason", "csat3a", "gill-r3-50", "gill-windmaster", "young-81000"),
    *("young-81000/ascii", "li7000", "li7500", "li7200", "picarro-g2311f", "lgr"),
]


def heard_from(link, seconds=3):
    """What a listener gets that joins a running instrument in the middle of a record."""
    pieces = [(at, data) for at, data in link.device.advance(link.now_s + seconds)]
    return Heard(link.baud, [(pieces[0][0], pieces[0][1][5:]), *pieces[1:]])


@pytest.mark.parametrize("case", STREAMING)
def test_each_streaming_simulator_is_recognised(case):
    match = identify(heard_from(link_for(case).run(20)))
    assert match.model.name == case.partition("/")[0]
    assert match.reading.rate_hz == pytest.approx(10, rel=0.02)


@pytest.mark.parametrize("name", CAPTURES)
def test_real_captures_are_recognised_with_their_rate(reference, name):
    path = reference / "data/captures" / name
    data, pieces, at = path.read_bytes(), [], 0
    with path.with_suffix(".times.csv").open() as file:
        for time_us, length in list(csv.reader(file))[1:100]:
            pieces.append((int(time_us) / 1e6, data[at : at + int(length)]))
            at += int(length)
    match = identify(Heard(9600, [(pieces[0][0], pieces[0][1][3:]), *pieces[1:]]))
    model, rate_hz = CAPTURES[name]
    assert match.model.name == model
    assert match.reading.rate_hz == pytest.approx(rate_hz, rel=0.03)


def test_an_instrument_fresh_from_the_factory_is_recognised():
    for case in ("gill-r3-50", "gill-windmaster", "young-81000"):
        assert identify(heard_from(link_for(case))).model.name == case


@pytest.mark.parametrize("seed", range(12))
def test_bytes_at_a_wrong_speed_are_nothing(seed):
    noise = random.Random(seed)
    alphabet = range(256) if seed % 2 else [0, 0x80, 0xF8, 0xFE, 0xFF, 0x78, 0xE0]
    heard = Heard(9600, [(at / 10, bytes(noise.choices(alphabet, k=40))) for at in range(30)])
    assert identify(heard) is None
    assert not heard.lines


@pytest.mark.parametrize("line", [b"$GPGGA,123519,4807.038,N,01131.000,E*47", b"1013 55 12 1800 999"])
def test_other_text_is_no_instrument(line):
    heard = Heard(4800, [(at, line + b"\r\n") for at in range(8)])
    assert identify(heard) is None
    assert heard.lines == [line.decode()] * 6
