import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fluxstation.processing.eddy.moments import fluctuations, lagged_covariances, pair_moments
from fluxstation.processing.eddy.online import LagBank


def by_definition(x, y, lag):
    pairs = np.array([(x[i], y[i + lag]) for i in range(len(x)) if 0 <= i + lag < len(y)]).reshape(-1, 2)
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    return (pairs - pairs.mean(axis=0)).prod(axis=1).mean() if len(pairs) else np.nan


def gappy(seed, size, missing):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(2, size)) + np.array([[3], [400]])
    x[rng.random(size) < missing] = np.nan
    y[rng.random(size) < missing] = np.nan
    return x, y


series = st.builds(gappy, st.integers(0, 99), st.integers(0, 90), st.sampled_from([0, 0.1, 0.6, 1]))


@given(series, st.integers(-100, 20), st.integers(0, 120))
def test_every_lag_follows_the_definition_even_beyond_the_series(pair, first, width):
    found = lagged_covariances(*map(fluctuations, pair), first, first + width)
    expected = [by_definition(*pair, lag) for lag in range(first, first + width + 1)]
    np.testing.assert_allclose(found, expected, atol=1e-10)


@given(series, st.integers(-100, 100))
def test_a_shifted_series_pairs_as_at_that_lag(pair, lag):
    x, y = map(fluctuations, pair)
    found = pair_moments(x, y.shifted(lag)).covariance
    np.testing.assert_allclose(found, [by_definition(*pair, lag)], atol=1e-10)


def test_blocks_have_their_own_means():
    x, y = gappy(0, 62, 0.1)
    found = pair_moments(fluctuations(x), fluctuations(y), 3)
    blocks = [slice(start, start + 20) for start in (0, 20, 40)]
    assert found.covariance == pytest.approx([by_definition(x[each], y[each], 0) for each in blocks])
    assert found.mean == pytest.approx([np.nanmean(y[each] + 0 * x[each]) for each in blocks])


def test_the_online_bank_keeps_a_small_signal_on_a_huge_mean():
    w = np.random.default_rng(0).normal(size=5000)
    scalar = 1e9 + w
    bank = LagBank(0, 0)
    for start in range(0, len(w), 10):
        bank.add([fluctuations(w[start : start + 10])] * 3, fluctuations(scalar[start : start + 10]), 0)
    assert bank.covariances()[:, 0] == pytest.approx(w.var(), rel=1e-6)
