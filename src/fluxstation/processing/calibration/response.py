"""From many periods to a gas's cut-off, and from that to correction factors against wind speed.

The local and Kansas methods are those of Gourlez de la Motte (2019).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.calibration.cutoff import (
    ADVANCES_S,
    SHAPES,
    CutoffFit,
    best_shape,
    fit_cutoff,
    phase_turns,
)
from fluxstation.processing.calibration.humidity import humidity_classes
from fluxstation.processing.calibration.summary import Complexes, Summary, centres_hz
from fluxstation.processing.eddy.learned import Factors, Line, Response
from fluxstation.processing.eddy.samples import TEMPERATURE
from fluxstation.processing.eddy.setup import Setup

LEAST_FITS = 8
LEAST_IN_REGRESSION = 5
CLEAR_SIGMAS = 4.0
LEAST_HEAT_W_M2 = 10.0

_LEAST_SPEED_RANGE_M_S = 1.0


@dataclass(frozen=True, slots=True)
class Damping:
    """`delay_s` is the time of travel alone, without what the damping adds."""

    shape: str
    cutoff_hz: float
    delay_s: float
    nyquist_hz: float

    def factors(self, spectra: Complexes | Floats, rate_hz: float) -> Floats:
        """Of rows of undamped cross-spectra: the flux over what is left at the best whole-sample lag."""
        frequencies = centres_hz(rate_hz)
        lags = np.unique(np.round((self.delay_s + ADVANCES_S) * rate_hz))
        passed = SHAPES[self.shape](frequencies / self.cutoff_hz) * (frequencies < self.nyquist_hz)
        left = ((spectra * passed) @ phase_turns(frequencies, lags / rate_hz - self.delay_s)).real
        return np.asarray(np.abs(spectra.real.sum(axis=1)) / np.abs(left).max(axis=1))

    def local_factors(self, summaries: Sequence[Summary]) -> Floats:
        spectra = np.array([each.scalars[TEMPERATURE].cross for each in summaries])
        return self.factors(spectra, summaries[0].rate_hz)

    def kansas_factors(self, summaries: Sequence[Summary]) -> Floats:
        return self.factors(np.array([each.model_cospectrum() for each in summaries]), summaries[0].rate_hz)


@dataclass(frozen=True, slots=True)
class ResponseStudy:
    """One humidity class's response, and what it rests on. `fits` pair with `fitted`, oldest first."""

    name: str
    response: Response
    damping: Damping
    fitted: Sequence[Summary]
    fits: Sequence[CutoffFit]


def with_clear_heat_flux(summaries: Sequence[Summary]) -> list[Summary]:
    return [
        each
        for each in summaries
        if (heat := each.scalars.get(TEMPERATURE))
        and heat.stands_out(CLEAR_SIGMAS)
        and abs(heat.correlation) * heat.scale >= LEAST_HEAT_W_M2
    ]


def by_stability(summaries: Sequence[Summary]) -> tuple[list[Summary], list[Summary]]:
    """The unstable and the stable periods. A side that has too few takes them all."""
    unstable, stable = ([x for x in summaries if (x.stability > 0) == side] for side in (False, True))
    return (
        unstable if len(unstable) >= LEAST_IN_REGRESSION else list(summaries),
        stable if len(stable) >= LEAST_IN_REGRESSION else list(summaries),
    )


def regress(summaries: Sequence[Summary], factors: Floats) -> Line:
    """The line of least absolute deviations, since one odd cospectrum can give any factor.

    If the winds are too alike to show a slope, or it falls, the line starts from no loss in a calm.
    """
    speeds = np.array([each.speed_m_s for each in summaries])
    if np.ptp(np.percentile(speeds, [10, 90])) >= _LEAST_SPEED_RANGE_M_S:
        weights = np.ones(len(speeds))
        for _ in range(40):
            slope, intercept = np.polyfit(speeds, factors, 1, w=weights)
            weights = np.maximum(np.abs(factors - intercept - slope * speeds), 1e-4) ** -0.5
        if slope >= 0:
            return Line(float(intercept), float(slope))
    return Line(1.0, max(float(np.median((factors - 1) / speeds)), 0.0))


def learn_response(setup: Setup, summaries: Sequence[Summary], gas: str) -> tuple[list[ResponseStudy], int]:
    """A study for each humidity class, and the number of sharp fits. There is no study with too few."""
    heated = with_clear_heat_flux(summaries)
    clear = [x for x in heated if gas in x.scalars and x.scalars[gas].stands_out(CLEAR_SIGMAS)]
    if not clear:
        return [], 0
    shape = best_shape(clear, gas)
    sharp = [(each, fit) for each in clear if (fit := fit_cutoff(each, gas, shape)).is_sharp]
    if len(sharp) < LEAST_FITS:
        return [], len(sharp)

    studies = []
    for name, (humidity, members) in humidity_classes(setup, gas, [x.humidity for x, _ in sharp]).items():
        fitted, fits = zip(*(sharp[at] for at in members), strict=True)
        lowest, cutoff, highest = np.percentile([fit.cutoff_hz for fit in fits], [16, 50, 84]).tolist()
        lags_s = np.array([each.scalars[gas].lag / each.rate_hz for each in fitted])
        delay_s = float(np.median(lags_s - [fit.advance_s for fit in fits]))
        nyquist_hz = float(np.median([each.scalars[gas].nyquist_hz for each in fitted]))
        dampings = [Damping(shape, each, delay_s, nyquist_hz) for each in (cutoff, highest, lowest)]
        unstable, stable = (_factors(side, dampings) for side in by_stability(heated))
        spread = (highest - lowest) / 2
        response = Response(humidity, shape, cutoff, spread, delay_s, len(fits), unstable, stable)
        studies.append(ResponseStudy(name, response, dampings[0], fitted, fits))
    return studies, len(sharp)


def _factors(summaries: Sequence[Summary], dampings: Sequence[Damping]) -> Factors:
    best, low, high = (regress(summaries, damping.local_factors(summaries)) for damping in dampings)
    return Factors(best, low, high, len(summaries))
