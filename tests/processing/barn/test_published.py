"""The worked figures of Rosa González (2021) and CIGR, and formulas against sums done by hand."""

import numpy as np
import pytest
from pytest import approx

from fluxstation.processing.barn import animals, fans, nitrogen, regression
from fluxstation.processing.barn.emission import Standard, propagated, span_mean

TESTED = fans.Curve((42152, -151, -0.287, -0.0049))


def test_the_test_curve_at_30_pa_whichever_way_the_sensor_is_piped():
    assert TESTED.flow_m3_h([30, -30]) == approx(37231.4, abs=0.05)
    assert TESTED.at_speed(405, 450).flow_m3_h(30) == approx(0.9 * 37231.4, abs=0.05)
    assert TESTED.flow_m3_h(500) == 0


def test_a_fitted_curve_is_the_cubic_inside_its_points_and_a_tangent_beyond():
    pressures = [10, 20, 35, 50, 60]
    curve = fans.fitted_curve(list(zip(pressures, TESTED.flow_m3_h(pressures), strict=True)))
    assert curve.coefficients == approx(TESTED.coefficients)
    slope = -151 - 2 * 0.287 * 60 - 3 * 0.0049 * 60**2
    assert curve.flow_m3_h(80) == approx(TESTED.flow_m3_h(60) + 20 * slope)
    assert fans.fitted_curve([(0, 1000), (50, 500)]).flow_m3_h(20) == approx(800)


def test_a_fan_signal_of_neither_state_is_unknown():
    found = fans.duty(np.array([25.5, 0, 12.75, 25.7, 40]), off=25.5, on=0)
    assert found == approx([0, 1, 0.5, 0, np.nan], nan_ok=True)


def test_a_hens_heat_co2_and_ventilation():
    heat_w = animals.total_heat_w("caged-hen", 1.9, 0.063)
    co2_m3_h = heat_w / 1000 * animals.respired_co2_m3_h_kw()
    assert heat_w == approx(11.738, abs=5e-4)
    assert co2_m3_h * 1e6 / 3600 == approx(0.5244, abs=5e-5)
    assert animals.balance_flow_m3_h(co2_m3_h, np.array(625.0)) == approx(3.02, abs=5e-3)
    assert np.isnan(animals.balance_flow_m3_h(co2_m3_h, np.array([0.0, -5.0]))).all()


@pytest.mark.parametrize(
    ("kind", "mass_kg", "produce", "heat_w", "at_10_c"),
    [
        ("pig", 100, 0, 234.3, 1.12),
        ("dairy-cow", 625, 30, 700 + 660 + 65.5, 1.04),
        ("broiler", 1, 0, 10.62, 1.2),
        ("floor-hen", 1, 0.05, 8.05, 1.2),
    ],
)
def test_other_animals(kind, mass_kg, produce, heat_w, at_10_c):
    assert animals.total_heat_w(kind, mass_kg, produce) == approx(heat_w, rel=2e-4)
    assert animals.temperature_factor(kind, np.array(10.0)) == approx(at_10_c)


def test_activity_is_least_at_the_quietest_hour():
    assert animals.activity(np.array([2.9, 8.9, 14.9]), 0.22, 2.9) == approx([0.78, 1, 1.22])


def test_standard_conditions():
    assert 1000 / Standard().mol_m3 == approx(24.465, abs=1e-3)
    assert 1000 / Standard(0).mol_m3 == approx(22.414, abs=1e-3)
    assert Standard().dry_share_of_flow(0.0, 101.325 / 2, 0.02) == approx(298.15 / 273.15 * 0.49)
    assert Standard().emission_g_h(24_465.4, 2.0, 17.03) == approx(34.06, rel=1e-5)


def test_first_order_uncertainty_agrees_with_drawing_lots():
    random = np.random.default_rng(1).normal(size=(4, 200_000))
    drawn = (
        100 * (1 + 0.085 * random[0]) * (1 + 0.025 * random[1]) * (3 + 0.2 * random[2] - 1 - 0.1 * random[3])
    )
    assert propagated(np.array(200.0), (0.085, 0.025), (20, 10)) == approx(drawn.std(), rel=0.01)


def test_averaging_reduces_noise_but_not_bias_and_gaps_add_to_it():
    steady = span_mean(np.full(16, 10.0), np.full(16, 5.0), np.full(16, 4.0), 16)
    assert steady == approx((10, np.hypot(3, 1), 1))
    values, none = np.array([8.0, 12.0]), np.zeros(2)
    assert span_mean(values, none, none, 2).uncertainty == 0
    assert span_mean(values, none, none, 4).uncertainty == approx(np.sqrt(2))


def test_losses_along_the_chain_are_shares_of_what_is_left():
    assert nitrogen.balance_loss(100, 55, 35) == 10
    chain = nitrogen.manure_chain(65, {"house": 5}, {"storage": 0.1, "spreading": 0.5})
    assert chain == [("house", 65, 5), ("storage", 60, 6), ("spreading", 54, 27)]


def test_passing_bablok_shrugs_off_outliers_and_treats_both_methods_alike():
    random = np.random.default_rng(2)
    true = random.uniform(50, 300, 401)
    x, y = true + random.normal(0, 15, 401), 10 + 1.2 * (true + random.normal(0, 15, 401))
    y[:5] *= 8
    fit = regression.passing_bablok(x, y)
    assert fit.slope_low < 1.2 < fit.slope_high < fit.slope_low + 0.12
    assert regression.passing_bablok(y, x).slope == approx(1 / fit.slope)
    assert regression.passing_bablok(x, 3 + 2 * x)[:2] == approx((2, 3))
    assert regression.passing_bablok(x, -x) is None
    assert regression.passing_bablok(np.ones(20), np.ones(20)) is None


def test_the_published_temperature_model_is_found_again():
    kelvin = np.linspace(275, 300, 60)
    emission = np.exp(0.053 * kelvin - 10.674)
    emission[[3, 9]] = 0, np.nan
    model = regression.temperature_model(kelvin, emission)
    assert (model.slope, model.intercept, model.r2, model.days) == approx((0.053, -10.674, 1, 58))


@pytest.mark.parametrize("days", [6, 12, 26])
def test_sampling_error_is_that_of_the_noise_since_spread_days_cancel_the_seasons(days):
    noise = np.random.default_rng(3).normal(0, 20, 365)
    daily = 100 + 40 * np.sin(np.arange(365) * 2 * np.pi / 365) + noise
    daily[100:104] = np.nan
    errors = regression.sampling_errors(daily, days)
    assert len(errors) == 1000
    assert errors.std() == approx(noise.std() / np.nanmean(daily) / np.sqrt(days), rel=0.15)
