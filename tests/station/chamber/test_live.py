import asyncio

import numpy as np
import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.simulators.valves import DWELL_S
from fluxstation.station.chamber.live import LiveChambers
from fluxstation.station.config.chamber import load_chamber
from fluxstation.station.results import Result
from tests.conftest import ROOT
from tests.system.stations import MINUTE, NOON, SECOND, replayed, simulated, station_config

EXAMPLE = ROOT / "examples" / "chambers" / "station.toml"
POINTS = ("north", "south", "ambient", "heap")
CO2_FLUXES = {"north": 3.0, "south": -1.0, "heap": 20.0}
DRY_AIR_MOL_M3 = 100_800 * 0.99 / (8.314463 * 288.15)


def co2_ppm(point, since_s):
    """The example's chambers. The closed ones saturate, and are seen through a tube of 10 s."""
    flux = CO2_FLUXES.get(point, 0)
    if point == "heap":
        return 420 + flux * 0.25 / (30 / 60_000 * DRY_AIR_MOL_M3) + 0 * since_s
    return 420 + flux / (0.3 * DRY_AIR_MOL_M3) * -np.expm1(-0.002 * np.maximum(since_s - 10, 0)) / 0.002


def reading(second, point, since_s, noise=0.0):
    fields = {"CO2": 0.99 * co2_ppm(point, since_s) + noise, "H2O": 10.0}
    return Result("barn", NOON + second * SECOND, fields, {"instrument": "picarro", "point": point})


