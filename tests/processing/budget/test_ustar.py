import numpy as np

from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.budget.ustar import Nights, seasons_of, too_calm
from tests.processing.budget.meadow import CALM_M_S, meadow


def nights_of(field):
    return Nights(field.timeline, field.measured, field.ustar, field.weather)


def test_the_threshold_is_found_where_the_nights_level_off():
    nights = nights_of(meadow(noise=0.2))
    assert abs(nights.thresholds().by_year[2021] - CALM_M_S) < 0.03
    draws = nights.bootstrap(20)[2021]
    assert len(draws) == 20
    assert 0 < draws.std() < 0.03


def test_two_weeks_give_no_threshold():
    nights = nights_of(meadow(days=14))
    assert np.isnan(nights.thresholds().by_year[2021])
    assert nights.bootstrap() == {}


def test_december_joins_the_following_winter():
    seasons = seasons_of(Timeline(np.datetime64("2019-01-01", "s"), 1800, 48 * 731))
    assert [season.year for season in seasons] == [2019] * 4 + [2020] * 5
    assert seasons[4].periods == slice(48 * 334, 48 * (365 + 60))


def test_only_nights_and_periods_of_unknown_light_are_filtered():
    ustar = np.array([0.1, 0.1, 0.1, np.nan, 0.2])
    light = np.array([0, 10, np.nan, 0, 0])
    assert too_calm(ustar, light, 0.2).tolist() == [True, False, True, True, False]
    assert not too_calm(ustar, light, 0.0).any()
