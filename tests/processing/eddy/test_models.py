"""Spectral factors, footprint, random error, grades and lag windows, each against an independent answer."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special

from fluxstation.processing.eddy import spectral
from fluxstation.processing.eddy.footprint import kormann_meixner
from fluxstation.processing.eddy.lags import default_window, in_samples
from fluxstation.processing.eddy.moments import covariance, fluctuations
from fluxstation.processing.eddy.quality import MOMENTUM, grade
from fluxstation.processing.eddy.random_error import covariance_errors
from fluxstation.processing.eddy.setup import Analyser, LagWindow, Tube

CELL = Analyser(False, 0.1, 0.1, tube=Tube(10, 0.003, 20 / 60_000))


@pytest.mark.parametrize("stability", [-1, 0.3])
def test_the_factor_for_a_slow_sensor_matches_quadrature(stability):
    def integral(gain):
        def integrand(log_f):
            return float(spectral.scalar_cospectrum(np.exp(log_f), stability)) * gain(math.exp(log_f))

        return integrate.quad(integrand, math.log(1 / 5000), math.log(10), points=[math.log(0.54)])[0]

    expected = integral(lambda f: 1) / integral(lambda f: 1 / math.hypot(1, 2 * math.pi * f * 0.5))
    cospectrum = spectral.scalar_cospectrum(spectral.FREQUENCIES_HZ, stability)
    assert spectral.correction_factor(cospectrum, spectral.response_transfer(0.5)) == pytest.approx(
        expected, 1e-3
    )


def test_a_slower_analyser_passes_nothing_above_its_nyquist_frequency():
    share = spectral.analyser_transfer(replace(CELL, sampled_hz=2), 3) / spectral.analyser_transfer(CELL, 3)
    np.testing.assert_array_equal(share, spectral.FREQUENCIES_HZ <= 1)


def test_only_laminar_flow_tells_gases_apart():
    def passed(tube, gas):
        return spectral.tube_transfer(tube, gas, 290).sum()

    laminar = replace(CELL.tube, flow_m3_s=2 / 60_000)
    assert (
        passed(laminar, "co2") < passed(laminar, "h2o") < passed(CELL.tube, "h2o") == passed(CELL.tube, "co2")
    )


@pytest.mark.parametrize("stability", [-0.5, 0, 0.1])
def test_footprint_distances_match_the_incomplete_gamma_function(stability):
    footprint = kormann_meixner(4, 3, 0.3, stability)
    shares = (10, 50, 90)
    exact = {each: footprint.length_m / special.gammainccinv(footprint.shape, each / 100) for each in shares}
    assert footprint.distances_m(shares) == pytest.approx(exact, abs=1)


def test_a_footprint_beyond_reach_or_in_a_calm_is_left_out():
    assert 90 not in kormann_meixner(40, 3, 0.05, 5).distances_m([90])
    assert kormann_meixner(4, 0, 0.3, 0) is None
    assert kormann_meixner(4, 3, 0.3, math.nan) is None


def test_the_random_error_is_near_the_scatter_of_many_periods():
    rng = np.random.default_rng(0)
    covariances, errors = [], []
    for _ in range(300):
        w, other = (np.convolve(rng.normal(size=4000), np.ones(8), "valid") for _ in range(2))
        w, scalar = fluctuations(w), fluctuations(w + other)
        covariances.append(covariance(w, scalar))
        errors.append(covariance_errors(w, {"scalar": scalar}, 10, 1.0)["scalar"])
    assert np.mean(errors) == pytest.approx(np.std(covariances), rel=0.12)


@pytest.mark.parametrize(
    ("name", "unsteadiness", "test", "expected"),
    [
        ("co2", 30, {"u": 500, "w": 30}, 0),
        ("co2", 31, {"u": 0, "w": 0}, 1),
        ("co2", 0, {"u": 0, "w": 101}, 2),
        ("co2", 0, {}, 1),
        (MOMENTUM, 0, {"u": 100, "w": 0}, 1),
    ],
)
def test_the_worst_test_sets_the_grade(name, unsteadiness, test, expected):
    assert grade(name, unsteadiness, test) == expected


def test_default_lag_windows():
    assert in_samples(default_window("co2", Analyser(True, 0.1, 0.1, 0.2)), 10) == (-7, 7, 0)
    # 283 ml of tube at 333 ml a second.
    assert in_samples(default_window("co2", CELL), 100) == (0, 284, 85)
    assert in_samples(default_window("h2o", CELL), 100) == (0, 963, 85)
    assert in_samples(LagWindow(-0.25, 0.25, 0.05), 10) == (-3, 3, 1)
