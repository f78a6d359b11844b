"""The `[instruments]` tables and the columns of a first station.toml."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluxstation.drivers.catalogue import models
from fluxstation.drivers.protocol import AnalyserCell
from fluxstation.drivers.units import GASES
from fluxstation.processing.eddy.lags import STICKY_GASES
from fluxstation.station.config.writing import Entry, guess
from fluxstation.station.quantities import QUANTITIES
from fluxstation.station.setup.data_files import DataKind
from fluxstation.station.setup.metadata import Metadata, described_lag, our_model
from fluxstation.station.setup.recognition import Found

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Analyser:
    """`source` is what the metadata call it, and `described` what they say of it."""

    name: str
    source: str
    model: Entry
    described: Metadata
    columns: Sequence[Found]

    @property
    def cell(self) -> AnalyserCell:
        cell = models()[str(self.model.value)].analyser
        assert cell is not None
        return cell


def first_of_each(columns: Sequence[Found]) -> list[Found]:
    """One column a quantity, in the order of the quantities."""
    firsts = {column.quantity: column for column in reversed(columns)}
    return [firsts[quantity] for quantity in QUANTITIES if quantity in firsts]


def mostly_good(kind: DataKind, column: Found, mask: int = -1, good: int = 0) -> bool:
    """Loggers often recode a diagnostic word, and a misread one would condemn every sample."""
    words = kind.first_values(column.position).clip(-(2.0**62), 2.0**62).astype(np.int64)
    return 2 * int(np.count_nonzero(words & mask == good)) > len(words)


def sonic_source(metadata: Metadata) -> tuple[str, Metadata]:
    """The anemometer that the first w belongs to, or else the first that has a height."""
    instruments = metadata.instruments
    owners = [c.text("instrument") for c in metadata.numbered("col").values() if c.text("variable") == "w"]
    names = [*owners, *(name for name, each in instruments.items() if "height" in each.keys)]
    name = next((name for name in names if name in instruments), "")
    return name, instruments.get(name, Metadata(metadata.path, {}))


def sonic_lines(metadata: Metadata, lowest_m: float) -> list[Entry]:
    source, described = sonic_source(metadata)
    model = our_model(source)
    if model and models()[model].sonic:
        lines = [Entry("model", model)]
    else:
        model = "delimited-sonic" if source else "csat3"
        note = f"stands for any sonic; {source} is unknown" if source else "see docs/instruments.md"
        lines = [guess("model", model, note)]
    height_m = described.number("height", lowest_m + 0.01, 500)
    lines.append(
        Entry("height_m", height_m, "above the ground")
        if height_m
        else guess("height_m", round(lowest_m + 3), "above the ground; it sets the spectral correction")
    )
    offset = described.number("north_offset", -360, 360)
    note = "where the sonic points, clockwise from true north"
    lines.append(Entry("north_offset_deg", offset or 0, note, guessed=offset is None))
    head = models()[model].sonic
    if head and head.axis_turn_deg and described.text("wref") == "axis":
        lines.append(Entry("alignment", "axis"))
    return lines


def _model(source: str, described: Metadata, columns: Sequence[Found]) -> Entry:
    if (model := our_model(source)) and models()[model].analyser:
        return Entry("model", model)
    gases = [column for column in columns if column.quantity in GASES]
    is_open = all(gas.is_density for gas in gases) and not described.number("tube_length", 0)
    if source or any(gas.quantity not in ("co2", "h2o") for gas in gases):
        return guess("model", "open-path" if is_open else "closed-path", "see docs/instruments.md for others")
    if is_open:
        return guess("model", "li7500", "densities suggest an open path; see docs/instruments.md")
    return guess("model", "li7200", "mole ratios suggest a closed path; see docs/instruments.md")


def _usable(kind: DataKind | None, cell: AnalyserCell, columns: Sequence[Found]) -> list[Found]:
    """Of several columns for a gas, the one that the analyser's own density terms have not touched."""

    def usable(column: Found) -> bool:
        if reason := cell.unsupported.get(column.quantity):
            log.warning("%s is left out: %s", column.quantity, reason)
            return False
        if column.quantity == "irga_diagnostic" and kind:
            mask, good = cell.diagnostic_mask, cell.diagnostic_good
            return bool(mask) and mostly_good(kind, column, mask, good)
        return not (cell.open_path and column.quantity.startswith("cell_"))

    ranked = sorted(columns, key=lambda c: (c.is_density != cell.open_path, c.basis == "wet", len(c.doubts)))
    return list(filter(usable, first_of_each(ranked)))


