import numpy as np
import pytest

from fluxstation.processing.eddy.despiking import despike


@pytest.fixture
def wave():
    return 400 + np.sin(np.arange(3000) / 20)


@pytest.mark.parametrize("window", [250, 500, 10_000])
@pytest.mark.parametrize("start", [5, 298, 1500, 2990])
@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_short_run_becomes_a_straight_line(wave, window, start, length):
    expected = wave.copy()
    ends = wave[start - 1], wave[start + length]
    expected[start - 1 : start + length + 1] = np.linspace(*ends, length + 2)
    wave[start : start + length] += 30
    assert despike([wave], [3.5], window) == [1]
    np.testing.assert_allclose(wave, expected)


@pytest.mark.parametrize("run", [[430, 430, 430, 430], [430, np.nan, np.nan, 430]])
def test_a_longer_run_stays(wave, run):
    wave[1000:1004] = run
    before = wave.copy()
    assert despike([wave], [3.5], 500) == [0]
    np.testing.assert_array_equal(wave, before)


def test_a_spike_after_a_gap_is_counted_once_and_left(wave):
    wave[1000:1002] = np.nan, 430
    assert despike([wave], [3.5], 500) == [1]
    assert wave[1001] == 430


def test_a_first_sample_is_clipped(wave):
    wave[0] = 430
    assert despike([wave], [3.5], 500) == [1]
    assert wave[0] < 404


def test_a_spike_hidden_by_a_larger_one_is_found_in_a_later_pass(wave):
    wave[1000], wave[1010] = 1400, 410
    assert despike([wave], [3.5], 500) == [2]
    assert wave.max() < 401.1


def test_stuck_and_empty_series_have_no_spikes():
    assert despike([np.full(3000, 0.1), np.full(3000, np.nan)], [3.5, 3.5], 500) == [0, 0]
