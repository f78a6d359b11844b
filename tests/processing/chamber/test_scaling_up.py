import numpy as np
import pytest

from fluxstation.processing.chamber.soil_models import fit_n2o, fit_respiration
from fluxstation.processing.chamber.space import plot_maps
from fluxstation.processing.chamber.totals import line_weights, mean_weights, total_error
from fluxstation.processing.errors import DataError

PLACES = np.array([(x, y) for x in (5.5, 18.5, 31.5, 44.5) for y in (5.5, 17.5, 29.5, 41.5)])
RANDOM = np.random.default_rng(3)
TEMPERATURE, WFPS = RANDOM.uniform(2, 25, 2000), RANDOM.uniform(30, 100, 2000)


def test_maps_pass_through_the_chambers_and_keep_the_mean_of_a_slope():
    fluxes = 1 + 0.1 * PLACES[:, 0] + 0.02 * PLACES[:, 1]
    maps = plot_maps(PLACES, fluxes, (50, 47), None)
    for values in (maps.kriging, maps.rbf):
        assert values.shape == (47, 50)
        assert values[17, 44] == pytest.approx(1 + 4.45 + 0.35)
        assert values.mean() == pytest.approx(1 + 2.5 + 0.47, rel=1e-3)


def test_controls_hold_the_border_down():
    maps = plot_maps(PLACES, np.full(16, 10.0), (50, 47), 1.0)
    for values in (maps.kriging, maps.rbf):
        assert values[0, 0] < 2.5
        assert values[23, 25] > 8


@pytest.mark.parametrize(("count", "cause"), [(2, "3 chambers"), (4, "one line")])
def test_too_few_places_are_refused(count, cause):
    with pytest.raises(DataError, match=cause):
        plot_maps(PLACES[:count], np.ones(count), (50, 47), None)


def test_weights():
    days = np.array([0.0, 4, 10])
    assert line_weights(days, 0, 4) == pytest.approx([2.5, 2.5, 0])
    assert line_weights(days, 10, 12) == pytest.approx([0, 0, 3])
    assert mean_weights(days, 2, 11) == pytest.approx([0, 5, 5])
    assert np.isnan(mean_weights(days, 5, 9)).all()
    assert total_error(np.array([0, 5.0, 5]), np.array([np.nan, 1, 2])) == 15


def test_the_n2o_model_gives_back_its_coefficients_and_the_mean_flux():
    bell = 1 / (1 + ((WFPS - 82.1) / 20.1) ** 12)
    fluxes = np.exp(0.5 + 0.05 * TEMPERATURE + 2 * bell + np.random.default_rng(4).normal(0, 0.7, 2000))
    model = fit_n2o(fluxes, TEMPERATURE, WFPS)
    assert (model.c0, model.c1, model.c2) == pytest.approx((0.5, 0.05, 2), rel=0.15)
    assert model.flux(TEMPERATURE, WFPS).mean() == pytest.approx(fluxes.mean(), rel=0.05)


def test_the_respiration_model_gives_back_the_published_one():
    warmth = np.exp(309 * (1 / (283.15 - 234) - 1 / (TEMPERATURE + 273.15 - 234)))
    model = fit_respiration(1.6 * warmth * (1 - 0.875 / (1 + np.exp((WFPS - 65) / 9))), TEMPERATURE, WFPS)
    assert (model.rate, model.e0_k, model.drought) == pytest.approx((1.6, 309, 0.875), rel=1e-4)
    assert model.flux(np.array([-50.0]), np.array([50.0])) == pytest.approx(0)


def test_models_refuse_visits_that_cannot_fix_them():
    with pytest.raises(DataError, match="5 visits"):
        fit_respiration(np.array([1, 2, 3, 4, -1.0]), TEMPERATURE[:5], WFPS[:5])
    with pytest.raises(DataError, match="near to and far from"):
        fit_n2o(np.arange(1.0, 9), TEMPERATURE[:8], np.full(8, 40.0))
