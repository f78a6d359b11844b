import numpy as np
import pytest

from fluxstation.processing.budget.gapfill import fill
from fluxstation.processing.budget.weather import Weather
from tests.processing.budget.meadow import meadow


def steady(days, light=0.0):
    count = 48 * days
    return Weather(np.full(count, light), np.full(count, 10.0), np.full(count, 3.0), np.full(count, np.nan))


def test_measured_values_stay_and_gaps_get_the_mean_of_like_periods_within_a_week():
    field = meadow(start="2021-05-01", days=40)
    light, temperature, vpd = field.weather.shortwave_w_m2, field.weather.temperature_c, field.weather.vpd_hpa
    filled = fill(field.measured, field.weather, 48)
    gaps = np.isnan(field.measured)
    assert np.array_equal(filled.values[~gaps], field.measured[~gaps])
    assert np.array_equal(filled.quality == 0, ~gaps)
    checked = 0
    for i in np.flatnonzero(gaps):
        alike = (abs(np.arange(len(gaps)) - i) <= 7 * 48) & (
            abs(light - light[i]) < np.clip(light[i], 20, 50)
        )
        sample = field.measured[
            alike & ~gaps & (abs(temperature - temperature[i]) < 2.5) & (abs(vpd - vpd[i]) < 5)
        ]
        if len(sample) >= 2:
            assert (filled.values[i], filled.spread[i]) == pytest.approx((sample.mean(), sample.std(ddof=1)))
            checked += 1
    assert checked > 300


@pytest.mark.parametrize(("gap_days", "worst_quality"), [(10, 1), (40, 2), (60, 3)])
def test_quality_falls_with_the_distance_to_data(gap_days, worst_quality):
    values = np.ones(48 * 100)
    values[48 * 20 : 48 * (20 + gap_days)] = np.nan
    assert fill(values, steady(100), 48).quality.max() == worst_quality


def test_a_gap_of_over_sixty_days_stays_open():
    values = np.ones(48 * 100)
    values[480 : 480 + 48 * 60 + 1] = np.nan
    assert np.array_equal(fill(values, steady(100), 48).values, values, equal_nan=True)


@pytest.mark.parametrize("per_day", [24, 48, 96])
def test_without_weather_a_gap_takes_the_hour_on_either_side(per_day):
    values = np.arange(96.0) ** 2
    hour = per_day // 24
    expected = np.delete(values[10 - hour : 11 + hour], hour).mean()
    values[10] = np.nan
    assert fill(values, steady(2, light=np.nan), per_day).values[10] == pytest.approx(expected)


def test_grazed_periods_are_filled_from_grazed_ones_only():
    grazed = np.arange(48 * 20) // 96 % 2 == 1
    truth = np.where(grazed, 9.0, 2.0)
    values = np.where(np.arange(len(truth)) % 5 == 0, np.nan, truth)
    assert fill(values, steady(20), 48, groups=grazed).values == pytest.approx(truth)
    assert fill(values, steady(20), 48).values != pytest.approx(truth)