def cycles(seconds):
    return [reading(second, POINTS[second // 120 % 4], second % 120) for second in seconds]


@pytest.fixture
def config(tmp_path):
    return station_config(tmp_path, EXAMPLE.read_text(encoding="utf-8"))


def feed(config, readings):
    """Each result, with the time at which it came out."""
    chambers, results = LiveChambers(config), []
    for each in readings:
        results += [(each.time_ns, result) for result in chambers.advance(each.time_ns) + chambers.add(each)]
    return results


def fluxes(results):
    return [(result.tags["chamber"], result.fields.get("FLUX")) for _, result in results]


def true(*names):
    return [(name, pytest.approx(CO2_FLUXES[name], rel=1e-3)) for name in names]


def test_the_first_visit_is_not_trusted_and_the_rest_give_the_true_flux(config):
    assert fluxes(feed(config, cycles(range(50, 730)))) == true("south", "heap", "north", "south")


def test_a_silent_analyser_ends_its_visit_and_the_next_has_no_known_start(config):
    chambers = LiveChambers(config)
    assert not [result for each in cycles(range(230)) for result in chambers.add(each)]
    assert not chambers.advance(NOON + 5 * MINUTE)
    (south,) = chambers.advance(NOON + 10 * MINUTE)
    assert (south.time_ns, south.fields["SAMPLES"]) == (NOON + 229 * SECOND, 80)
    assert not [result for each in cycles(range(1100, 1210)) for result in chambers.add(each)]


def test_air_from_no_point_separates_two_closures_of_one_chamber(config):
    purge = [
        Result("met", NOON + s * SECOND, {"CO2": 420.0}, {"instrument": "picarro"}) for s in (0, 130, 260)
    ]
    closures = [reading(start + s, "north", s) for start in (1, 131) for s in range(120)]
    assert fluxes(feed(config, sorted(purge + closures, key=lambda each: each.time_ns))) == true(
        "north", "north"
    )


def test_an_open_chamber_without_its_inlet_is_published_with_the_reason(config):
    ((_, result),) = feed(config, cycles(range(300, 490)))
    assert "FLUX" not in result.fields
    assert result.fields["NOTE"] == "no settled reading of the inlet"


def test_the_stations_weather_replaces_the_settings(config):
    weather = Result("met", NOON, {"TA": 15.0, "PA": 50.4}, {"instrument": "logger"})
    assert fluxes(feed(config, [weather, *cycles(range(250))])) == [("south", pytest.approx(-0.5, rel=1e-3))]


def test_a_restart_changes_nothing_whatever_went_before(config):
    random, readings, second = np.random.default_rng(5), [], 0
    while second < 24 * 3600:
        point, length = (
            str(random.choice(POINTS)),
            int(random.choice([120, 600, 7000, 9000], p=[0.7, 0.2, 0.05, 0.05])),
        )
        readings += [reading(second + s, point, s, random.normal(0, 0.3)) for s in range(0, length, 20)]
        second += length + int(random.choice([0, 400, 5000], p=[0.9, 0.07, 0.03]))
        if random.random() < 0.2:
            readings.append(
                Result("met", readings[-1].time_ns, {"TA": random.uniform(0, 30)}, {"instrument": "x"})
            )
    whole = feed(config, readings)
    for hour in range(7, 22, 3):
        restart_ns = NOON + hour * 60 * MINUTE
        again = feed(
            config, [each for each in readings if each.time_ns >= restart_ns - LiveChambers.look_back_ns]
        )
        later = [each for each in whole if each[0] >= restart_ns]
        assert later
        assert [each for each in again if each[0] >= restart_ns] == later


def test_a_misspelt_point_is_refused(tmp_path):
    text = EXAMPLE.read_text(encoding="utf-8").replace('inlet = "ambient"', 'inlet = "ambeint"')
    with pytest.raises(InputError, match="did you mean 'ambient'"):
        LiveChambers(station_config(tmp_path, text))


def test_the_stations_settings_serve_for_its_log_files_too():
    settings = load_chamber(EXAMPLE)
    assert (settings.points, settings.of("heap").inlet) == ({"1": "north", "2": "south", "4": "heap"}, "3")


class ChamberAir:
    def sensed_by(self, instrument):
        return self

    def sample(self, quantity, times_s, point=None):
        if quantity == "co2":
            return 1e-6 * co2_ppm(point, (times_s - NOON / SECOND) % DWELL_S)
        return np.full(len(times_s), {"h2o": 0.01 / 0.99, "ch4": 2e-6, "n2o": 3.3e-7}.get(quantity, np.nan))


def test_the_daemon_gives_back_the_fluxes_across_a_restart_and_so_does_a_replay(config):
    async def play(start_s, seconds):
        async with simulated(config, NOON + start_s * SECOND, air=ChamberAir()) as station:
            await station.play(seconds)
            return station.results("chamber")

    asyncio.run(play(0, 470))
    # A simulated analyser begins its round afresh, so the second run starts where a round does.
    stored = asyncio.run(play(480, 490))
    found = [(each.tags["chamber"], each.fields["FLUX"]) for each in stored if each.tags["gas"] == "CO2"]
    names = ("south", "heap", "north", "south", "heap")
    assert found == [(name, pytest.approx(CO2_FLUXES[name], rel=0.01)) for name in names]

    def identity(result):
        return result.time_ns, result.tags["gas"]

    assert sorted(stored, key=identity) == sorted(replayed(config, "chamber"), key=identity)


INNOVA = """
[instruments.innova]
model = "innova-1412"
port = "ports/innova"
filters = { B = "co2", W = "h2o" }
repeats = 5
points = { north = 1, ambient = 2, heap = 3 }
[chamber]
volume_l = 75
area_m2 = 0.25
temperature_degc = 15
pressure_kpa = 100.8
precision = { co2 = 1.5 }
dead_band_s = 60
chambers.north = { point = "north" }
chambers.heap = { point = "heap", inlet = "ambient", flow_l_min = 30 }
"""


class RisingAir(ChamberAir):
    """The closed chamber's air rises steadily, so its slope does not depend on when the valve turns."""

    def sample(self, quantity, times_s, point=None):
        if (quantity, point) == ("co2", "north"):
            return 1e-6 * (420 + CO2_FLUXES["north"] / (0.3 * DRY_AIR_MOL_M3) * (times_s - NOON / SECOND))
        return super().sample(quantity, times_s, point)


def test_the_daemon_gives_back_the_fluxes_behind_an_innova(tmp_path):
    config = station_config(tmp_path, EXAMPLE.read_text(encoding="utf-8").split("[instruments")[0] + INNOVA)

    async def play():
        async with simulated(config, NOON, air=RisingAir()) as station:
            await station.play(35 * 60)
            return station.results("chamber")

    found = [(each.tags["chamber"], each.fields.get("FLUX")) for each in asyncio.run(play())]
    assert {name for name, _ in found} == {"north", "heap"}
    assert found == [(name, pytest.approx(CO2_FLUXES[name], rel=0.02)) for name, _ in found]
