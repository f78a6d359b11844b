"""Real turbulence from Finse, made into gases and tilts whose truth is known."""

from functools import cache

import numpy as np
import pytest

from fluxstation.processing.calibration import effect
from tests.station.calibration import trials

CONFIG = trials.finse_tower()


@pytest.fixture
def folder(reference):
    return reference / "data" / "flux" / "finse-day"


@cache
def truth(folder):
    return trials.true_fluxes(CONFIG, trials.finse(folder))


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("cutoff_hz", trials.CUTOFFS_HZ)
def test_the_learned_correction_restores_the_median_flux(folder, cutoff_hz, noise):
    response, ratios = trials.restoration(CONFIG, trials.finse(folder), truth(folder), cutoff_hz, noise)
    assert ratios[effect.LOCAL] == pytest.approx(1, abs=0.03)
    assert response.cutoff_hz == pytest.approx(cutoff_hz, rel=0.1)
    assert ratios[effect.ANALYTIC] < 0.97
    assert ratios["reported"] == pytest.approx(ratios[effect.LOCAL], abs=0.005)
    assert {effect.KANSAS_REGRESSED, effect.KANSAS_DIRECT} <= set(ratios)


def test_it_holds_for_periods_that_it_was_not_learned_from(folder):
    damped = [trials.disguised(each, 0.2, 0.5) for each in trials.finse(folder)]
    calibration = trials.lesson_from(CONFIG, damped[::2]).calibration
    assert trials.restored(CONFIG, damped[1::2], truth(folder), calibration) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("shape", "gain"),
    [("symmetric", lambda x: 1 / np.hypot(1, x)), ("gaussian", lambda x: 2 ** (-x * x / 2))],
)
def test_damping_that_does_not_delay_is_restored_too(folder, shape, gain):
    damp = trials.in_frequency(gain)
    response, ratios = trials.restoration(CONFIG, trials.finse(folder), truth(folder), 0.2, 0, damp=damp)
    assert (response.shape, response.delay_s) == (shape, pytest.approx(1.2, abs=0.03))
    assert ratios[effect.LOCAL] == pytest.approx(1, abs=0.03)


def test_a_known_tilt_is_recovered(folder):
    assert trials.tilt_error_deg(trials.finse(folder), 3, -2) < 0.1


def test_learned_lags_remove_the_bias_of_picking_noise_peaks(folder):
    results = trials.noise_fluxes(trials.finse(folder))
    sizes = {way: np.abs([each["FN2O"] for each in found]) for way, found in results.items()}
    limit = np.mean([each["FN2O_DETECTION_LIMIT"] for each in results["learned"]])
    unbiased = limit / 3 * np.sqrt(2 / np.pi)
    assert sizes["plain"].mean() > 2 * unbiased
    assert sizes["learned"].mean() == pytest.approx(unbiased, rel=0.25)
    assert sizes["blind"].mean() == pytest.approx(unbiased, rel=0.25)
    assert {each["N2O_LAG"] for each in results["learned"]} == {0.5}
