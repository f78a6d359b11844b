from pathlib import Path

import numpy as np
import pytest

from fluxstation.station.config.station import parse_config
from fluxstation.station.flux.align import Stream, align
from fluxstation.station.period import Series
from tests.processing.timing.wire import ORIGIN_NS, crystal, to_ns

CONFIG = parse_config(
    """
    instruments.sonic = { model = "csat3", height_m = 3 }
    instruments.irga = { model = "li7500" }
    [site]
    id = "x"
    latitude = 50
    longitude = 5
    altitude_m = 0
    utc_offset_hours = 0
    canopy_height_m = 0
    """,
    Path("station.toml"),
)
W, CO2, WORD = ("sonic", "w"), ("irga", "co2"), ("irga", "irga_diagnostic")
SONIC_S = crystal(10, 310, 200, start_s=-5.03)
GAS_S = crystal(10, 310, -200, start_s=-5.0)
GRID_S = SONIC_S[(SONIC_S >= 0) & (SONIC_S < 300)]


def sonic(times_s=SONIC_S, rate_hz=10.002):
    """Its w tells its time."""
    return Stream(to_ns(times_s), rate_hz, {W: Series(times_s)})


def gas(values, times_s=GAS_S, rate_hz=9.998, words=None):
    series = {CO2: Series(values, "dry")} | ({} if words is None else {WORD: Series(words)})
    return Stream(to_ns(times_s), rate_hz, series)


def aligned(*streams, start_s=0, end_s=300):
    return align(CONFIG, int(to_ns(start_s)), int(to_ns(end_s)), streams).series


def wave(times_s, hz=0.7):
    return np.sin(2 * np.pi * hz * times_s)


def test_a_complete_file_is_not_copied():
    values = np.arange(9000.0)
    times_ns = ORIGIN_NS + (np.arange(9000) - 3000) * 10**8
    series = aligned(Stream(times_ns, 10, {W: Series(values), CO2: Series(values, "wet")}))
    for each in series.values():
        assert np.shares_memory(each.values, values)
        assert each.values.tolist() == list(range(3000, 6000))
    assert series[CO2].measure == "wet"


@pytest.mark.parametrize("rate_hz", [10, 30])
def test_gaps_and_ends_of_a_file_are_padded_and_its_samples_untouched(rate_hz):
    config = CONFIG.model_copy(
        update={"processing": CONFIG.processing.model_copy(update={"rate_hz": rate_hz})}
    )
    rows = np.r_[20:500, 501:900, 1500:2990]
    values = np.random.default_rng(0).standard_cauchy(len(rows))
    times_ns = to_ns(rows / rate_hz)
    streams = [Stream(times_ns, rate_hz, {key: Series(values)}) for key in (W, CO2)]
    expected = np.full(300 * rate_hz, np.nan)
    expected[rows] = values
    for series in align(config, ORIGIN_NS, int(to_ns(300)), streams).series.values():
        np.testing.assert_array_equal(series.values, expected)


def test_the_sonics_own_samples_are_the_grid():
    np.testing.assert_array_equal(aligned(sonic())[W].values, GRID_S)


def test_consecutive_spans_join_up():
    streams = sonic(np.delete(SONIC_S, np.s_[140:160])), gas(wave(GAS_S))
    pieces = [aligned(*streams, start_s=at, end_s=at + 10) for at in range(0, 300, 10)]
    for key, whole in aligned(*streams).items():
        np.testing.assert_allclose(np.concatenate([p[key].values for p in pieces]), whole.values, atol=1e-9)


def test_connections_of_the_sonic_keep_their_own_phase_and_overlaps_count_once():
    first, second = SONIC_S[:1000], SONIC_S[1200:] + 0.04
    series = aligned(sonic(first[:600]), sonic(second), sonic(first[500:]), gas(wave(GAS_S)))
    w = series[W].values
    both = np.r_[first, second]
    np.testing.assert_array_equal(w[np.isfinite(w)], both[(both >= 0) & (both < 300)])
    assert np.isnan(w).sum() == 200
    assert np.nanmax(np.abs(series[CO2].values - wave(w))) < 0.005


