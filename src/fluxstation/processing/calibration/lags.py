"""A gas's lag window and default, from the periods in which its peak is beyond doubt."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fluxstation.processing.calibration.humidity import humidity_classes
from fluxstation.processing.calibration.summary import ScalarSummary, Summary
from fluxstation.processing.eddy.lags import STICKY_GASES, Lag, choose_lag, in_samples
from fluxstation.processing.eddy.learned import LearnedLag
from fluxstation.processing.eddy.setup import Setup

LEAST_PERIODS = 12
LEAST_PEAKS = 6
CLEAR_SIGMAS = 5.0
"""Noise seldom reaches this at any of the lags in a window."""
TAKEN_SIGMAS = 4.0

PEAKS, ENSEMBLE, SETTINGS = "peaks", "ensemble", "settings"

_LEAST_PEAK_SHARE = 0.02
_SIGMA_PER_DEVIATION = 1.4826


def plain_lag(setup: Setup, gas: str, scalar: ScalarSummary) -> Lag:
    """What the search gives without a calibration."""
    default = in_samples(setup.gases[gas].lag, setup.rate_hz)[2]
    return choose_lag(scalar.correlations, scalar.first_lag, default)


def searched_alike(setup: Setup, summaries: Sequence[Summary], gas: str) -> list[Summary]:
    """The periods that have this gas, over the window that is now set."""
    first, last, _ = in_samples(setup.gases[gas].lag, setup.rate_hz)
    return [
        each
        for each in summaries
        if (scalar := each.scalars.get(gas))
        and (scalar.first_lag, len(scalar.correlations)) == (first, last - first + 1)
        and scalar.chance > 0
    ]


def is_clear(scalar: ScalarSummary) -> bool:
    return bool(np.abs(scalar.correlations).max() > CLEAR_SIGMAS * scalar.chance)


def clear_peaks(setup: Setup, summaries: Sequence[Summary], gas: str) -> list[tuple[float, float]]:
    """The humidity and the lag [s] of each period with a clear peak inside the window."""
    lags = ((x, plain_lag(setup, gas, x.scalars[gas])) for x in summaries if is_clear(x.scalars[gas]))
    return [(each.humidity, lag.samples / setup.rate_hz) for each, lag in lags if not lag.is_default]


def learn_lags(setup: Setup, summaries: Sequence[Summary]) -> dict[str, tuple[LearnedLag, ...]]:
    """A gas without peaks of its own gets a fixed lag. One whose lag is fixed in the settings is left out."""
    usable = {
        name: found
        for name, gas in setup.gases.items()
        if gas.lag.min_s < gas.lag.max_s
        and len(found := searched_alike(setup, summaries, name)) >= LEAST_PERIODS
    }
    peaked = {gas: lags for gas, found in usable.items() if (lags := _from_peaks(setup, found, gas))}
    return {gas: peaked.get(gas) or (_fixed(setup, found, gas, peaked),) for gas, found in usable.items()}


def _least_correlation(summaries: Sequence[Summary], gas: str) -> float:
    return TAKEN_SIGMAS * float(np.median([each.scalars[gas].chance for each in summaries]))


def _from_peaks(setup: Setup, summaries: Sequence[Summary], gas: str) -> tuple[LearnedLag, ...]:
    peaks = clear_peaks(setup, summaries, gas)
    if len(peaks) < max(LEAST_PEAKS, _LEAST_PEAK_SHARE * len(summaries)):
        return ()
    learned, least, searched = [], _least_correlation(summaries, gas), setup.gases[gas].lag
    for humidity, members in humidity_classes(setup, gas, [humidity for humidity, _ in peaks]).values():
        lags_s = np.array([peaks[at][1] for at in members])
        default_s = float(np.median(lags_s))
        # The ends of a window do not count as peaks, hence the samples to spare.
        reach_s = 3 * _SIGMA_PER_DEVIATION * float(np.median(np.abs(lags_s - default_s))) + 2 / setup.rate_hz
        min_s = min(max(default_s - reach_s, searched.min_s), default_s)
        max_s = max(min(default_s + reach_s, searched.max_s), default_s)
        learned.append(LearnedLag(humidity, min_s, max_s, default_s, least, PEAKS, len(members)))
    return tuple(learned)


def _fixed(
    setup: Setup, summaries: Sequence[Summary], gas: str, peaked: Mapping[str, Sequence[LearnedLag]]
) -> LearnedLag:
    """From the peak of all periods together, else from a gas that takes the same way, else as set."""
    own, scalars = setup.gases[gas], [each.scalars[gas] for each in summaries]
    together = sum(each.correlations / each.chance for each in scalars) / math.sqrt(len(scalars))
    peak = choose_lag(np.asarray(together), scalars[0].first_lag, 0)
    companions = [
        (lags[0].default_s, other)
        for other, lags in peaked.items()
        if setup.gases[other].analyser == own.analyser
        and (own.analyser.open_path or not {gas, other} & {*STICKY_GASES})
        and own.lag.min_s <= lags[0].default_s <= own.lag.max_s
    ]
    if not peak.is_default and np.abs(together).max() > CLEAR_SIGMAS:
        lag_s, source = peak.samples / setup.rate_hz, ENSEMBLE
    else:
        lag_s, source = companions[0] if companions else (own.lag.default_s, SETTINGS)
    return LearnedLag(None, lag_s, lag_s, lag_s, _least_correlation(summaries, gas), source, len(scalars))
