"""What every driver must do, tried on each against its own simulator."""

import contextlib
import gc
import itertools
import random
import sys

import numpy as np
import pytest

from fluxstation.drivers.catalogue import models, simulators
from fluxstation.drivers.protocol import DialogueError
from fluxstation.drivers.units import GASES
from fluxstation.station.config.columns import check_column
from fluxstation.station.quantities import QUANTITIES, to_si
from tests.drivers.examples import CASES, DISTINCT, HARMLESS, ONE_A_DECODER, link_for, model_of
from tests.drivers.harness import START_S, WavyAir, column, named, plain, sample_times_s

every_case = pytest.mark.parametrize("case", CASES)
distinct_cases = pytest.mark.parametrize("case", DISTINCT)
every_decoder = pytest.mark.parametrize("case", ONE_A_DECODER)


def streams(case):
    """Whether a case sends fast records unasked."""
    link = link_for(case)
    link.STEP_S = 0.1
    link.run(8)
    return not link.talking and any(record.layout.fast for record in link.records)


STREAMING = [case for case in CASES if streams(case)]
SONICS = [case for case in STREAMING if models()[model_of(case)].sonic and not case.startswith("delimited")]
SET_UP_BY_US = [case for case in STREAMING if link_for(case).run(0.02).commands and "delimited" not in case]
ANALYSERS = [case for case in STREAMING if models()[model_of(case)].analyser]

# The coarsest resolution among the devices, with the rounding of their angles and water vapour.
TOLERANCE = {
    **dict.fromkeys("uvw", 0.011),
    "sonic_temperature": 0.011,
    "co2": 1e-8,
    "h2o": 1e-6,
    "ch4": 1e-11,
    "air_pressure": 0.1,
    "air_temperature": 0.001,
}


def keep_running(link, seconds):
    """Run as the station does, connecting again after a failure or a silence."""
    end_s, connected_s = link.now_s + seconds, link.now_s
    silence_s = link.driver.timing(link.bench.setup).silence_s
    while link.now_s < end_s:
        try:
            link.run(0.5)
            failed = not link.talking and link.now_s - max([connected_s, *link.arrivals_s[-1:]]) > silence_s
        except DialogueError:
            failed = True
        if failed:
            connected_s = link.reconnect().now_s


def readings_since(link, time_s):
    pairs = zip(link.records, link.arrivals_s, strict=True)
    return [
        record for record, arrival_s in pairs if arrival_s > time_s and record.values and not record.condemned
    ]


def forget_set_up(link):
    """Drop the first records, which a decoder may hold back until it is sure of the format."""
    del link.records[:8], link.arrivals_s[:8]
    return link


def test_every_driver_has_a_simulator():
    assert {name for name, model in models().items() if model.driver} == set(simulators())


@every_case
def test_records_are_well_formed(case):
    link = link_for(case).run(25)
    assert readings_since(link, START_S)
    for layout in {record.layout for record in link.records}:
        names = [channel.name for channel in layout.channels]
        assert len(set(names)) == len(names)
        assert not {"sonic_temperature", "speed_of_sound"} <= set(names)
        for channel in layout.channels:
            if channel.name in QUANTITIES:
                check_column(channel.name, channel.unit, channel.basis)
    for record in link.records:
        assert len(record.values) == len(record.layout.channels)


@every_case
def test_a_healthy_device_gives_nothing_to_discard_once_it_is_set_up(case):
    link = link_for(case).run(8)
    discarded = link.decoder.discarded_bytes
    assert link.run(15).decoder.discarded_bytes == discarded


