"""Whatever their source, samples become closures here: dried, cut to length and given their scale."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.chamber.air import dry_air_mol_m3
from fluxstation.processing.errors import DataError
from fluxstation.station.chamber.units import UNITS
from fluxstation.station.config.chamber import Chamber

ASSUMED_DEGC = 20.0
ASSUMED_KPA = 101.325
REPEATS_NOTE = "{} with a repeated time left out"


@dataclass(frozen=True, slots=True)
class Label:
    """Which measurement a flux is. `start_ns` is on the clock of its source.

    `gas` is "C" for a table that keeps its own units. `source` is the file and line, for messages.
    """

    id: str
    gas: str = ""
    chamber: str = ""
    plot: str = ""
    start_ns: int | None = None
    source: str = ""
    soil_temperature_degc: float = np.nan
    wfps_percent: float = np.nan

    @property
    def unit(self) -> str:
        return UNITS[self.gas].flux if self.gas in UNITS else "units of C*V/A/time"


@dataclass(frozen=True, slots=True)
class Air:
    """The air in a chamber when it closed. None is not measured."""

    temperature_degc: float | None = None
    pressure_kpa: float | None = None
    water_mmol_mol: float | None = None


@dataclass(frozen=True, slots=True)
class Samples:
    """One closing of a chamber. Gases are mole fractions of dry air where water was measured.

    What is None here comes from the settings.
    """

    label: Label
    time_s: Floats
    gases: Mapping[str, Floats]
    air: Air = Air()
    volume_l: float | None = None
    area_m2: float | None = None
    dead_band_s: float | None = None
    notes: tuple[str, ...] = ()
    problem: str = ""


@dataclass(frozen=True, slots=True)
class Closure:
    """One gas of one closing, ready to fit: flux = `scale` × slope. With a `problem` it has no flux."""

    label: Label
    time: Floats = field(default_factory=lambda: np.empty(0))
    concentration: Floats = field(default_factory=lambda: np.empty(0))
    scale: float = np.nan
    dead_band: float = 0.0
    notes: tuple[str, ...] = ()
    problem: str = ""

    @property
    def fitted(self) -> tuple[Floats, Floats]:
        """The times and concentrations after the dead band, less the missing ones."""
        keep = (self.time >= self.dead_band) & np.isfinite(self.concentration)
        return self.time[keep], self.concentration[keep]


def initial(values: Floats) -> float | None:
    """The value at the start of a closure: the median of the first three, so that no spike decides it."""
    known = values[np.isfinite(values)][:3]
    return float(np.median(known)) if len(known) else None


def first_given(values: Iterable[float | None]) -> float | None:
    return next((value for value in values if value is not None), None)


def air_density(air: Air, settings: Chamber) -> tuple[float, tuple[str, ...]]:
    """Moles of dry air in a cubic metre, with notes on what was assumed. Raises DataError."""
    notes = []
    temperature = first_given([air.temperature_degc, settings.temperature_degc])
    pressure = first_given([air.pressure_kpa, settings.pressure_kpa])
    if temperature is None:
        temperature = ASSUMED_DEGC
        notes.append(f"{ASSUMED_DEGC:g} °C assumed")
    if pressure is None:
        pressure = ASSUMED_KPA
        notes.append(f"{ASSUMED_KPA:g} kPa assumed")
    water = air.water_mmol_mol or 0.0
    for value, low, high, unit in ((temperature, -60, 80, "°C"), (pressure, 40, 110, "kPa")):
        if not low <= value <= high:
            raise DataError(f"{value:g} {unit} cannot be the air in a chamber")
    if not -5 <= water <= 200:
        raise DataError(f"{water:g} mmol/mol cannot be the water vapour in a chamber")
    if temperature > 55:
        notes.append(f"air at {temperature:.0f} °C: check the sensor")
    return dry_air_mol_m3(temperature, pressure, water), tuple(notes)


def positive(key: str, value: float | None) -> float:
    """A chamber's dimension, or a DataError that names the key or column which should give it."""
    if value is None:
        raise DataError(f"{key} is not known; set it under [chamber] and pass --config")
    if value <= 0:
        raise DataError(f"{key} is {value:g}, and must be above zero")
    return value


def closures_of(samples: Samples, settings: Chamber) -> list[Closure]:
    """A closure for each gas. Flux = V/A × P (1 − w) / (R T) × the slope of the dry mole fraction."""
    chamber = settings.of(samples.label.chamber)
    time = samples.time_s - (chamber.delay_s or 0.0)
    keep = ~(time > (chamber.closure_s or np.inf))
    dead_band = first_given([samples.dead_band_s, chamber.dead_band_s]) or 0.0
    scale, notes, problem = np.nan, samples.notes, samples.problem
    try:
        volume_l = positive("volume_l", first_given([samples.volume_l, chamber.volume_l]))
        area_m2 = positive("area_m2", first_given([samples.area_m2, chamber.area_m2]))
        density, assumed = air_density(samples.air, settings)
        scale, notes = volume_l / 1000 / area_m2 * density, notes + assumed
    except DataError as error:
        problem = problem or str(error)
    return [
        Closure(replace(samples.label, gas=gas), time[keep], values[keep], scale, dead_band, notes, problem)
        for gas, values in samples.gases.items()
    ]


def without_repeats(samples: Samples) -> Samples:
    """An analyser's samples in order and once each. Its clock stutters, where a typed time is a mistake."""
    time_s, first = np.unique(samples.time_s, return_index=True)
    repeats = len(samples.time_s) - len(time_s)
    notes = (REPEATS_NOTE.format(repeats),) if repeats else ()
    gases = {gas: values[first] for gas, values in samples.gases.items()}
    return replace(samples, time_s=time_s, gases=gases, notes=samples.notes + notes)
