"""Totals over time from the fluxes of a few visits (Meda et al. 2011, Biogeosciences Discuss. 8, 11529).

Days are whole numbers, and a period includes its first and its last. A total is in the flux's unit
times days, and is the sum of the visits' fluxes with the weights given here.
"""

import numpy as np

from fluxstation.processing.arrays import Floats


def mean_weights(visit_days: Floats, first_day: int, last_day: int) -> Floats:
    """The days that each visit stands for when the period's mean flux holds throughout it.

    NaN if no visit falls in the period.
    """
    inside = (visit_days >= first_day) & (visit_days <= last_day)
    if not inside.any():
        return np.full(len(visit_days), np.nan)
    return np.where(inside, (last_day - first_day + 1) / inside.sum(), 0.0)


def line_weights(visit_days: Floats, first_day: int, last_day: int) -> Floats:
    """The days that each visit stands for when straight lines join the visits, which must be in order.

    Visits outside the period shape its ends. Before the first visit and after the last the flux is level.
    """
    count = len(visit_days)
    position = np.interp(np.arange(first_day, last_day + 1), visit_days, np.arange(count))
    earlier = position.astype(int)
    share = position - earlier
    weights = np.bincount(earlier, 1 - share, count + 1) + np.bincount(earlier + 1, share, count + 1)
    return weights[:count].astype(float)


def total_error(weights: Floats, errors: Floats) -> float:
    """The standard error of a total, from those of the visits' means, taken as fully correlated.

    The same chambers are measured at every visit, so a hot spot that they miss is missed every time.
    """
    return float(weights[weights > 0] @ errors[weights > 0]) if np.any(weights > 0) else np.nan
