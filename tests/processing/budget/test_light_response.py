import numpy as np
import pytest

from fluxstation.processing.budget.light_response import weekly_light_responses
from tests.processing.budget.meadow import ALPHA, E0_K, GPP_1500, R10, meadow


def test_the_curves_come_back_with_honest_errors():
    field = meadow(start="2021-03-01", days=210)
    nee = np.where(field.ustar > 0.25, field.measured, np.nan)
    ppfd = 2.1 * field.weather.shortwave_w_m2
    fits = weekly_light_responses(field.timeline, nee, ppfd, field.weather.temperature_c, E0_K)
    assert list(fits) == list(field.timeline.dates[::7])
    scores = [
        (found.value - true) / found.uncertainty
        for fit in fits.values()
        for found, true in zip(fit.parameters, (ALPHA, GPP_1500, R10), strict=True)
    ]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.25)
