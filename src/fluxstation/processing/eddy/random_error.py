"""The sampling error of a covariance (Finkelstein and Sims 2001), and what chance alone gives."""

import math
from collections.abc import Mapping

import numpy as np

from fluxstation.processing.eddy.moments import Fluctuations, lagged_covariances

_LONGEST_SEARCH_S = 10.0
_LONGEST_SCALE_S = 20.0
_LAGS_AT_A_TIME = 16
_BLOCKS = 60


def covariance_errors(
    w: Fluctuations, others: Mapping[str, Fluctuations], rate_hz: float, eddy_time_s: float
) -> dict[str, float]:
    """The standard error of each series' covariance with w.

    `eddy_time_s`, which is (z − d)/U, stands in for an integral time scale that cannot be found.
    """
    fallback = round(min(eddy_time_s, _LONGEST_SCALE_S) * rate_hz)
    scales = {name: integral_scale(w, other, rate_hz) or fallback for name, other in others.items()}
    w_auto = lagged_covariances(w, w, 0, max(scales.values()))
    errors = {}
    for name, other in others.items():
        reach = scales[name]
        auto = w_auto[: reach + 1] * lagged_covariances(other, other, 0, reach)
        cross = lagged_covariances(w, other, -reach, reach)
        variance = (2 * auto.sum() - auto[0] + (cross * cross[::-1]).sum()) / len(w.values)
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


def integral_scale(w: Fluctuations, other: Fluctuations, rate_hz: float) -> int | None:
    """The cross-correlation summed until it falls below 1/e, in samples; None if that exceeds 20 s."""
    last = round(_LONGEST_SEARCH_S * rate_hz)
    at_zero = total = 0.0
    for first in range(0, last + 1, _LAGS_AT_A_TIME):
        values = lagged_covariances(w, other, first, min(first + _LAGS_AT_A_TIME - 1, last)).tolist()
        at_zero = at_zero or values[0]
        if not at_zero:
            return None
        fallen = next((lag for lag, value in enumerate(values) if value / at_zero < 1 / math.e), None)
        total += sum(values[:fallen]) / at_zero
        if fallen is not None:
            break
    return int(total + 0.5) if total <= _LONGEST_SCALE_S * rate_hz else None
