import numpy as np
import pytest

from fluxstation.processing.budget import uncertainty
from fluxstation.processing.budget.gapfill import fill
from fluxstation.processing.budget.timeline import Timeline
from tests.processing.budget.meadow import meadow


def test_the_random_uncertainty_is_the_scatter_of_sums_over_repeated_measurements():
    field = meadow(days=40, noise=2.0)
    random = np.random.default_rng(5)
    truth = np.where(np.isnan(field.measured), np.nan, field.respiration - field.gpp)
    repeats = [truth + random.laplace(0, np.sqrt(2), len(truth)) for _ in range(300)]

    def filler(values):
        return fill(values, field.weather, 48).values

    scatter = np.std([field.timeline.cumulative(filler(each))[-1] for each in repeats])
    stated = uncertainty.random_uncertainty(field.timeline, repeats[0], field.weather, filler)[-1]
    assert stated == pytest.approx(scatter, rel=0.25)


def test_a_filler_that_reads_high_is_found_out_and_widens_the_lower_side():
    field = meadow(days=40)
    flux = np.where(np.isnan(field.measured), np.nan, 1.0)
    bias = uncertainty.gap_filling_bias(field.timeline, flux, lambda values: np.nan_to_num(values, nan=1.5))
    assert bias[-1] == pytest.approx(0.5 * 1800 * np.isnan(flux).sum())
    below, above = uncertainty.Uncertainty(np.full(40, 3.0), np.full(40, 4.0), None, bias).band()
    assert (below[-1], above[-1]) == pytest.approx((5 + bias[-1], 5))


def test_sums_and_ranges_start_afresh_at_new_year():
    timeline = Timeline(np.datetime64("2020-12-30", "s"), 3600, 96)
    ones = np.ones(96)
    assert (timeline.cumulative(ones) / 86400).tolist() == [1, 2, 1, 2]
    assert (uncertainty.half_range(timeline, ones, [0 * ones, 4 * ones]) / 86400).tolist() == [2, 4, 2, 4]
