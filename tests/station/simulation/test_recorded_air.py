import itertools

import numpy as np
import pytest

from fluxstation.station.period import Period, Series
from fluxstation.station.simulation.recorded_air import RecordedAir
from tests.station.simulation.test_synthetic_air import CLOSED_PATH, JUNE_S, OPEN_PATH, station

TIMES_S = np.arange(3000) / 10


def period(number, series, **weather):
    start_ns = (JUNE_S + 300 * number) * 10**9
    return Period(start_ns, start_ns + 300 * 10**9, series, weather)


def waves(number):
    return period(number, {("sonic", "w"): Series(np.sin(13 * (TIMES_S + 300 * number)))})


def test_samples_and_gaps_come_back_unchanged_at_the_shifted_time():
    values = np.random.default_rng(0).standard_normal(3000)
    values[[0, 70, 71]] = np.nan
    air = RecordedAir(station(), [period(0, {("sonic", "w"): Series(values)})], shift_ns=86400 * 10**9)
    np.testing.assert_array_equal(air.sensed_by("sonic").sample("w", JUNE_S + 86400 + TIMES_S), values)
    assert np.isnan(air.sample("w", JUNE_S + 86400 + np.array([-1.0, 300.0]))).all()
    assert np.isnan(air.sample("co2", JUNE_S + 86400 + TIMES_S)).all()


def test_between_samples_and_across_periods_nothing_is_damped():
    air = RecordedAir(station(), map(waves, itertools.count()))
    for part_s in np.split(5 + np.arange(30000) / 10.003, 60):
        assert np.abs(air.sample("w", JUNE_S + part_s) - np.sin(13 * part_s)).max() < 0.005
    assert np.isnan(air.sample("w", JUNE_S + TIMES_S)).all(), "old periods are let go"


def test_an_empty_or_absent_period_is_unknown_air():
    air = RecordedAir(station(), [waves(0), period(1, {}), waves(3)])
    known = np.isfinite(air.sample("w", JUNE_S + np.arange(12000) / 10))
    assert known.reshape(4, -1).mean(axis=1).tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("analyser", "measure"), [(CLOSED_PATH, "wet"), (CLOSED_PATH, "density"), (OPEN_PATH, "density")]
)
def test_gases_become_dry_mole_ratios(analyser, measure):
    dry = {"co2": 400e-6 + 5e-6 * np.sin(TIMES_S), "h2o": 0.015 + 0.002 * np.cos(TIMES_S)}
    temperature = 290 + np.sin(3 * TIMES_S)
    moist = 1 + dry["h2o"]
    mol_m3 = 95000 / (8.3145 * temperature) if analyser == OPEN_PATH else 80000 / (8.3145 * 305)
    series = {
        ("irga", gas): Series(ratio / moist * (mol_m3 if measure == "density" else 1), measure)
        for gas, ratio in dry.items()
    }
    series["sonic", "sonic_temperature"] = Series(temperature * (1 + 0.32 * dry["h2o"] / moist))
    series["irga", "cell_temperature"] = Series(np.full(3000, 305.0))
    series["irga", "cell_pressure"] = Series(np.full(3000, 80000.0))
    air = RecordedAir(station(analyser), [period(0, series, air_pressure=95000)])
    for name, expected in (dry | {"air_temperature": temperature}).items():
        np.testing.assert_allclose(air.sample(name, JUNE_S + TIMES_S), expected, rtol=2e-5)
