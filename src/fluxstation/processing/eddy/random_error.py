"""The sampling error of a covariance (Finkelstein and Sims 2001), and what chance alone gives."""

import math
from collections.abc import Mapping

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.moments import LAGS_A_PASS, Fluctuations, lagged_covariances

_LONGEST_SEARCH_S = 10.0
_LONGEST_SCALE_S = 20.0
_LAGS_AT_A_TIME = 2 * LAGS_A_PASS
_BLOCKS = 60


def covariance_errors(
    w: Fluctuations, others: Mapping[str, Fluctuations], rate_hz: float, eddy_time_s: float
) -> dict[str, float]:
    """The standard error of each series' covariance with w.

    `eddy_time_s`, which is (z − d)/U, stands in for an integral time scale that cannot be found.
    """
    fallback = round(min(eddy_time_s, _LONGEST_SCALE_S) * rate_hz)
    searched = {name: _search_scale(w, other, rate_hz) for name, other in others.items()}
    scales = {name: scale or fallback for name, (scale, _) in searched.items()}
    w_auto = lagged_covariances(w, w, 0, max(scales.values()))
    errors = {}
    for name, other in others.items():
        reach, ahead = scales[name], searched[name][1]
        if len(ahead) <= reach:
            ahead = lagged_covariances(w, other, 0, reach)
        auto = w_auto[: reach + 1] * lagged_covariances(other, other, 0, reach)
        cross = ahead[: reach + 1] * lagged_covariances(other, w, 0, reach)
        terms = auto + cross
        variance = (2 * terms.sum() - terms[0]) / len(w.values)
        errors[name] = math.sqrt(abs(variance))
    return errors


def chance_covariance(w: Fluctuations, other: Fluctuations) -> float:
    """The standard deviation of the covariance that these series would have if they were unrelated.

    As in Wienhold et al. (1995), it is read at a lag far beyond any eddy. One such lag cut into blocks
    tells as much as many lags do, at a small part of the cost.
    """
    length = max(len(w.values) // _BLOCKS, 1)
    blocks = len(w.values) // length
    x, y = (each.values[: blocks * length].reshape(blocks, length) for each in (w, other))
    half = blocks // 2
    sums = np.concatenate(
        (np.einsum("ij,ij->i", x[:-half], y[half:]), np.einsum("ij,ij->i", x[-half:], y[:half]))
    )
    return math.sqrt((sums * sums).sum()) * len(w.values) / (w.count * other.count)


def _search_scale(w: Fluctuations, other: Fluctuations, rate_hz: float) -> tuple[int | None, Floats]:
    """The integral scale in samples, or None beyond 20 s, and the covariances from lag 0 that it took.

    The scale is the cross-correlation summed until it falls below 1/e.
    """
    last = round(_LONGEST_SEARCH_S * rate_hz)
    found: list[float] = []
    total = 0.0
    for first in range(0, last + 1, _LAGS_AT_A_TIME):
        values = lagged_covariances(w, other, first, min(first + _LAGS_AT_A_TIME - 1, last)).tolist()
        found += values
        if not (at_zero := found[0]):
            return None, np.array(found)
        fallen = next((lag for lag, value in enumerate(values) if value / at_zero < 1 / math.e), None)
        total += sum(values[:fallen]) / at_zero
        if fallen is not None:
            break
    return int(total + 0.5) if total <= _LONGEST_SCALE_S * rate_hz else None, np.array(found)
