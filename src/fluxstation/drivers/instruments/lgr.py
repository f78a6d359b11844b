"""Los Gatos Research (ABB) off-axis laser analysers, which are set up on their own screen and only talk.

A line is one or two times, then the columns of the analyser's log files: mostly pairs of a value and its
standard deviation. A header line, where there is one, names them.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime

from fluxstation.drivers.instruments import conversation
from fluxstation.drivers.instruments.common import lasers, valves
from fluxstation.drivers.instruments.framing import LineDecoder, nanoseconds, numbers, plain_name
from fluxstation.drivers.protocol import AnalyserCell, Driver, Line, Model, Setup
from fluxstation.drivers.records import Channel, Record
from fluxstation.drivers.units import GASES

GOOD_FIT = 3
FIT_FLAG = Channel("fit_flag")
DESCRIPTION = "MIU_DESC"


def _pairs(*names: str) -> tuple[str, ...]:
    return tuple(column for name in names for column in (name, f"{name}_sd"))


_CELL = ("GasP_torr", "GasT_C")
_FGGA = _pairs("[CH4]_ppm", "[H2O]_ppm", "[CO2]_ppm", *_CELL, "RD0_us", "RD1_us")
_UGGA = (
    *_pairs("[CH4]_ppm", "[H2O]_ppm", "[CO2]_ppm", "[CH4]d_ppm", "[CO2]d_ppm", *_CELL),
    *_pairs("AmbT_C", "RD0_us", "RD1_us"),
    *("Fit_Flag", "MIU_VALVE", DESCRIPTION),
)
_CHANNELS = {
    "gasp_torr": Channel("cell_pressure", "Torr"),
    "gast_c": Channel("cell_temperature", "degC"),
    "fit_flag": FIT_FLAG,
    "miu_valve": lasers.VALVE,
    "skip": None,
    **{
        plain_name(f"[{gas}]{mark}_{unit}"): Channel(gas, ratio, "dry" if mark else "wet")
        for gas in GASES
        for mark in ("", "d")
        for unit, ratio in (("ppm", "umol/mol"), ("ppb", "nmol/mol"))
    },
}
_TIME = rb"\s*(\d\d)/(\d\d)/(\d{4}|\d\d) (\d\d):(\d\d):(\d\d)(\.\d+)?"
# Of two times the second is the measurement's.
_TIMES = re.compile(rb"(?:%s[\s,]+){1,2}" % _TIME)
_HEADER = re.compile(rb"\s*(?:SysTime[\s,]+)?Time[\s,]+(\[[ -~\t]+)")
_NUMBER = re.compile(rb"[-+]?[\d.]+(?:[eE][-+]?\d+)?|nan")
_TIME_BYTES, _VALUE_BYTES = 25, 12


class LgrSettings(valves.ValveSettings):
    fields: tuple[str, ...] | None = None
    """The columns after the time, named as in the analyser's log files."""
    day_first: bool | None = None
    """The order of day and month. Until it is given, the analyser's clock is not used."""
    reject_fit_flags: tuple[int, ...] = ()


def usual_fields(settings: LgrSettings) -> Sequence[str]:
    """The fields as configured, or else those of the model that such settings are meant for."""
    return settings.fields or (_FGGA if settings.fast else _UGGA)


def channels(fields: Sequence[str]) -> list[Channel | None]:
    """The channel of each field that is a number."""
    names = [plain_name(name) for name in fields if name != DESCRIPTION]
    return [None if name.endswith("_sd") else _CHANNELS.get(name, Channel(f"lgr_{name}")) for name in names]


class _Row:
    """One arrangement of columns."""

    def __init__(self, fields: Sequence[str], settings: LgrSettings) -> None:
        row = channels(fields)
        self.columns = lasers.Columns(row, settings)
        self.fit_at = row.index(FIT_FLAG) if FIT_FLAG in row else None
        self._described = DESCRIPTION in fields

    def fits(self, words: Sequence[bytes]) -> bool:
        extra = words[self.columns.count :]
        if len(words) < self.columns.count or (extra and not self._described):
            return False
        # The valve's description may be empty or several words, but two numbers are further columns.
        return len(extra) < 2 or not all(map(_NUMBER.fullmatch, extra[:2]))


class LgrDecoder(LineDecoder):
    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)
        self._settings: LgrSettings = setup.settings
        # Without names, the two arrangements that are documented are told apart by their length.
        guesses = [_UGGA] if self._settings.points else [_FGGA, _UGGA]
        known = self._settings.fields or self.memory.get("header", "").split()
        self._rows = [_Row(fields, self._settings) for fields in ([known] if known else guesses)]

    def parse(self, line: bytes) -> Record | None:
        times = _TIMES.match(line)
        if not times:
            self._read_header(line)
            return None
        words = line[times.end() :].replace(b",", b" ").split()
        row = next((row for row in self._rows if row.fits(words)), None)
        if row is None:
            raise ValueError("not the fields expected")
        values = numbers(words[: row.columns.count])
        fit = GOOD_FIT if row.fit_at is None else values[row.fit_at]
        faults = () if fit == GOOD_FIT else ("poor_fit",)
        return row.columns.record(values, self._time(times), faults, fit in self._settings.reject_fit_flags)

    def _read_header(self, line: bytes) -> None:
        header = _HEADER.fullmatch(line)
        if not header:
            raise ValueError("neither a record nor a header")
        if not self._settings.fields:
            fields = header[1].decode().replace(",", " ").split()
            self._rows = [_Row(fields, self._settings)]
            self.memory["header"] = " ".join(fields)

    def _time(self, found: re.Match[bytes]) -> int | None:
        if self._settings.day_first is None:
            return None
        month, day, year, hour, minute, second = map(int, found.groups()[:6])
        if self._settings.day_first:
            month, day = day, month
        year += 2000 * (year < 100)
        moment = datetime(year, month, day, hour, minute, second)  # noqa: DTZ001 - zone unknown
        return nanoseconds(moment) + round(float(found[7] or 0) * 1e9)


def _check(setup: Setup) -> None:
    columns = lasers.Columns(channels(usual_fields(setup.settings)), setup.settings)
    if setup.settings.fast:
        conversation.check_capacity(setup, _TIME_BYTES + _VALUE_BYTES * columns.count)


MODELS = (
    Model(
        "lgr",
        "Any Los Gatos Research analyser",
        analyser=AnalyserCell(False, 0.25, 0.1),
        driver=Driver(Line(115200), LgrDecoder, LgrSettings, None, valves.timing, _check),
    ),
)
