"""What each way of correcting would make of the summarised periods' fluxes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.calibration.lags import plain_lag, searched_alike
from fluxstation.processing.calibration.learning import Study
from fluxstation.processing.calibration.response import Damping, by_stability, regress, with_clear_heat_flux
from fluxstation.processing.calibration.summary import Summary
from fluxstation.processing.eddy.lags import Lag
from fluxstation.processing.eddy.learned import Line, at_humidity, local_factors
from fluxstation.processing.eddy.learned_lags import choose_again
from fluxstation.processing.eddy.quality import DISCARD
from fluxstation.processing.eddy.samples import TEMPERATURE
from fluxstation.processing.eddy.setup import Setup

ANALYTIC, LEARNED_LAGS, LOCAL = "analytic", "analytic, learned lags", "local"
KANSAS_REGRESSED, KANSAS_DIRECT = "Kansas 1", "Kansas 2"


@dataclass(frozen=True, slots=True)
class Effect:
    """`fluxes` [mol m-2 s-1, without density terms] are by method, and pair with `summaries`."""

    summaries: Sequence[Summary]
    fluxes: Mapping[str, Floats]


def kansas_lines(damping: Damping, summaries: Sequence[Summary]) -> list[Line]:
    """For unstable and stable air: the local method's regression, on the Kansas cospectra."""
    sides = by_stability(with_clear_heat_flux(summaries))
    return [regress(side, damping.kansas_factors(side)) for side in sides]


def effect(setup: Setup, study: Study, gas: str) -> Effect:
    """Over the periods whose flux is fit for budgets."""
    summaries = [
        each
        for each in searched_alike(setup, study.summaries, gas)
        if TEMPERATURE in each.scalars and each.scalars[gas].grade < DISCARD
    ]
    scalars = [each.scalars[gas] for each in summaries]

    def uncorrected(lags: Sequence[Lag]) -> Floats:
        pairs = zip(scalars, lags, strict=True)
        return np.array([each.scale * each.correlations[lag.samples - lag.first] for each, lag in pairs])

    lags = [plain_lag(setup, gas, each) for each in scalars]
    analytic = np.array([each.analytic_factor for each in scalars])
    fluxes = {ANALYTIC: uncorrected(lags) * analytic}
    if learned := study.lags.get(gas):
        pairs = zip(lags, summaries, strict=True)
        lags = [choose_again(lag, 1.0, learned, each.humidity, setup.rate_hz) for lag, each in pairs]
        fluxes[LEARNED_LAGS] = uncorrected(lags) * analytic
    if gas in study.responses and summaries:
        base = uncorrected(lags) * [each.scalars[TEMPERATURE].analytic_factor for each in summaries]
        fluxes |= {method: base * each for method, each in _factors(study, gas, summaries).items()}
    return Effect(summaries, fluxes)


def _factors(study: Study, gas: str, summaries: Sequence[Summary]) -> dict[str, Floats]:
    classes = study.responses[gas]
    responses = [each.response for each in classes]
    lines = [kansas_lines(each.damping, study.summaries) for each in classes]
    direct = np.array([each.damping.kansas_factors(summaries) for each in classes])
    rows = [
        (
            local_factors(responses, x.speed_m_s, x.stability, x.humidity)[0],
            at_humidity(responses, [pair[x.stability > 0].at(x.speed_m_s) for pair in lines], x.humidity),
            at_humidity(responses, direct[:, at].tolist(), x.humidity),
        )
        for at, x in enumerate(summaries)
    ]
    return dict(zip((LOCAL, KANSAS_REGRESSED, KANSAS_DIRECT), np.array(rows).T, strict=True))