def analysers(metadata: Metadata, kind: DataKind | None, columns: Sequence[Found]) -> list[Analyser]:
    """Those that give a gas, in the order of their first gas."""
    found: list[Analyser] = []
    gases = sorted((c for c in columns if c.quantity in GASES), key=lambda c: GASES.index(c.quantity))
    for source in dict.fromkeys(column.instrument for column in gases):
        described = metadata.instruments.get(source, Metadata(metadata.path, {}))
        own = [
            c for c in columns if c.instrument == source and QUANTITIES[c.quantity].belongs_to == "analyser"
        ]
        model = _model(source, described, own)
        cell = models()[str(model.value)].analyser
        assert cell is not None
        own = _usable(kind, cell, own)
        if any(column.quantity in GASES for column in own):
            found.append(
                Analyser(f"analyser{len(found) + 1}" if found else "irga", source, model, described, own)
            )
    return found


def _offset(described: Metadata) -> Entry:
    keys = {"north": "northward", "east": "eastward", "up": "vertical"}
    found = {name: described.number(f"{key}_separation", -1e4, 1e4) for name, key in keys.items()}
    if all(cm is None for cm in found.values()):
        return guess("offset_m", {"north": 0.15, "east": 0, "up": 0}, "from the sonic to the path or inlet")
    return Entry(
        "offset_m", {name: round((cm or 0) / 100, 5) for name, cm in found.items()}, "from the sonic"
    )


def _tube(analyser: Analyser) -> tuple[Entry, float]:
    """The line, and the seconds that air takes through the tube."""
    described, enclosed = analyser.described, str(analyser.model.value).startswith("li7200")
    length_cm = described.number("tube_length", 0, 50_000)
    bore_mm, flow_l_min = (
        described.number("tube_diameter", 0, 100),
        described.number("tube_flowrate", 0, 5000),
    )
    tube = {
        "length_m": length_cm / 100 if length_cm else 0.71 if enclosed else 5.0,
        "bore_mm": bore_mm or 5.3,
        "flow_l_min": flow_l_min or 15.0,
    }
    transit_s = np.pi * (tube["bore_mm"] / 2000) ** 2 * tube["length_m"] / (tube["flow_l_min"] / 60_000)
    known = length_cm and bore_mm and flow_l_min
    return (Entry("tube", tube) if known else guess("tube", tube, "measure it"), min(transit_s, 15.0))


def _lag(metadata: Metadata, analyser: Analyser, gas: str, transit_s: float | None) -> Entry:
    """Wide, because a logger adds delays of its own, and water trails the air in any real tube."""
    if transit_s is None:
        low, high, default = -1.0, 1.0, 0.0
    else:
        low, high, default = 0.0, 3 * transit_s + (2.5 if gas in STICKY_GASES else 1.0), transit_s
    if stated := described_lag(metadata, analyser.source, gas):
        low, high, default = min(low, *stated), max(high, *stated), stated[2]
    window = {"min": round(low, 2), "max": round(high, 2), "default": round(default, 2)}
    note = "the metadata's window, widened" if stated else "wide; narrow it once the lags are known"
    return guess(f"lag_s.{gas}", window, note)


def analyser_lines(metadata: Metadata, analyser: Analyser, gases: Sequence[str]) -> list[Entry]:
    """`gases` are those whose flux comes from this analyser."""
    lines = [analyser.model, _offset(analyser.described)]
    if analyser.cell.path_length_m is None:
        # EddyPro writes 1 cm where nothing was entered.
        path_cm = analyser.described.number("vpath_length", 0, 1000) or 1
        response_s = analyser.described.number("tau", 0, 60)
        lines.append(
            Entry("path_length_m", path_cm / 100 if path_cm != 1 else 0.15, "optical path", path_cm == 1)
        )
        lines.append(Entry("response_time_s", response_s or 0.1, "time constant", not response_s))
    transit_s = None
    if not analyser.cell.open_path:
        tube, transit_s = _tube(analyser)
        lines.append(tube)
    return lines + [_lag(metadata, analyser, gas, transit_s) for gas in gases]
