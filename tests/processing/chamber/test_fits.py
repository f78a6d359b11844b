import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit
from scipy.stats import linregress

from fluxstation.processing.chamber.air import dried, dry_air_mol_m3, is_drifting, open_flux
from fluxstation.processing.chamber.closed import check_times, fit_closure, sample_noise
from fluxstation.processing.chamber.fits import hmr_fit, linear_fit, robust_fit
from fluxstation.processing.errors import DataError

HOUR = np.linspace(0, 1, 4)


def curve(time, start, slope, kappa):
    return start + slope * (1 - np.exp(-kappa * time)) / kappa


def test_the_line_and_the_curve_agree_with_scipy():
    time = np.arange(10.0, 120)
    values = curve(time, 400, 0.5, 0.01) + np.random.default_rng(1).normal(0, 0.3, len(time))
    line, expected = linear_fit(time, values), linregress(time, values)
    assert (line.slope, line.slope_error) == pytest.approx((expected.slope, expected.stderr))
    fit, (best, covariance) = hmr_fit(time, values), curve_fit(curve, time, values, (400, 0.5, 0.01))
    assert (fit.start, fit.slope, fit.kappa) == pytest.approx(best, rel=1e-4)
    assert fit.slope_error == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-3)


@given(st.floats(0.05, 5), st.sampled_from([-10, 3, 900]), st.sampled_from([1, 60, 3600]))
def test_hmr_gives_back_an_exact_curve_in_any_unit_of_time(kappa, slope, unit):
    fit = hmr_fit(HOUR * unit, curve(HOUR, 400, slope, kappa))
    assert (fit.slope * unit, fit.kappa * unit) == pytest.approx((slope, kappa), rel=1e-4)


@pytest.mark.parametrize(
    "values", [[1, 2, 3, 4], [1, 2, 4, 8], [1, 5, 5, 5], [2, 2, 2, 2], [4, 3, 2.01, 1.03]], ids=str
)
def test_a_line_an_upward_bend_a_step_and_a_level_below_zero_are_no_hmr_curve(values):
    assert hmr_fit(HOUR, np.array(values, float)) is None


def test_the_robust_line_passes_by_a_leaking_vial():
    time, values = np.arange(6.0), np.array([10, 12.01, 13.99, 16, 10, 20.01])
    assert robust_fit(time, values).slope == pytest.approx(2, rel=0.01)
    assert linear_fit(time, values).slope < 1.5


@pytest.mark.parametrize("sign", [1, -1])
def test_curvature_is_believed_only_for_a_clear_flux_in_either_direction(sign):
    values = curve(HOUR, 400, sign * 10, 1.0)
    linear = abs(linear_fit(HOUR, values).slope)
    assert fit_closure(HOUR, values, 0.99 * linear).method == "hmr"
    assert fit_closure(HOUR, values, 1.01 * linear).method == "robust"
    assert fit_closure(HOUR[:3], values[:3], 0.01).method == "linear"
    assert fit_closure(HOUR, values, 0.01, "robust").method == "robust"
    assert fit_closure(HOUR, values, 0.01, "linear").method == "linear"


def test_noise_is_found_despite_curvature_and_outliers():
    random = np.random.default_rng(2)
    closures = [(HOUR, curve(HOUR, 400, 30, 0.5) + random.normal(0, 2, 4)) for _ in range(1000)]
    closures += [(HOUR, np.array([400, 900, 400, 430.0]))] * 20
    assert sample_noise(closures) == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    ("time", "cause"), [([0, 2, 1], "order"), ([0, 1, 1], "repeated"), ([0, 1], "3 samples")]
)
def test_bad_times_are_named(time, cause):
    with pytest.raises(DataError, match=cause):
        check_times(np.array(time, float))


def test_air():
    assert 1000 / dry_air_mol_m3(0, 101.325) == pytest.approx(22.414, rel=1e-4)
    assert dry_air_mol_m3(20, 100, 20) == pytest.approx(0.98 * dry_air_mol_m3(20, 100))
    assert dried(np.array([392.0]), np.array([20.0])) == pytest.approx(400)


def test_an_open_chamber():
    inlet, time = np.array([399.0, 401.0]), np.arange(5.0)
    assert open_flux(0.01, 0.5, np.array([449.0, 451.0]), inlet) == pytest.approx((1, 0.02 * np.sqrt(2)))
    assert is_drifting(time, 440 + 5 * time, inlet)
    assert not is_drifting(time, 450 + 0.1 * time, inlet)
