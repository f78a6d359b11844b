"""Fluxes from soil temperature and water-filled pore space (WFPS, %), fitted to a user's visits.

The forms and the default shapes are those of Meda et al. (2011), Biogeosciences Discuss. 8, 11529.
"""

from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.errors import DataError
from fluxstation.processing.respiration import temperature_response

MIN_VISITS = 5


def _explained(observed: Floats, fitted: Floats) -> float:
    return float(1 - np.sum((observed - fitted) ** 2) / np.sum((observed - observed.mean()) ** 2))


def _check(flux: Floats, temperature_degc: Floats) -> None:
    if len(flux) < MIN_VISITS:
        raise DataError(
            f"the model needs {MIN_VISITS} visits with soil data and a flux above zero; there are {len(flux)}"
        )
    if np.ptp(temperature_degc) == 0 or np.ptp(flux) == 0:
        raise DataError("the model needs visits that differ in soil temperature and in flux")


def _n2o_terms(temperature_degc: Floats, wfps: Floats, optimum: float, width: float) -> Floats:
    bell = 1 / (1 + ((wfps - optimum) / width) ** 12)
    return np.column_stack([np.ones_like(bell), temperature_degc, bell])


@dataclass(frozen=True, slots=True)
class N2oModel:
    """ln F = c0 + c1 Ts + c2 / (1 + ((WFPS − optimum) / width)^12).

    A fit of logarithms gives the median flux. `smearing` turns it into the mean, which a total needs
    (Duan 1983, J. Am. Stat. Assoc. 78, 605). `r2` is that of the logarithms.
    """

    c0: float
    c1: float
    c2: float
    optimum: float
    width: float
    smearing: float
    r2: float
    visits: int

    def flux(self, temperature_degc: Floats, wfps: Floats) -> Floats:
        terms = _n2o_terms(temperature_degc, wfps, self.optimum, self.width)
        return np.asarray(self.smearing * np.exp(terms @ [self.c0, self.c1, self.c2]))


def fit_n2o(
    flux: Floats, temperature_degc: Floats, wfps: Floats, optimum: float = 82.1, width: float = 20.1
) -> N2oModel:
    """Least squares on the visits that have soil data and a flux above zero."""
    usable = (flux > 0) & np.isfinite(temperature_degc + wfps)
    _check(flux[usable], temperature_degc[usable])
    terms = _n2o_terms(temperature_degc[usable], wfps[usable], optimum, width)
    if np.ptp(terms[:, 2]) < 0.1:
        raise DataError(f"the model needs visits both near to and far from {optimum:g} % WFPS")
    logarithm = np.log(flux[usable])
    c0, c1, c2 = map(float, np.linalg.lstsq(terms, logarithm, rcond=None)[0])
    fitted = terms @ [c0, c1, c2]
    smearing = float(np.exp(logarithm - fitted).mean())
    return N2oModel(c0, c1, c2, optimum, width, smearing, _explained(logarithm, fitted), len(logarithm))


def _respiration(
    temperature_degc: Floats, wfps: Floats, fitted: tuple[float, float, float], midpoint: float, width: float
) -> Floats:
    rate, e0_k, drought = fitted
    warmth = temperature_response(temperature_degc, e0_k, reference_c=10.0, zero_c=-39.15)
    return np.asarray(rate * warmth * (1 - drought / (1 + np.exp((wfps - midpoint) / width))))


@dataclass(frozen=True, slots=True)
class RespirationModel:
    """Lloyd and Taylor (1994), less the share `drought` in dry soil.

    F = rate exp(E0 (1/(283.15 − 234) − 1/(T − 234))) (1 − drought / (1 + exp((WFPS − midpoint) / width)))
    """

    rate: float
    e0_k: float
    drought: float
    midpoint: float
    width: float
    r2: float
    visits: int

    def flux(self, temperature_degc: Floats, wfps: Floats) -> Floats:
        fitted = (self.rate, self.e0_k, self.drought)
        return _respiration(temperature_degc, wfps, fitted, self.midpoint, self.width)


def fit_respiration(
    flux: Floats, temperature_degc: Floats, wfps: Floats, midpoint: float = 65.0, width: float = 9.0
) -> RespirationModel:
    """Least squares for the rate at 10 °C, E0 (0 to 1000 K) and the drought share (0 to 1)."""
    from scipy.optimize import least_squares

    usable = (flux > 0) & np.isfinite(temperature_degc + wfps)
    flux, temperature_degc, wfps = flux[usable], temperature_degc[usable], wfps[usable]
    _check(flux, temperature_degc)
    solution = least_squares(
        lambda fitted: _respiration(temperature_degc, wfps, fitted, midpoint, width) - flux,
        x0=[flux.mean(), 309.0, 0.5],
        bounds=([0, 0, 0], [np.inf, 1000, 1]),
        x_scale=[flux.mean(), 100, 1],
    )
    rate, e0_k, drought = map(float, solution.x)
    r2 = _explained(flux, flux + solution.fun)
    return RespirationModel(rate, e0_k, drought, midpoint, width, r2, len(flux))
