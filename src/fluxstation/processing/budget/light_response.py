"""Weekly light-response curves, and their comparison between treatments (Gourlez de la Motte 2019)."""

import math
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.budget.estimate import Estimate
from fluxstation.processing.budget.fitting import Fit, maybe_fit
from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.respiration import temperature_response

PARAMETERS = ("ALPHA", "GPP_1500", "R10")
"""Quantum yield; GPP at a PPFD of 1500 and respiration at 10 °C, in µmol m-2 s-1."""

SIGNIFICANT_Z = 1.96
_FEWEST = 30
_BRIGHT_PPFD = 300.0
_A_MONDAY = np.datetime64("1970-01-05")


@dataclass(frozen=True, slots=True)
class LightResponse:
    parameters: tuple[Estimate, ...]
    periods: int


def weekly_light_responses(
    timeline: Timeline, nee: Floats, ppfd: Floats, temperature_c: Floats, e0_k: float
) -> dict[np.datetime64, LightResponse]:
    """Fits to measured NEE by the Monday of each week, so that those of two towers can be paired."""
    weeks = (timeline.middles - _A_MONDAY) // np.timedelta64(7, "D")
    known = ~np.isnan(nee + ppfd + temperature_c)
    warmth = temperature_response(temperature_c, e0_k, reference_c=10.0)
    found = {}
    for week in np.unique(weeks[known]):
        own = known & (weeks == week)
        if np.count_nonzero(own) < _FEWEST or ppfd[own].max() < _BRIGHT_PPFD:
            continue
        fit = _fit(nee[own], np.maximum(ppfd[own], 0), warmth[own])
        # A parameter no larger than its error says nothing, as in a week without growth.
        if fit and (fit.values > fit.errors).all():
            parameters = tuple(map(Estimate, fit.values.tolist(), fit.errors.tolist()))
            monday = _A_MONDAY + np.timedelta64(7 * int(week), "D")
            found[monday] = LightResponse(parameters, len(fit.residuals))
    return found


def difference_z(first: Estimate, second: Estimate) -> float:
    """Two treatments differ if this exceeds SIGNIFICANT_Z in size."""
    error = math.hypot(first.uncertainty, second.uncertainty)
    return (first.value - second.value) / error if error else math.nan


def _fit(nee: Floats, ppfd: Floats, warmth: Floats) -> Fit | None:
    def residuals(parameters: Floats) -> Floats:
        alpha, gpp_1500, r10 = parameters
        uptake = alpha * ppfd * gpp_1500 / (alpha * ppfd + gpp_1500 * (1 - ppfd / 1500))
        misfit: Floats = r10 * warmth - uptake - nee
        return misfit

    return maybe_fit(residuals, (0.05, max(float(np.ptp(np.quantile(nee, (0.03, 0.97)))), 1.0), 2.0))
