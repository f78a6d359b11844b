"""The columns of tables that people fill in. A name carries its unit: `n2o_ppm`, `Volume (L)`."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.cells import is_missing
from fluxstation.drivers.files.stamps import NO_TIME
from fluxstation.drivers.files.table import TextTable
from fluxstation.processing.arrays import Floats
from fluxstation.processing.errors import DataError
from fluxstation.station.chamber.units import SECONDS, UNITS, words
from fluxstation.station.config.chamber import Chamber

log = logging.getLogger(__name__)

_CELSIUS = {"degc": 1.0, "c": 1.0, "deg c": 1.0}
_MEASURES: Mapping[str, Mapping[str, float]] = {
    "time": SECONDS,
    "closure": SECONDS,
    "dead band": SECONDS,
    "volume": {"l": 1.0, "m3": 1e3, "cm3": 1e-3, "ml": 1e-3},
    "area": {"m2": 1.0, "cm2": 1e-4},
    "flow": {"l min": 1.0, "m3 h": 1000 / 60},
    "temperature": _CELSIUS,
    "soil temperature": _CELSIUS,
    "pressure": {"kpa": 1.0, "hpa": 0.1, "mbar": 0.1, "pa": 1e-3},
    "h2o": {"mmol mol": 1.0, "ppm": 1e-3, "%": 10.0, "percent": 10.0},
    "wfps": {"percent": 1.0, "%": 1.0},
}
_ALIASES = {
    "id": ("series",),
    "c": ("concentration", "conc"),
    "v": ("volume",),
    "a": ("area",),
    "temperature": ("air temperature", "temp"),
    "co2": ("reco",),
}

_LAST_WORDS = {unit.split()[-1] for units in _MEASURES.values() for unit in units} | {"ppb"}


def _spelt(name: str, unit: str) -> str:
    """A column's name in plain words, followed by the unit from the row below it if it has none itself."""
    own = words(name)
    has_unit = len(own) > 1 and own[-1] in _LAST_WORDS
    return " ".join(own if has_unit else own + words(unit))


@dataclass(frozen=True, slots=True)
class Numbers:
    """A column in our unit. `faults` says, by row, why a cell that is not empty gave NaN."""

    name: str
    values: Floats
    faults: Mapping[int, str]

    def of(self, rows: Sequence[int]) -> Floats:
        """Raises DataError if one of these cells is unreadable."""
        if fault := next((self.faults[row] for row in rows if row in self.faults), None):
            raise DataError(fault)
        return self.values[list(rows)]

    def single(self, rows: Sequence[int]) -> float | None:
        """The value that these rows share, though it may be written only once. Raises DataError."""
        values = self.of(rows)
        distinct = set(values[np.isfinite(values)].tolist())
        if len(distinct) > 1:
            raise DataError(f"{self.name} changes within the closure")
        return distinct.pop() if distinct else None


class Columns:
    """Finds a table's columns by the first words of their names."""

    def __init__(self, table: TextTable) -> None:
        self.table = table
        self._words = {name: _spelt(name, unit) for name, unit in table.units.items() if name}

    def _starting(self, stem: str) -> dict[str, str]:
        """The names that begin with a stem, each with the words that follow it."""
        return {
            name: text.removeprefix(each).strip()
            for each in (stem, *_ALIASES.get(stem, ()))
            for name, text in self._words.items()
            if f"{text} ".startswith(f"{each} ")
        }

    def has(self, stem: str) -> bool:
        return bool(self._starting(stem))

    def named(self, stem: str) -> str | None:
        """The column of exactly this name, or else the only one that begins with it. Aliases come last."""
        found = self._starting(stem)
        found = {name: rest for name, rest in found.items() if self._words[name].split()[0] == stem} or found
        exact = [name for name, rest in found.items() if not rest] or list(found)
        self._refuse_several(exact)
        return exact[0] if exact else None

    def _refuse_several(self, names: Sequence[str]) -> None:
        if len(names) > 1:
            raise InputError(f"{self.table.path}: {names[0]!r} and {names[1]!r} mean the same; keep one")

    def texts(self, stem: str) -> list[str]:
        """The cells of the column of exactly this name, or empty ones."""
        name = self.table.find(stem, *_ALIASES.get(stem, ()))
        return self.table.texts(name) if name else [""] * len(self.table)

    def numbers(self, name: str, factor: float = 1.0) -> Numbers:
        values, cells = self.table.numbers(name, strict=False), self.table.texts(name)
        faults = {
            row: f"line {self.table.lines[row]}: {cells[row][:40]!r} in {name} cannot be read as a number"
            for row in np.flatnonzero(np.isnan(values)).tolist()
            if not is_missing(cells[row]) and not cells[row].lstrip("-").startswith(("999", "6999", "7999"))
        }
        return Numbers(name, values * factor, faults)

    def measure(self, stem: str) -> Numbers:
        """A quantity in the first unit that _MEASURES lists for it; all NaN if there is no such column."""
        units, found = _MEASURES[stem], self._starting(stem)
        usable = [name for name, unit in found.items() if unit in units]
        self._refuse_several(usable)
        if usable:
            return self.numbers(usable[0], units[found[usable[0]]])
        if found:
            choices = ", ".join(f"{stem} {unit}".replace(" ", "_") for unit in units)
            raise InputError(
                f"{self.table.path}: the unit of {next(iter(found))!r} is not known; use {choices}"
            )
        return Numbers(stem, np.full(len(self.table), np.nan), {})

    def gases(self, factor_of: Callable[[str, str], float | None], word: str = "") -> dict[str, Numbers]:
        """The columns GAS_UNIT, or GAS_WORD_UNIT, whose unit `factor_of` knows."""
        gases: dict[str, Numbers] = {}
        for gas in UNITS:
            factors = {
                name: factor
                for name, rest in self._starting(gas).items()
                if rest.startswith(word) and (factor := factor_of(gas, rest.removeprefix(word)))
            }
            self._refuse_several(list(factors))
            if factors:
                gases[gas] = self.numbers(*factors.popitem())
        return gases

    def warn_of_unused(self, used: Mapping[str, Numbers]) -> None:
        for gas in UNITS.keys() - used.keys():
            for name in self._starting(gas):
                log.warning("%s: column %r is left out, since its unit is not known", self.table.path, name)

    def times(self, name: str, settings: Chamber, clock: str | None = None) -> NDArray[np.int64]:
        """Dates or stamps, with NO_TIME for empty cells. `clock` holds the time of day, if apart."""
        day_first = None if settings.date_order is None else settings.date_order == "dmy"
        try:
            times = self.table.times(name, clock, day_first=day_first, strict=False)
            cells = self.table.texts(clock or name)
            if any(not is_missing(cells[row]) for row in np.flatnonzero(times == NO_TIME)):
                self.table.times(name, clock, day_first=day_first)
        except InputError as error:
            raise with_date_order_hint(error) from None
        return times


def with_date_order_hint(error: InputError) -> InputError:
    hint = ' (date_order = "dmy" or "mdy" under [chamber])' if "may come first" in str(error) else ""
    return InputError(f"{error}{hint}")
