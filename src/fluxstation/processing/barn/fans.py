"""The flow of a fan against the pressure difference across it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from fluxstation.processing.arrays import Floats

_SIGNAL_SLACK = 0.1


@dataclass(frozen=True, slots=True)
class Curve:
    """A polynomial in Pa that gives m3/h, constant term first. Beyond `valid_pa` its tangent is used."""

    coefficients: tuple[float, ...]
    valid_pa: tuple[float, float] = (0.0, math.inf)

    def flow_m3_h(self, pressure_pa: ArrayLike) -> Floats:
        """The sign of the pressure difference, which depends on how the sensor is piped, is ignored."""
        pressure = np.abs(np.asarray(pressure_pa, np.float64))
        inside = np.clip(pressure, *self.valid_pa)
        slope = polynomial.polyval(inside, polynomial.polyder(self.coefficients))
        return np.asarray(
            np.maximum(polynomial.polyval(inside, self.coefficients) + slope * (pressure - inside), 0)
        )

    def at_speed(self, measured_rpm: float, nominal_rpm: float) -> "Curve":
        """Flow in proportion to speed (Rosa González 2021), for a fan that runs near its nominal speed."""
        return replace(self, coefficients=tuple(c * measured_rpm / nominal_rpm for c in self.coefficients))


def fitted_curve(points: Sequence[tuple[float, float]]) -> Curve:
    """The least-squares cubic through pairs of Pa and m3/h; a lower degree for under four pressures."""
    pressures, flows = np.abs(np.array(points, np.float64)).T
    degree = min(3, len(set(pressures)) - 1)
    coefficients = polynomial.polyfit(pressures, flows, degree)
    return Curve(tuple(map(float, coefficients)), (float(pressures.min()), float(pressures.max())))


def duty(signal: Floats, off: float, on: float) -> Floats:
    """The share of the time that a fan runs. NaN for a signal well beyond both of its two states."""
    share = (signal - off) / (on - off)
    return np.where(np.abs(share - 0.5) <= 0.5 + _SIGNAL_SLACK, np.clip(share, 0, 1), np.nan)
