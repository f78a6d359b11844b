import math

import numpy as np
import pytest

from fluxstation.drivers.catalogue import models
from fluxstation.drivers.instruments.common.campbell_signature import signature
from tests.drivers.harness import decode, decoder_for, named, plain, setup_for


@pytest.fixture
def capture(reference):
    return lambda name: (reference / "data/captures/campbell-ec100" / name).read_bytes()


def text(gas_word=0, extra=b""):
    body = b"1.5,-2,0.25,21.5,0,700.1,8.2,%d,20.1,98.5,0.95,0.91,701,%s16777217" % (gas_word, extra)
    return b"%s,%04x\r\n" % (body, signature(body))


def test_a_real_capture_with_a_sync_code_inside_a_record(capture):
    data = capture("m2hats-2023-60hz.bin")
    records = decoder_for("irgason").feed(data)
    assert [record.counter for record in records] == list(range(68514683, 68514683 + 3600))
    first = named(records[0])
    values = [
        first[name] for name in ("u", "sonic_temperature", "co2", "h2o", "air_pressure", "signal_strength")
    ]
    assert values == pytest.approx([-2.818384, 30.50686, 602.5598, 3.864829, 83.66405, 91.12715], rel=1e-6)
    assert {record.faults for record in records[:2262]} == {()}
    assert {(record.faults, record.condemned) for record in records[2262:]} == {(("heater_control",), ())}
    for offset in (1, 24, 26, 59):
        assert plain(decode("irgason", data[1577 * 60 + offset : 1590 * 60])) == plain(records[1578:1590])


def test_a_real_capture_without_a_gas_head(capture):
    data = capture("m2hats-2023-20hz-sonic-only.bin")
    alone, with_gas = decoder_for("csat3a").feed(data), decoder_for("ec100").feed(data)
    assert len(alone) == len(with_gas) == 1200
    assert (alone[0].values[0], alone[0].values[3]) == pytest.approx((-2.99979, 30.52634), rel=1e-6)
    assert (alone[0].counter, alone[0].faults) == (5659946, ())
    assert with_gas[0].faults == ("no_gas_head",)
    assert all(math.isnan(named(with_gas[0])[name]) for name in ("co2", "air_pressure", "air_temperature"))


def test_real_gaps_show_in_the_counter(capture):
    records = decode("ec100", capture("sos-2023-20hz-gaps.bin"))
    assert (len(records), records[0].counter) == (585, 5610089)
    assert named(records[0])["co2"] == pytest.approx(612.303, rel=1e-6)
    missing = np.diff([record.counter for record in records]) - 1
    assert {int(at) + 1: missing[at] for at in np.flatnonzero(missing)} == {130: 10, 573: 5}


@pytest.mark.parametrize("extra", [b"", b"25.0,26.0,"])
def test_text_records_have_the_counter_last(extra):
    (record,) = decode("irgason", text(extra=extra)[3:] + text(extra=extra))
    assert (named(record)["co2"], record.counter) == (700.1, 2**24 + 1)


@pytest.mark.parametrize(
    ("word", "settings", "faults", "condemned"),
    [
        (0x200001, {"ignore_gas_bits": 0}, ("heater_control",), {"co2", "h2o"}),
        (0x2C0001, {}, ("low_signal", "heater_control"), {"co2", "h2o"}),
        (0x801, {}, ("air_pressure_invalid",), {"co2", "h2o", "air_pressure"}),
        (0x801, {"ignore_gas_bits": 0x800}, ("air_pressure_invalid",), {"air_pressure"}),
        (1, {}, ("analyser_fault",), {"co2", "h2o"}),
    ],
)
def test_gas_diagnostics(word, settings, faults, condemned):
    (record,) = decode("irgason", text(word), **settings)
    assert (record.faults, set(record.condemned)) == (faults, condemned)


def test_the_delay_follows_the_bandwidth():
    driver = models()["irgason"].driver
    assert [driver.timing(setup_for("irgason", bandwidth_hz=hz)).delay_s for hz in (5, 12.5)] == [0.8, 0.32]
    with pytest.raises(ValueError, match="bandwidth_hz = 7"):
        driver.check(setup_for("irgason", bandwidth_hz=7))
