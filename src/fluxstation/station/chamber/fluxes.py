"""Fluxes from closures and from open chambers, each with its method and a note on its quality."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.chamber.air import is_drifting, open_flux
from fluxstation.processing.chamber.closed import (
    Fits,
    Method,
    check_times,
    detectable_slope,
    fit_closure,
    sample_noise,
)
from fluxstation.processing.chamber.fits import r_squared
from fluxstation.processing.errors import DataError
from fluxstation.station.chamber.closures import Air, Closure, Label, air_density, positive
from fluxstation.station.config.chamber import Chamber

SAMPLES_FOR_OWN_NOISE = 10
CLOSURES_FOR_POOLED_NOISE = 20
LARGEST_NUMBER = 1e30
REJECTED = "rejected"


@dataclass(frozen=True, slots=True)
class Flux:
    """`method` is a fit's name, "open", "given" (read from a table) or "rejected"."""

    label: Label
    method: str
    value: float = np.nan
    error: float = np.nan
    notes: tuple[str, ...] = ()
    closure: Closure | None = None
    fits: Fits | None = None
    detection_limit: float = np.nan
    r2: float = np.nan

    def by(self, method: Method) -> float:
        """The flux that one of the fits gives, or NaN."""
        if self.fits is None or self.closure is None or method not in self.fits.by_method:
            return np.nan
        return self.fits.by_method[method].slope * self.closure.scale

    @property
    def note(self) -> str:
        return "; ".join(self.notes) or "ok"

    @property
    def numbers(self) -> dict[str, float]:
        """The figures that go out, by their names in fluxes.csv. What is missing is not finite."""
        curve = self.fits.by_method.get("hmr") if self.fits else None
        return {
            "FLUX_LINEAR": self.by("linear"),
            "FLUX_ROBUST": self.by("robust"),
            "FLUX_HMR": self.by("hmr"),
            "FLUX": self.value,
            "FLUX_SE": self.error,
            "DETECTION_LIMIT": self.detection_limit,
            "KAPPA": curve.kappa if curve else np.nan,
            "KAPPA_MAX": self.fits.kappa_max if self.fits else np.nan,
            "R2": self.r2,
            "SAMPLES": len(self.closure.fitted[0]) if self.closure else np.nan,
        }


def _checked(closure: Closure) -> Closure:
    if closure.problem:
        return closure
    try:
        # Order is judged before the dead band goes, which would hide a time typed with a minus sign.
        check_times(closure.time)
        if np.sum(closure.time >= closure.dead_band) < 3:
            raise DataError("fewer than 3 samples are left after the dead band")
        check_times(closure.fitted[0])
        if np.abs(closure.fitted).max() > LARGEST_NUMBER:
            raise DataError("a time or concentration is too large to be real")
    except DataError as error:
        return replace(closure, problem=str(error))
    return closure


def _least_slope(closure: Closure, settings: Chamber, pooled_noise: dict[str, tuple[float, int]]) -> float:
    time, concentration = closure.fitted
    if limit := settings.detection_limit.get(closure.label.gas):
        return limit / closure.scale
    noise = settings.precision.get(closure.label.gas)
    if noise is None:
        noise = sample_noise([(time, concentration)])
        if len(time) < SAMPLES_FOR_OWN_NOISE:
            # A few samples tell little about the noise, so it counts only while the run tells little more.
            pooled, closures = pooled_noise[closure.label.gas]
            noise = pooled if closures >= CLOSURES_FOR_POOLED_NOISE and pooled else max(noise, pooled)
    return detectable_slope(noise, time)


def _closed_flux(closure: Closure, least_slope: float, settings: Chamber) -> Flux:
    time, concentration = closure.fitted
    fits = fit_closure(time, concentration, least_slope, settings.method)
    chosen = fits.by_method[fits.method]
    r2 = r_squared(chosen, time, concentration)
    missing = int(np.sum(np.isnan(closure.concentration) & (closure.time >= closure.dead_band)))
    linear = abs(fits.by_method["linear"].slope)
    findings = {
        "the concentration never changes": np.isnan(r2),
        "below the detection limit": abs(chosen.slope) < least_slope,
        "poor fit": abs(chosen.slope) >= least_slope and r2 < 0.8,
        "strongly curved: check for a leak": fits.method == "hmr" and abs(chosen.slope) > 2 * linear,
        "only 3 samples": len(time) == 3,
        f"{missing} of the samples missing": missing > len(time) / 10,
    }
    notes = tuple(note for note, found in findings.items() if found) + closure.notes
    scale = closure.scale
    value, error = chosen.slope * scale, chosen.slope_error * scale
    flux = Flux(closure.label, fits.method, value, error, notes, closure, fits, least_slope * scale, r2)
    if settings.min_r2 and not r2 >= settings.min_r2:
        notes = (f"R² is under {settings.min_r2:g}", *notes)
        return replace(flux, method=REJECTED, value=np.nan, error=np.nan, notes=notes)
    return flux


@dataclass(frozen=True, slots=True)
class Throughflow:
    """One gas of an open chamber. The flow is a volume of the incoming air, as `air` describes it."""

    outlet: Closure
    inlet: Floats
    flow_l_min: float | None
    area_m2: float | None
    air: Air

    @property
    def label(self) -> Label:
        return self.outlet.label


def _open_flux(chamber: Throughflow, settings: Chamber) -> Flux:
    """The flux of an open chamber, from the outlet's readings after the dead band."""
    label = chamber.label
    time, outlet = chamber.outlet.fitted
    inlet = chamber.inlet[np.isfinite(chamber.inlet)]
    try:
        if chamber.outlet.problem:
            raise DataError(chamber.outlet.problem)
        if not len(outlet) or not len(inlet):
            raise DataError(f"no settled reading of the {'inlet' if len(outlet) else 'outlet'}")
        density, assumed = air_density(chamber.air, settings)
        flow_mol_s = positive("flow_l_min", chamber.flow_l_min) / 60_000 * density
        value, error = open_flux(flow_mol_s, positive("area_m2", chamber.area_m2), outlet, inlet)
    except DataError as cause:
        return Flux(label, REJECTED, notes=(str(cause),), closure=chamber.outlet)
    limit = settings.detection_limit.get(label.gas, 1.96 * error)
    findings = {
        "not at steady state": is_drifting(time, outlet, inlet),
        "below the detection limit": abs(value) < limit,
    }
    notes = tuple(note for note, found in findings.items() if found) + chamber.outlet.notes + assumed
    return Flux(label, "open", value, error, notes, chamber.outlet, detection_limit=limit)


Measurement = Closure | Throughflow | Flux


def fluxes_of(measurements: Sequence[Measurement], settings: Chamber) -> list[Flux]:
    """A flux for each, in order. The closures with few samples share one estimate of each gas's noise."""
    checked = [_checked(each) if isinstance(each, Closure) else each for each in measurements]
    sparse = defaultdict(list)
    for each in checked:
        if isinstance(each, Closure) and not each.problem and len(each.fitted[0]) < SAMPLES_FOR_OWN_NOISE:
            sparse[each.label.gas].append(each.fitted)
    noise = {gas: (sample_noise(series), len(series)) for gas, series in sparse.items()}

    def flux(each: Measurement) -> Flux:
        if isinstance(each, Throughflow):
            return _open_flux(each, settings)
        if isinstance(each, Flux):
            return each
        if each.problem:
            return Flux(each.label, REJECTED, notes=(each.problem,), closure=each)
        return _closed_flux(each, _least_slope(each, settings, noise), settings)

    return [flux(each) for each in checked]
