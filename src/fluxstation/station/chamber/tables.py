"""Tables of samples from a gas chromatograph, of open chambers, and of fluxes that are known already."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.stamps import NO_TIME
from fluxstation.processing.arrays import Floats
from fluxstation.processing.chamber.air import dried
from fluxstation.processing.durations import DAY_NS
from fluxstation.processing.errors import DataError
from fluxstation.station.chamber.closures import (
    REPEATS_NOTE,
    Air,
    Closure,
    Label,
    Samples,
    closures_of,
    first_given,
    initial,
)
from fluxstation.station.chamber.columns import Columns, Numbers
from fluxstation.station.chamber.fluxes import REJECTED, Flux, Throughflow
from fluxstation.station.chamber.units import OWN_UNITS, flux_factor, fraction_factor, stamp
from fluxstation.station.config.chamber import Chamber

LEAST_ANALYSER_SAMPLES = 30


def row_labels(columns: Columns, times_ns: Sequence[int], settings: Chamber) -> list[Label]:
    """A label for each row. Chamber and date can make an ID, and an ID can be a listed chamber."""
    table = columns.table
    soil = (columns.measure(stem).values.tolist() for stem in ("soil temperature", "wfps"))
    texts = (columns.texts(stem) for stem in ("id", "chamber", "plot"))
    labels = []
    for line, time_ns, name, chamber, plot, temperature, wfps in zip(
        table.lines, times_ns, *texts, *soil, strict=True
    ):
        start_ns = None if time_ns == NO_TIME else int(time_ns)
        chamber = chamber or (name if name in settings.chambers else "")
        name = name or " ".join(filter(None, (plot, chamber, stamp(start_ns))))
        source = f"{table.path.name}, line {line}"
        labels.append(Label(name, "", chamber, plot, start_ns, source, temperature, wfps))
    return labels


def _dated_labels(columns: Columns, settings: Chamber) -> list[Label]:
    name = columns.table.find("date", "datetime", "timestamp")
    times_ns = columns.times(name, settings).tolist() if name else [NO_TIME] * len(columns.table)
    return row_labels(columns, times_ns, settings)


def _groups(labels: Sequence[Label]) -> list[tuple[Label, list[int]]]:
    """The rows of each closure, wherever they stand. An ID may be used again on another day or chamber."""
    groups: dict[tuple[object, ...], list[int]] = defaultdict(list)
    last: dict[str, tuple[object, ...]] = {}
    counts = Counter(label.id for label in labels)
    usual = {name.casefold(): name for name, count in reversed(counts.most_common()) if count > 1}
    # A lone "ID7" among rows of "id7" is a slip of the hand; two whole closures may differ in no more.
    labels = [
        replace(each, id=usual.get(each.id.casefold(), each.id)) if counts[each.id] == 1 else each
        for each in labels
    ]
    for row, label in enumerate(labels):
        key = (None if label.start_ns is None else label.start_ns // DAY_NS, label.chamber, label.plot)
        # Date and chamber are often written only beside a closure's first sample.
        if any(key) or label.id not in last:
            last[label.id] = key
        groups[label.id, last[label.id]].append(row)
    return [(labels[rows[0]], rows) for rows in groups.values()]


def _timeline(
    label: Label, rows: list[int], time: Numbers, gas: Numbers
) -> tuple[list[int], Floats, tuple[str, ...]]:
    """The rows that are samples, their times since the closing, and notes. Raises DataError."""
    if not label.id:
        raise DataError("these rows have no ID")
    timed = np.isfinite(time.of(rows))
    if np.isfinite(gas.values[rows][~timed]).any():
        raise DataError("a sample has no time")
    kept, notes = np.array(rows)[timed], []
    repeated = np.diff(time.values[kept], prepend=np.nan) == 0
    # So many samples come from an analyser, whose stamps repeat when they are rounded to the second.
    if len(kept) >= LEAST_ANALYSER_SAMPLES and repeated.any():
        kept = kept[~repeated]
        notes.append(REPEATS_NOTE.format(repeated.sum()))
    elapsed = time.values[kept]
    # Times that begin later than they last are readings of a clock.
    if len(elapsed) > 1 and elapsed[0] > np.ptp(elapsed):
        elapsed = elapsed - elapsed[0]
        notes.append("times counted from the first sample")
    return kept.tolist(), elapsed, tuple(notes)


def own_unit_closures(columns: Columns, settings: Chamber) -> list[Closure]:
    """A table of ID, V, A, time and C. The flux is V/A × dC/dt, in whatever units those have."""
    names = {stem: columns.named(stem.lower()) for stem in ("ID", "V", "A", "time", "C")}
    if absent := [stem for stem, name in names.items() if name is None]:
        raise InputError(f"{columns.table.path}: a table with a column C also needs {' and '.join(absent)}")
    volume, area, time, concentration = (columns.numbers(str(names[s])) for s in ("V", "A", "time", "C"))
    try:
        labels = _dated_labels(columns, settings)
    except InputError:
        # Only totals need the other columns, and there are none until the gas is named.
        if settings.gas:
            raise
        labels = [Label("", source=f"{columns.table.path.name}, line {line}") for line in columns.table.lines]
    ids = columns.table.texts(str(names["ID"]))
    closures = []
    for label, rows in _groups([replace(a, id=b, gas=OWN_UNITS) for a, b in zip(labels, ids, strict=True)]):
        try:
            timed, elapsed, notes = _timeline(label, rows, time, concentration)
            sizes = volume.single(rows) or 0.0, area.single(rows) or 0.0
            if min(sizes) <= 0:
                raise DataError("V and A must be given, and above zero")
            closures.append(
                Closure(label, elapsed, concentration.of(timed), sizes[0] / sizes[1], notes=notes)
            )
        except DataError as error:
            closures.append(Closure(label, problem=str(error)))
    return closures


class Conditions:
    """The optional columns that describe a chamber and its air."""

    def __init__(self, columns: Columns) -> None:
        self.volume, self.area, self.dead_band = map(columns.measure, ("volume", "area", "dead band"))
        self._air = [columns.measure(stem) for stem in ("temperature", "pressure", "h2o")]

    def air(self, rows: Sequence[int]) -> Air:
        return Air(*(initial(column.of(rows)) for column in self._air))

    def dry(self, values: Floats, rows: Sequence[int]) -> Floats:
        """Mole fractions of dry air: as they are, unless the table gives their water vapour."""
        water = self._air[2].of(rows)
        known = np.flatnonzero(np.isfinite(water))
        return dried(values, np.interp(np.arange(len(rows)), known, water[known])) if len(known) else values

    def apply(self, samples: Samples, rows: Sequence[int]) -> Samples:
        """The samples, with what the table says of their chamber. Raises DataError."""
        typed, measured = self.air(rows), samples.air
        air = Air(
            first_given([typed.temperature_degc, measured.temperature_degc]),
            first_given([typed.pressure_kpa, measured.pressure_kpa]),
            first_given([measured.water_mmol_mol, typed.water_mmol_mol]),
        )
        volume_l, area_m2, dead_band_s = (
            each.single(rows) for each in (self.volume, self.area, self.dead_band)
        )
        return replace(samples, air=air, volume_l=volume_l, area_m2=area_m2, dead_band_s=dead_band_s)


def sample_closures(columns: Columns, gases: Mapping[str, Numbers], settings: Chamber) -> list[Closure]:
    """A table with a row for each sample, and its mole fractions in `gases`."""
    if not columns.has("time"):
        raise InputError(
            f"{columns.table.path}: a table of samples needs a column time_min, time_s or time_h"
        )
    time, conditions = columns.measure("time"), Conditions(columns)
    closures = []
    for label, rows in _groups(_dated_labels(columns, settings)):
        for gas, column in gases.items():
            try:
                timed, elapsed, notes = _timeline(label, rows, time, column)
                samples = Samples(label, elapsed, {gas: conditions.dry(column.of(timed), timed)}, notes=notes)
                closures += closures_of(conditions.apply(samples, rows), settings)
            except DataError as error:
                closures.append(Closure(replace(label, gas=gas), problem=str(error)))
    return closures


def open_chambers(columns: Columns, outlets: Mapping[str, Numbers], settings: Chamber) -> list[Throughflow]:
    """A table of GAS_inlet_UNIT and GAS_outlet_UNIT. The rows of one ID are repeated readings."""
    inlets = columns.gases(fraction_factor, "inlet")
    if unpaired := outlets.keys() - inlets.keys():
        raise InputError(f"{columns.table.path}: there is no column such as {min(unpaired)}_inlet_ppm")
    flow, conditions = columns.measure("flow"), Conditions(columns)
    found = []
    for label, rows in _groups(_dated_labels(columns, settings)):
        chamber = settings.of(label.chamber)
        for gas, column in outlets.items():
            outlet = Closure(replace(label, gas=gas), np.arange(len(rows), dtype=float))
            try:
                if not label.id:
                    raise DataError("these rows have no ID")
                outlet = replace(outlet, concentration=conditions.dry(column.of(rows), rows))
                flows = flow.of(rows)
                flow_l_min = float(np.nanmean(flows)) if np.isfinite(flows).any() else chamber.flow_l_min
                area_m2 = first_given([conditions.area.single(rows), chamber.area_m2])
                inlet = conditions.dry(inlets[gas].of(rows), rows)
                found.append(Throughflow(outlet, inlet, flow_l_min, area_m2, conditions.air(rows)))
            except DataError as error:
                found.append(
                    Throughflow(Closure(outlet.label, problem=str(error)), np.empty(0), None, None, Air())
                )
    return found


def flux_columns(columns: Columns) -> dict[str, Numbers]:
    return columns.gases(flux_factor) | columns.gases(flux_factor, "flux")


def given_fluxes(columns: Columns, gases: Mapping[str, Numbers], settings: Chamber) -> list[Flux]:
    """A table with a row for each chamber's flux, or for each visit's mean."""
    fluxes = []
    for row, label in enumerate(_dated_labels(columns, settings)):
        for gas, column in gases.items():
            if row in column.faults:
                fluxes.append(Flux(replace(label, gas=gas), REJECTED, notes=(column.faults[row],)))
            elif np.isfinite(column.values[row]):
                fluxes.append(Flux(replace(label, gas=gas), "given", float(column.values[row])))
    return fluxes
