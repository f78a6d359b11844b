import numpy as np
from pytest import approx

from fluxstation.processing.barn.series import Hours, Series
from fluxstation.processing.barn.settling import NO_POINT, Settling, settled_readings
from fluxstation.processing.durations import HOUR_NS, MINUTE_NS

NAN = np.nan


def kept(points, rule, minutes=None, repeats=None):
    times_ns = np.array(minutes or range(1, len(points) + 1)) * MINUTE_NS
    repeats = np.array(repeats or [NAN] * len(points), float)
    return [(s.start, s.stop) for s, _ in settled_readings(times_ns, np.array(points), repeats, rule)]


def test_a_visit_cut_short_gives_nothing():
    assert kept([0, 0, 0, 1, 1, NO_POINT, 1, 1, 1], Settling(first=2)) == [(2, 3), (8, 9)]


def test_a_visit_starts_anew_after_a_silence_or_when_the_sampler_counts_from_one():
    assert kept([0] * 5, Settling(first=2), minutes=[1, 2, 20, 21, 22]) == [(4, 5)]
    assert kept([0] * 5, Settling(first=2), repeats=[1, 2, 1, 2, 3]) == [(4, 5)]


def test_the_rules_combine():
    assert kept([0] * 10, Settling(seconds=180, last=1)) == [(3, 9)]
    assert kept([0] * 10, Settling(seconds=180, last=1, most=4)) == [(5, 9)]


def test_a_valve_that_stands_still_gives_a_visit_every_hour():
    assert kept([0] * 150, Settling(first=5)) == [(5, 60), (65, 120), (125, 150)]


def test_interpolation_stops_at_gaps_and_ends():
    series, times = Series.of([30, 0, 10, 20], [6, 0, 2, NAN]), np.array([-1, 0, 5, 12, 30, 31])
    assert series.interpolated(times, 10) == approx([NAN, 0, 1, NAN, 6, NAN], nan_ok=True)
    assert series.near(times, 5) == approx([0, 0, 1, 2, 6, 6])
    assert np.isnan(Series.of().near(times, 5)).all()


def test_an_hour_is_weighted_by_time_and_needs_half_of_it():
    minutes = np.array([*range(31), 35, 40, 45, 50, 55, 60, 70, 80])
    means = Hours(0, 2).time_means(Series.of(minutes * MINUTE_NS, minutes), 10 * MINUTE_NS)
    assert means == approx([30.5, NAN], nan_ok=True)
    assert Hours(0, 2).means(np.array([0, HOUR_NS]), np.array([1.0, 2.0])) == approx([2, NAN], nan_ok=True)


def test_only_crowded_minutes_are_thinned():
    seconds = np.array([10, 20, 30, 70, 80])
    thinned = Series.of(seconds * 10**9, [1, 2, 6, 4, 5]).thinned(2)
    assert (list(thinned.times_ns // 10**9), list(thinned.values)) == ([30, 70, 80], [3, 4, 5])
