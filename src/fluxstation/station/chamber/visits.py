"""Chambers behind a valve sequence. The daemon and the reader of analyser logs both end up here.

A visit is an unbroken run of readings at one sampling point. A closed chamber is taken to shut when the
valve turns to it. An open one is compared with the last visit to its inlet.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.arrays import Floats
from fluxstation.processing.chamber.air import dried
from fluxstation.processing.durations import HOUR_NS, NS_PER_S
from fluxstation.station.chamber.closures import (
    Air,
    Closure,
    Label,
    Samples,
    closures_of,
    initial,
    without_repeats,
)
from fluxstation.station.chamber.fluxes import Throughflow
from fluxstation.station.chamber.units import UNITS
from fluxstation.station.config.chamber import Chamber, OneChamber
from fluxstation.station.quantities import DRY, QUANTITIES

GAP_NS = 300 * NS_PER_S
"""A longer silence ends a visit."""
LONGEST_VISIT_NS = 2 * HOUR_NS
OLDEST_INLET_NS = 2 * HOUR_NS

GAS_FIELDS = {gas: published[0] for gas in UNITS if (published := QUANTITIES[gas].published)}
FIELDS = (*(name + basis for name in (*GAS_FIELDS.values(), "H2O") for basis in ("", DRY)), "TA", "PA")
"""The published names of all that a chamber uses."""


@dataclass(frozen=True, slots=True)
class Readings:
    """An analyser's readings in time order, by the names in FIELDS. NaN is missing."""

    times_ns: NDArray[np.int64]
    fields: Mapping[str, Floats]

    def __getitem__(self, rows: slice) -> "Readings":
        return Readings(self.times_ns[rows], {name: values[rows] for name, values in self.fields.items()})

    def _field(self, name: str) -> Floats | None:
        values = self.fields.get(name)
        return values if values is not None and np.isfinite(values).any() else None

    def _water(self) -> Floats | None:
        """Water vapour in moist air at every reading, although an analyser may give it less often."""
        water = self._field("H2O")
        if water is None and (ratio := self._field("H2O" + DRY)) is not None:
            water = ratio / (1 + ratio / 1000)
        if water is None:
            return None
        known = np.flatnonzero(np.isfinite(water))
        return np.asarray(np.interp(np.arange(len(water)), known, water[known]))

    def samples(self, label: Label, start_ns: int, settled_s: float) -> Samples:
        """The readings as one closing. The analyser's own dry values are preferred to ours."""
        time_s = (self.times_ns - start_ns) / NS_PER_S
        water = self._water()
        gases = {}
        notes: tuple[str, ...] = ()
        for gas, name in GAS_FIELDS.items():
            dry, wet = self._field(name + DRY), self._field(name)
            # A Picarro whose water correction is switched off writes zeros in the dry column.
            if dry is not None and (wet is None or np.nanmax(dry) > 0):
                gases[gas] = dry
            elif wet is not None:
                gases[gas] = wet if water is None else dried(wet, water)
                notes = ("no water correction",) if water is None else ()
        # Until `settled_s` the analyser still holds the air, and the water, of the point before.
        arrived = time_s >= settled_s
        states = (self._field("TA"), self._field("PA"), water)
        air = Air(*(None if values is None else initial(values[arrived]) for values in states))
        return without_repeats(Samples(label, time_s, gases, air, notes=notes))


@dataclass(frozen=True, slots=True)
class Visit:
    """`whole` says that the valve was seen to turn to the point, so that the start is known."""

    point: str
    readings: Readings
    whole: bool

    @property
    def start_ns(self) -> int:
        return int(self.readings.times_ns[0])

    @property
    def end_ns(self) -> int:
        return int(self.readings.times_ns[-1])


def _settled(visit: Visit, label: Label, chamber: OneChamber) -> tuple[dict[str, Closure], Air]:
    """Each gas of a visit, and its air. Unless a dead band is set, the first half is not used."""
    delay_s, dead_band = chamber.delay_s or 0.0, chamber.dead_band_s
    if dead_band is None:
        dead_band = max((visit.end_ns - visit.start_ns) / NS_PER_S - delay_s, 0.0) / 2
    samples = visit.readings.samples(label, visit.start_ns, delay_s + dead_band)
    time = samples.time_s - delay_s
    series = {
        gas: Closure(replace(label, gas=gas), time, values, dead_band=dead_band, notes=samples.notes)
        for gas, values in samples.gases.items()
    }
    return series, samples.air


class ValveSequence:
    """Takes visits in time order, and remembers the last one to each inlet."""

    def __init__(self, settings: Chamber) -> None:
        self._settings = settings
        self._names = settings.points
        self._inlet_points = {settings.of(name).inlet for name in self._names.values()}
        self._inlets: dict[str, Visit] = {}

    def measure(self, visit: Visit, label: Label) -> list[Closure] | list[Throughflow]:
        """What a visit measured, for each gas: nothing unless its point is a chamber's."""
        if visit.point in self._inlet_points and visit.whole:
            self._inlets[visit.point] = visit
        if (name := self._names.get(visit.point)) is None:
            return []
        label = replace(label, chamber=name, start_ns=visit.start_ns)
        chamber = self._settings.of(name)
        problem = "" if visit.whole else "the start of the visit was not recorded"
        if chamber.flow_l_min:
            return self._open(visit, label, chamber, problem)
        samples = visit.readings.samples(label, visit.start_ns, chamber.settled_s)
        return closures_of(replace(samples, problem=problem), self._settings)

    def _open(self, visit: Visit, label: Label, chamber: OneChamber, problem: str) -> list[Throughflow]:
        outlets, air = _settled(visit, label, chamber)
        before = self._inlets.get(str(chamber.inlet))
        inlets: dict[str, Closure] = {}
        if before and visit.start_ns - before.end_ns <= OLDEST_INLET_NS:
            inlets, incoming = _settled(before, label, chamber)
            air = replace(air, water_mmol_mol=incoming.water_mmol_mol)
        return [
            Throughflow(
                replace(outlet, problem=problem),
                inlets.get(gas, Closure(label)).fitted[1],
                chamber.flow_l_min,
                chamber.area_m2,
                air,
            )
            for gas, outlet in outlets.items()
        ]
