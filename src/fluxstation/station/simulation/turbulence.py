"""Random eddies of unit variance with the spectra and cospectra of the surface layer.

They are made in overlapping blocks, each from its own seed, so that any moment can be had without
those before it.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.arrays import Floats
from fluxstation.station.simulation.weather import random_for

RATE_HZ = 40
HOP_S = 900
"""A block lasts two hops, and fades in over the first and out over the second."""

HOP_SAMPLES = RATE_HZ * HOP_S
FREQUENCIES_HZ = np.arange(1, 2 * HOP_S * 10) / (2 * HOP_S)
"""Up to 10 Hz, a quarter of the rate, so that a straight line between samples loses next to no flux."""

SCALAR_CORRELATION = 0.45
MOMENTUM_CORRELATION = -0.3
"""With the vertical wind. Kaimal and Finnigan (1994) give about 0.5 for heat and -0.35 for momentum."""


class Eddies:
    """Block `number`, for a mean wind that takes `passage_s` to travel the measuring height."""

    def __init__(self, seed: int, number: int, passage_s: float, stability: float) -> None:
        self._seed, self._number = seed, number
        self._n = FREQUENCIES_HZ * passage_s
        self._stable = max(stability, 0.0)
        # Stable air moves every spectrum to smaller eddies. Shapes: Kaimal et al. (1972).
        self._shrunk = self._n / (1 + 4 * self._stable) ** 0.75
        self._vertical = _shares(1 / (1 + 5.3 * self._shrunk ** (5 / 3)))
        self._turns = np.exp(2j * np.pi * random_for(seed, "w", number).random(len(self._n)))

    def series(self, name: str, gain: Floats | float) -> Floats:
        """`u`, `v`, `w` or a scalar, as seen through `gain` at each frequency, and faded at both ends."""
        spectrum = np.zeros(HOP_SAMPLES + 1, dtype=np.complex128)
        spectrum[1 : len(self._n) + 1] = self._amplitudes(name) * self._turns * gain
        return np.fft.irfft(spectrum, norm="forward") * _fade()

    def _amplitudes(self, name: str) -> NDArray[np.inexact]:
        """The real part is in phase with w and carries the flux. The rest is at right angles to it."""
        if name == "w":
            return np.sqrt(self._vertical / 2)
        power = _shares((1 + (9.5 if name == "v" else 33) * self._shrunk) ** (-5 / 3))
        in_phase = self._cospectrum(name) / np.sqrt(self._vertical)
        rest = _shares(np.maximum(power - in_phase**2, 0)) * (1 - (in_phase**2).sum())
        noise = random_for(self._seed, name, self._number).standard_normal(len(rest))
        return np.asarray((in_phase + 1j * np.sqrt(rest) * noise) / np.sqrt(2))

    def _cospectrum(self, name: str) -> Floats | float:
        """Each frequency's part of the correlation with w (Kaimal et al. 1972)."""
        n, momentum = self._n, name == "u"
        if name == "v":
            return 0.0
        if self._stable:
            peak = (
                0.1 * (1 + 7.9 * self._stable) ** 0.75
                if momentum
                else 0.23 * (1 + 6.4 * self._stable) ** 0.75
            )
            shape = 1 / (1 + 1.5 * (n / peak) ** 2.1)
        elif momentum:
            shape = (1 + 9.6 * n) ** (-7 / 3)
        else:
            shape = np.where(n < 1, 11 * (1 + 13.3 * n) ** -1.75, 4.4 * (1 + 3.8 * n) ** (-7 / 3))
        return _shares(shape) * (MOMENTUM_CORRELATION if momentum else SCALAR_CORRELATION)


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum())


@cache
def _fade() -> Floats:
    """The squares of two overlapping fades add up to one, which keeps variances and covariances."""
    return np.sin(np.pi * np.arange(2 * HOP_SAMPLES) / (2 * HOP_SAMPLES))