@pytest.mark.parametrize("rate_hz", [20, 32, 60])
def test_a_faster_sonic_is_thinned_and_never_averaged(rate_hz):
    times_s = crystal(rate_hz, 310, 200, start_s=-5)
    series = aligned(sonic(times_s, rate_hz), gas(wave(GAS_S)))
    assert np.isin(series[W].values, times_s).all()
    assert np.abs(series[W].values - np.arange(3000) / 10).max() <= 0.5 / rate_hz
    assert np.abs(series[CO2].values - wave(series[W].values)).max() < 0.005


@pytest.mark.parametrize(
    ("rate_hz", "hz", "sampled_hz"), [(10, 0.1, None), (10, 3.8, None), (20, 7, None), (2, 0.7, 2)]
)
def test_analysers_are_not_damped(rate_hz, hz, sampled_hz):
    times_s = crystal(rate_hz, 310, -200, start_s=-5)
    series = aligned(sonic(), gas(wave(times_s, hz), times_s, rate_hz))[CO2]
    assert np.abs(series.values - wave(GRID_S, hz)).max() < 0.01
    assert (series.measure, series.sampled_hz) == ("dry", sampled_hz)


def test_an_uneven_analyser_has_neither_gaps_nor_damping():
    times_s = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.17, 3000)) - 5
    values, truth = aligned(sonic(), gas(wave(times_s, 1), times_s, 1 / 0.11))[CO2].values, wave(GRID_S, 1)
    assert values @ truth / (truth @ truth) == pytest.approx(1, abs=0.005)
    assert np.std(values - truth) < 0.02


@pytest.mark.parametrize("missing", [1, 2, 50])
@pytest.mark.parametrize("as_nan", [True, False])
def test_a_gap_keeps_its_length(missing, as_nan):
    there = np.ones(len(GAS_S), dtype=bool)
    there[1000 : 1000 + missing] = False
    slow = wave(GAS_S, 0.1)
    stream = gas(np.where(there, slow, np.nan)) if as_nan else gas(slow[there], GAS_S[there])
    values = aligned(sonic(), stream)[CO2].values
    assert np.isnan(values).sum() == missing
    errors = np.sort(np.abs(values - wave(GRID_S, 0.1))[np.isfinite(values)])
    # One time on the grid lies up to half a sample inside the gap, where the wave moves by 0.031.
    assert errors[-2] < 0.01
    assert errors[-1] < 0.031


def test_nothing_is_made_up_beyond_an_analysers_ends():
    values = aligned(sonic(), gas(wave(GAS_S[500:900]), GAS_S[500:900]))[CO2].values
    assert np.isfinite(values).sum() == 400


@pytest.mark.parametrize("length", [1, 3])
@pytest.mark.parametrize("rate_hz", [2, 10])
def test_a_spike_stays_a_spike(rate_hz, length):
    times_s = crystal(rate_hz, 310, -200, start_s=-5)
    values = wave(times_s, 0.02)
    values[100 : 100 + length] = 1000
    result = aligned(sonic(), gas(values, times_s, rate_hz))[CO2].values
    assert (result == 1000).sum() == length
    assert np.abs(result - wave(GRID_S, 0.02))[result != 1000].max() < 0.02


def test_condemned_samples_do_not_leak_and_words_stay_words():
    values, words = wave(GAS_S, 0.1), np.full(len(GAS_S), 249.0)
    values[800:830], words[800:830] = 1e4, 121
    series = aligned(sonic(), gas(values, words=words))
    assert set(series[WORD].values) == {121, 249}
    np.testing.assert_array_equal(np.isnan(series[CO2].values), series[WORD].values == 121)
    assert np.nanmax(np.abs(series[CO2].values)) < 1.01


def test_connections_of_an_analyser_complete_each_other():
    parts = [gas(wave(GAS_S[rows]), GAS_S[rows]) for rows in (np.s_[:1000], np.s_[1100:])]
    assert np.isnan(aligned(sonic(), *parts)[CO2].values).sum() == 100


def test_without_a_sonic_or_without_anything():
    assert aligned() == {}
    assert aligned(sonic(SONIC_S + 1e9), sonic(SONIC_S[:0])) == {}
    values = aligned(gas(wave(GAS_S)))[CO2].values
    assert np.abs(values - wave(np.arange(3000) / 10)).max() < 0.005
    lone = aligned(sonic(SONIC_S[100:101]), gas(np.ones(1), GAS_S[100:101]))
    assert [np.isfinite(series.values).sum() for series in lone.values()] == [1, 1]
