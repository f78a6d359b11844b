"""A gas's cut-off frequency in one period, from its cross-spectrum with w beside that of sonic temperature.

Damping delays a signal, and the lag search takes part of that delay back, which changes the cospectrum
(Peltola et al. 2021). So the fit is to amplitude and phase at once, with that part as a free parameter:

    cross(w, gas) = k · cross(w, T) · H(f / fc) · exp(2πi f · advance)
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.calibration.summary import Complexes, Summary, centres_hz, edges_hz
from fluxstation.processing.eddy.samples import TEMPERATURE

SHAPES: Mapping[str, Callable[[Floats], Complexes | Floats]] = {
    "first_order": lambda x: 1 / (1 + 1j * x),
    "symmetric": lambda x: 1 / np.sqrt(1 + x * x),
    "steep": lambda x: 1 / (1 + (math.sqrt(2) - 1) * x * x),
    "gaussian": lambda x: np.exp(-math.log(2) / 2 * np.minimum(x * x, 400)),
}
"""H(f / fc); each passes half the power at fc. A cell delays as it damps; separation and a tube only blur."""

CUTOFFS_HZ = np.geomspace(0.01, 10.0, 400)
ADVANCES_S = np.arange(-1.0, 4.0, 0.02)

_BAND_HZ = (0.004, 2.0)
_CHI_SQUARED_95 = 3.84
_SHAPE_TRIALS = 24
# A fit is kept if the 95 % interval of its time constant is within either of these.
_WIDEST_SHARE = 1.5
_WIDEST_S = 0.1


@dataclass(frozen=True, slots=True)
class CutoffFit:
    """`gain` is k. `misfit` is the share of the weighted cross-spectrum that the fit leaves."""

    cutoff_hz: float
    lowest_hz: float
    highest_hz: float
    advance_s: float
    gain: float
    misfit: float

    @property
    def is_sharp(self) -> bool:
        width_s = time_constant_s(self.lowest_hz) - time_constant_s(self.highest_hz)
        inside = self.lowest_hz > CUTOFFS_HZ[0] and ADVANCES_S[0] < self.advance_s < ADVANCES_S[-1]
        return bool(inside and width_s < max(_WIDEST_SHARE * time_constant_s(self.cutoff_hz), _WIDEST_S))


def time_constant_s(cutoff_hz: float) -> float:
    return 1 / (2 * math.pi * cutoff_hz)


def phase_turns(frequencies_hz: Floats, advances_s: Floats) -> Complexes:
    """What moving a gas earlier does to its cross-spectrum; a row for each frequency."""
    return np.asarray(np.exp(2j * math.pi * np.outer(frequencies_hz, advances_s)))


@lru_cache(maxsize=8)
def _grid(shape: str, rate_hz: float) -> tuple[Complexes | Floats, Complexes]:
    frequencies = centres_hz(rate_hz)
    return SHAPES[shape](frequencies / CUTOFFS_HZ[:, None]), phase_turns(frequencies, ADVANCES_S)


def fit_cutoff(summary: Summary, gas: str, shape: str) -> CutoffFit:
    """Weighted least squares over a grid, which has no starting value to go wrong."""
    heat, scalar, edges = summary.scalars[TEMPERATURE], summary.scalars[gas], edges_hz(summary.rate_hz)
    # Nearer the Nyquist frequency, aliasing bends the response.
    top_hz = min(_BAND_HZ[1], summary.rate_hz / 4, scalar.nyquist_hz)
    used = (edges[:-1] >= _BAND_HZ[0]) & (edges[1:] <= top_hz * 1.01) & (summary.w_power > 0)
    # A bin's variance is the product of its powers over its number of lines. Temperature's power keeps the
    # weight where the flux is, however quiet the damped gas becomes.
    weights = np.diff(edges)[used] / (summary.w_power * (scalar.power + heat.power))[used]
    measured, reference = scalar.cross[used], heat.cross[used]

    gains, turns = _grid(shape, summary.rate_hz)
    models = gains[:, used] * reference
    overlap = ((models * (weights * measured.conj())) @ turns[used]).real
    norms = (np.abs(models) ** 2 * weights).sum(axis=1)
    advances = np.abs(overlap).argmax(axis=1)
    best_overlap = overlap[np.arange(len(overlap)), advances]
    misfits = np.maximum(1 - best_overlap**2 / norms / (weights * np.abs(measured) ** 2).sum(), 0.0)

    best = int(misfits.argmin())
    freedom = max(2 * len(measured) - 3, 1)
    likely = CUTOFFS_HZ[misfits <= misfits[best] * (1 + _CHI_SQUARED_95 / freedom)]
    found = CUTOFFS_HZ[best], likely[0], likely[-1], ADVANCES_S[advances[best]]
    return CutoffFit(*map(float, (*found, best_overlap[best] / norms[best], misfits[best])))


def best_shape(summaries: Sequence[Summary], gas: str) -> str:
    """The shape that leaves least unexplained, tried on periods from all through the record."""
    trials = summaries[:: math.ceil(len(summaries) / _SHAPE_TRIALS)]
    return min(SHAPES, key=lambda shape: sum(fit_cutoff(x, gas, shape).misfit ** 0.5 for x in trials))
