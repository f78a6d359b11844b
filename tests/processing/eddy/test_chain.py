"""The chain as a notebook would call it, on turbulence of known flux."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fluxstation.processing.eddy.chain import process_period
from fluxstation.processing.eddy.samples import GasSamples, Samples, Weather
from fluxstation.processing.eddy.setup import Analyser, Gas, LagWindow, Setup, Sonic
from fluxstation.processing.errors import DataError
from tests.processing.eddy.synthetic import GASES, eddies

AIR = eddies()
WEATHER = Weather(temperature_k=AIR.temperature.mean())


def ideal(open_path=False, gases=tuple(GASES)):
    """Instruments so fine, and a period so long for the mast, that every spectral factor is 1 within 1e-3."""
    gas = Gas(Analyser(open_path, 1e-4, 0.0), LagWindow(-2, 2, 0))
    return Setup(10, Sonic(0.1, 1e-5, 0.0), 50, 0, 0, dict.fromkeys(gases, gas), despike=False)


def samples(gases, air=AIR):
    return Samples(air.u, air.v, air.w, air.sonic_temperature, gases)


def in_a_cell(gas, measure):
    temperature, pressure = 303 + 0.2 * AIR.w, 60e3 + 100 * AIR.w
    water = None if gas == "h2o" else in_a_cell("h2o", measure)
    return GasSamples(
        AIR.reported(gas, measure, temperature, pressure), measure, water, temperature, pressure
    )


def assert_true_fluxes(outcome, gases=tuple(GASES)):
    assert {gas: outcome.fluxes.gases[gas].value for gas in gases} == pytest.approx(
        {gas: AIR.flux(gas) for gas in gases}, rel=3e-3, abs=0
    )


@pytest.mark.parametrize("measure", ["dry", "wet", "density"])
def test_a_closed_path_gives_the_true_flux_in_any_measure(measure):
    outcome = process_period(ideal(), samples({gas: in_a_cell(gas, measure) for gas in GASES}), WEATHER)
    assert not outcome.problems
    assert_true_fluxes(outcome)


def test_the_density_terms_restore_an_open_paths_flux():
    gases = {gas: GasSamples(AIR.reported(gas, "density"), "density") for gas in GASES}
    outcome = process_period(ideal(open_path=True), samples(gases), WEATHER)
    # The terms are as large as the flux itself, so their own small errors count double.
    for gas in GASES:
        assert outcome.fluxes.gases[gas].value == pytest.approx(AIR.flux(gas), rel=5e-3, abs=0)
    assert outcome.fluxes.gases["co2"].uncorrected / AIR.flux("co2") > 1.5


def test_a_mole_fraction_borrows_another_analysers_water_flux():
    gases = {"co2": GasSamples(AIR.reported("co2", "wet"), "wet"), "h2o": GasSamples(AIR.dry["h2o"])}
    outcome = process_period(ideal(gases=gases), samples(gases), WEATHER)
    assert_true_fluxes(outcome, gases)
    assert outcome.fluxes.gases["co2"].uncorrected / AIR.flux("co2") > 1.15


def test_humidity_is_taken_out_of_sonic_temperature():
    fluxes = process_period(ideal(gases=["h2o"]), samples({"h2o": GasSamples(AIR.dry["h2o"])})).fluxes
    assert fluxes.air.temperature_k == pytest.approx(290, abs=0.02)
    assert fluxes.heat.value / fluxes.air.heat_capacity_j_m3_k == pytest.approx(
        AIR.kinematic_heat_flux, rel=3e-3
    )
    assert fluxes.heat.uncorrected > 1.1 * fluxes.heat.value


def test_a_tilted_and_turned_sonic_gives_the_same_fluxes():
    pitch, yaw = math.radians(7), math.radians(130)
    along = AIR.u * math.cos(pitch) - AIR.w * math.sin(pitch)
    w = AIR.u * math.sin(pitch) + AIR.w * math.cos(pitch)
    u, v = along * math.cos(yaw) - AIR.v * math.sin(yaw), along * math.sin(yaw) + AIR.v * math.cos(yaw)
    level = process_period(ideal(gases=()), samples({}))
    tilted = process_period(ideal(gases=()), samples({}, replace(AIR, u=u, v=v, w=w)))
    rotation = tilted.turbulence.statistics.rotation
    assert (rotation.yaw_deg, rotation.pitch_deg) == pytest.approx((130, 7))
    assert tilted.fluxes.heat.value == pytest.approx(level.fluxes.heat.value)
    assert tilted.fluxes.friction_velocity == pytest.approx(level.fluxes.friction_velocity)


@pytest.mark.parametrize(("delay", "taken", "is_default"), [(7, 7, False), (-3, -3, False), (24, 0, True)])
def test_the_lag_is_found_or_the_default_taken(delay, taken, is_default):
    gases = {"co2": GasSamples(np.roll(AIR.dry["co2"], delay))}
    found = process_period(ideal(gases=gases), samples(gases)).turbulence
    lag = found.statistics.gases["co2"].lag
    assert (lag.samples, lag.is_default) == (taken, is_default)
    shifted = found.series["co2"]
    np.testing.assert_allclose(
        (shifted.values + shifted.mean)[50:99], gases["co2"].values[50 + taken : 99 + taken]
    )


def test_a_flux_that_changes_within_the_period_is_graded_down():
    ramp = np.linspace(-1, 1, len(AIR.w))
    steady = process_period(ideal(gases=["co2"]), samples({"co2": GasSamples(AIR.dry["co2"])}))
    drifting = samples({"co2": GasSamples(AIR.dry["co2"] + 6e-6 * ramp)}, replace(AIR, w=AIR.w + 0.2 * ramp))
    unsteady = process_period(ideal(gases=["co2"]), drifting)
    assert steady.quality["co2"].stationarity < 5
    assert unsteady.quality["co2"].stationarity > 100
    assert unsteady.quality["co2"].grade == 2


def test_the_input_is_left_as_it_is():
    given = samples({"co2": GasSamples(AIR.dry["co2"].copy())})
    given.gases["co2"].values[500] = 800e-6
    outcome = process_period(replace(ideal(gases=["co2"]), despike=True), given)
    assert outcome.spikes["co2"] >= 1
    assert given.gases["co2"].values[500] == 800e-6


def test_series_of_different_lengths_are_refused():
    with pytest.raises(DataError, match="one length"):
        samples({"co2": GasSamples(np.zeros(5))})