@distinct_cases
@pytest.mark.parametrize("sizes", [[1], [2, 3, 50, 7, 300], [10**9]], ids=["bytes", "uneven", "whole"])
def test_any_chunking_gives_the_same_records(case, sizes):
    link = link_for(case)
    while len(link.run(1).records) < 2:
        assert link.now_s < START_S + 30
    noise = random.Random(2)
    link.tamper = lambda data: data[: len(data) // 2] + noise.randbytes(9) if noise.random() < 0.1 else data
    with contextlib.suppress(DialogueError):
        link.run(4)
    decoder, records, size = link.driver.decoder(link.bench.setup, {}), [], itertools.cycle(sizes)
    for way, entries in itertools.groupby(link.transcript, key=lambda entry: entry[0]):
        pieces = [data for _, data in entries]
        if way == "sent":
            for command in pieces:
                decoder.sent(command)
            continue
        data, at = b"".join(pieces), 0
        while at < len(data):
            records += decoder.feed(data[at : (at := at + next(size))])
    assert records
    assert plain(records) == plain(link.records)
    assert decoder.discarded_bytes == link.decoder.discarded_bytes
    assert decoder.memory == link.decoder.memory


DAMAGE = {
    "garbage": lambda data, noise: data[: len(data) // 2] + noise.randbytes(30) + data[len(data) // 2 :],
    "truncation": lambda data, noise: data[: len(data) // 2],
    "wrong baud": lambda data, noise: noise.randbytes(3 * len(data)),
}


@distinct_cases
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_counted_and_recovered_from(case, damage):
    link = link_for(case).run(8)
    link.STEP_S = 0.1
    decoder, before, noise = link.decoder, link.decoder.discarded_bytes, random.Random(3)
    link.tamper = lambda data: DAMAGE[damage](data, noise)
    keep_running(link, 4)
    # A dialogue may give the connection up while its decoder still hopes for the rest of a reply.
    given_up = link.decoder is not decoder
    link.tamper, mended_s = bytes, link.now_s
    keep_running(link, 25)
    assert decoder.discarded_bytes > before or given_up
    assert readings_since(link, mended_s)
    if damage == "wrong baud":
        assert len(readings_since(link, START_S + 8)) == len(readings_since(link, mended_s))


def bytes_held(decoder):
    seen, size, waiting = set(), 0, [vars(decoder)]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not callable(item):
            seen.add(id(item))
            size += sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return size


@every_decoder
@pytest.mark.parametrize(
    "block",
    [random.Random(4).randbytes(4096), b"7" * 4096, b"(Data (A" * 512],
    ids=["random", "digits", "nested"],
)
def test_endless_noise_is_counted_in_bounded_memory(case, block):
    link = link_for(case).run(5)
    decoder = link.decoder
    held, discarded = bytes_held(decoder), decoder.discarded_bytes
    for _ in range(25):
        assert not [record for record in decoder.feed(block) if not record.condemned]
    assert bytes_held(decoder) < held + 20_000
    assert decoder.discarded_bytes > discarded + 20 * len(block)


@distinct_cases
def test_a_device_back_at_its_factory_settings_is_recovered(case):
    link = link_for(case).run(8)
    link.STEP_S = 0.1
    keep_running(link.power_cycle(), 35)
    settled_s = link.now_s
    keep_running(link, 10)
    readings = readings_since(link, settled_s)
    assert readings
    # Nothing in the Young's text shows its rate, and the real one keeps its settings through a power cut.
    if case in STREAMING and case != "young-81000/ascii":
        assert len(readings) == pytest.approx(10 * link.bench.setup.rate_hz, abs=2)


@distinct_cases
@pytest.mark.parametrize("cut_s", [0.01, 0.3, 1.0])
def test_a_set_up_that_was_cut_short_is_taken_up_again(case, cut_s):
    link = link_for(case).run(cut_s).unplug(1)
    link.STEP_S, resumed_s = 0.1, link.now_s
    keep_running(link, 15)
    assert readings_since(link, resumed_s)


@pytest.mark.parametrize("case", SET_UP_BY_US)
def test_a_dead_device_is_looked_for_at_every_speed_before_the_station_gives_up(case):
    link = link_for(case)
    link.tamper = lambda data: b""
    with pytest.raises(DialogueError, match="no answer at"):
        link.run(link.driver.timing(link.bench.setup).silence_s)


@distinct_cases
def test_no_command_changes_a_calibration_or_erases_memory(case):
    link = link_for(case).run(15)
    link.STEP_S, noise = 0.1, random.Random(5)
    for tamper in (lambda data: b"", lambda data: data if noise.random() < 0.7 else b"?", bytes):
        link.tamper = tamper
        keep_running(link.reconnect(), 20)
    harmless = next((test for start, test in HARMLESS.items() if case.startswith(start)), lambda _: False)
    assert {command for command in link.commands if not harmless(command)} == set()


@pytest.mark.parametrize("case", STREAMING)
def test_streamed_values_are_the_airs_at_the_stated_delay_before_they_arrive(case):
    link = forget_set_up(link_for(case, drift_ppm=200).run(15))
    assert np.diff(link.arrivals_s) == pytest.approx(1 / link.bench.setup.rate_hz / 1.0002, abs=2e-6)
    air, times_s = link.bench.air, sample_times_s(link)
    channels = {
        channel.name: channel for channel in link.records[0].layout.channels if channel.name in TOLERANCE
    }
    assert channels
    water = air.sample("h2o", times_s)
    density = air.sample("air_pressure", times_s) / 8.314 / air.sample("air_temperature", times_s)
    for name, channel in channels.items():
        values = to_si(name, channel.unit, column(link.records, name))
        if name in GASES and channel.basis != "dry":
            values *= (1 + water) / (1 if channel.basis else density)
        np.testing.assert_allclose(
            values, air.sample(name, times_s), rtol=0, atol=TOLERANCE[name], err_msg=name
        )


@pytest.mark.parametrize("case", STREAMING)
def test_unknown_air_gives_no_usable_value(case):
    link = forget_set_up(link_for(case, air=WavyAir(unknown_s=(START_S + 8, START_S + 10))).run(12))
    for record, time_s in zip(link.records, sample_times_s(link) - START_S, strict=True):
        fit = {name for name, value in named(record).items() if value == value} - set(record.condemned)
        if abs(abs(time_s - 9) - 1) > 0.01:
            assert bool(fit & {"w", "co2"}) == (abs(time_s - 9) > 1)


@pytest.mark.parametrize("case", SONICS)
def test_rain_gives_no_usable_wind(case):
    link = forget_set_up(link_for(case, faults={"rain": (START_S + 7.99, START_S + 9.99)}).run(12))
    for record, time_s in zip(link.records, sample_times_s(link) - START_S, strict=True):
        assert ("w" in record.condemned) == bool(record.faults) == (7.99 < time_s < 9.99)


@pytest.mark.parametrize(
    "case", [case for case in ANALYSERS if case.startswith(("li72", "li75", "irga", "ec100"))]
)
def test_dirty_optics_and_warming_up_show_alike_on_all_that_report_them(case):
    faults = {"dirty_optics": (START_S + 7, START_S + 8), "warming_up": (START_S + 9, START_S + 10)}
    link = link_for(case, faults=faults)
    clean, dirty, warming = (link.run(seconds).records[-1] for seconds in (6.5, 1, 2))
    assert named(clean)["signal_strength"] > 90 > 50 > named(dirty)["signal_strength"]
    assert not clean.faults
    assert "warming_up" in warming.faults
    assert "co2" in warming.condemned


@pytest.mark.parametrize("case", [case for case in STREAMING if "delimited" not in case])
def test_a_line_too_slow_for_the_rate_is_refused(case):
    with pytest.raises(ValueError, match="baud"):
        link_for(case, baud=1200, rate_hz=20)
