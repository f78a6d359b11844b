"""Picarro G2000 cavity ring-down analysers (Remote Interface Programming Guide, 40-0063).

A record is a time and the values chosen in the analyser's set-up tool, without names. The streaming port
sends each as it is made. The command port keeps 512 and gives them up to `_Meas_GetBuffer` as `N;`, N
records and an empty line; only there can the analyser's status be asked for.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Literal

from pydantic import Field

from fluxstation.drivers.instruments import conversation
from fluxstation.drivers.instruments.common import lasers, valves
from fluxstation.drivers.instruments.framing import (
    LineDecoder,
    nanoseconds,
    numbers,
    plain_name,
    raised,
    whole,
)
from fluxstation.drivers.protocol import (
    AnalyserCell,
    Dialogue,
    DialogueError,
    Driver,
    Line,
    Model,
    Setup,
    Timing,
    Wait,
)
from fluxstation.drivers.records import Channel, Record
from fluxstation.drivers.units import NS_PER_S

GET_STATUS = b"_Instr_GetStatus\r\n"
GET_BUFFER = b"_Meas_GetBuffer\r\n"
HEALTHY = 963
STATUS = Channel("status")

_G2311F_STREAM = (
    *("CavityPressure", "CavityTemp", "DasTemp", "EtalonTemp", "WarmBoxTemp"),
    *("CH4", "CH4_dry", "CO2", "CO2_dry", "H2O", "skip", "skip"),
)
_GUIDE_EXAMPLE = ("CO2", "CH4", "H2O")
_UNITS = {"%": "%", "ppm": "umol/mol", "ppb": "nmol/mol"}
_USUAL_UNITS = {"co2": "ppm", "ch4": "ppm", "n2o": "ppm", "nh3": "ppb", "h2o": "%"}
_CHANNELS = {
    "cavitypressure": Channel("cell_pressure", "Torr"),
    "cavitytemp": Channel("cell_temperature", "degC"),
    "inst_status": STATUS,
    "skip": None,
}
# The names of the bits that differ from a healthy status.
_FAULTS = (
    *("not_ready", "not_measuring", "error_queued", "", "", "", "no_gas_flow", "pressure_unlocked"),
    *("cavity_temperature", "warm_box_temperature", "", "", "", "warming_up", "analyser_fault"),
)
_CALENDAR_TIME = re.compile(rb"\s*(\d{4}|\d\d(?=/))[-/](\d\d)[-/](\d\d)(?:\s+|T)(\d\d):(\d\d):(\d\d)(\.\d+)?")
_UNIX_TIME = re.compile(rb"\s*([1-4]\d{9})(\.\d+)?(?![\d.])")
_SEPARATORS = bytes.maketrans(b";,", b"  ")
_COUNT = re.compile(rb"(\d{1,3});")
_TIME_BYTES, _VALUE_BYTES = 23, 9
_POLL_S = 1.0
_REPLY_S = 2.0
_MOST_UNANSWERED = 3


class PicarroSettings(valves.ValveSettings):
    mode: Literal["stream", "buffer"] = "stream"
    fields: tuple[str, ...] | None = None
    """The values after the time, named as in the analyser's log files."""
    units: Mapping[Literal["co2", "h2o", "ch4", "n2o", "nh3"], Literal["%", "ppm", "ppb"]] = {}
    valve_field: str = "MPVPosition"
    lead_characters: int | None = Field(default=None, ge=0, le=100)
    """How much of each line to pass over, where it starts with something other than a time that we read."""


def channels(settings: PicarroSettings, fields: Sequence[str] | None = None) -> list[Channel | None]:
    """The channel of each field. Those of the settings, unless others are given."""
    units = _USUAL_UNITS | {str(gas): unit for gas, unit in settings.units.items()}
    known: dict[str, Channel | None] = {
        **_CHANNELS,
        **{gas: Channel(gas, _UNITS[unit], "wet") for gas, unit in units.items()},
        **{f"{gas}_dry": Channel(gas, _UNITS[unit], "dry") for gas, unit in units.items()},
        plain_name(settings.valve_field): lasers.VALVE,
    }
    names = map(plain_name, fields or settings.fields or _G2311F_STREAM)
    return [known.get(name, Channel(f"picarro_{name}")) for name in names]


class PicarroDecoder(LineDecoder):
    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)
        settings: PicarroSettings = setup.settings
        self._lead = settings.lead_characters
        # Without fields, the two lists that are documented are told apart by their length.
        self._columns: dict[int, tuple[lasers.Columns, int | None]] = {}
        for fields in [settings.fields] if settings.fields else [_G2311F_STREAM, _GUIDE_EXAMPLE]:
            row = channels(settings, fields)
            self._columns[len(row)] = (
                lasers.Columns(row, settings),
                row.index(STATUS) if STATUS in row else None,
            )
        self._status = HEALTHY
        self._asked = b""
        self.lines_due = 0
        """How many lines of the reply to the last command have yet to come."""

    def sent(self, data: bytes) -> None:
        super().sent(data)
        self._asked, self.lines_due = data, 1

    def parse(self, line: bytes) -> Record | None:
        self.lines_due = max(0, self.lines_due - 1)
        if line.startswith(b"ERR:"):
            return None
        if count := _COUNT.fullmatch(line):
            self.lines_due = int(count[1])
            return None
        if self._asked == GET_STATUS and line.isdigit():
            self._status = int(line)
            return None
        time_ns, start = _time(line) if self._lead is None else (None, self._lead)
        row = numbers(line[start:].translate(_SEPARATORS).split())
        if len(row) not in self._columns:
            raise ValueError("not the fields expected")
        columns, status_at = self._columns[len(row)]
        status = self._status if status_at is None else whole(row[status_at])
        faults = raised(status ^ HEALTHY, _FAULTS)
        return columns.record(row, time_ns, faults, faults not in ((), ("error_queued",)))


def _time(line: bytes) -> tuple[int, int]:
    """The time that leads a line and where it ends, or a ValueError."""
    if found := _UNIX_TIME.match(line):
        seconds_ns = int(found[1]) * NS_PER_S
    elif found := _CALENDAR_TIME.match(line):
        year, month, day, hour, minute, second = map(int, found.groups()[:6])
        year += 2000 * (year < 100)
        seconds_ns = nanoseconds(datetime(year, month, day, hour, minute, second))  # noqa: DTZ001 - zone unknown
    else:
        raise ValueError("no time")
    return seconds_ns + round(float(found.groups()[-1] or 0) * 1e9), found.end()


def _dialogue(setup: Setup, decoder: PicarroDecoder) -> Dialogue:
    def exchange(command: bytes) -> conversation.Attempt:
        if (yield from conversation.request(command, lambda: not decoder.lines_due, _REPLY_S)):
            return True
        # A full buffer takes many seconds on the wire, so wait for as long as its lines keep coming.
        due = 1
        while decoder.lines_due != due:
            due = decoder.lines_due
            if (yield Wait(_REPLY_S, lambda: not decoder.lines_due)):
                return True
        return False

    unanswered = 0
    while setup.settings.mode == "buffer":
        for command in (GET_STATUS, GET_BUFFER):
            unanswered = 0 if (yield from exchange(command)) else unanswered + 1
            if unanswered == _MOST_UNANSWERED:
                raise DialogueError("no answer; check the cable, and that this port is the command interface")
        yield Wait(_POLL_S)


def _timing(setup: Setup) -> Timing:
    buffered = setup.settings.mode == "buffer"
    return Timing(latency_s=(_POLL_S + _REPLY_S) * buffered, silence_s=valves.timing(setup).silence_s)


def _check_flux_model(setup: Setup) -> None:
    settings: PicarroSettings = setup.settings
    if settings.mode == "buffer":
        _require_fields(settings)
    columns = lasers.Columns(channels(settings), settings)
    if settings.fast:
        conversation.check_capacity(setup, _TIME_BYTES + _VALUE_BYTES * columns.count)


def _check(setup: Setup) -> None:
    _require_fields(setup.settings)
    _check_flux_model(setup)


def _require_fields(settings: PicarroSettings) -> None:
    if not settings.fields:
        raise ValueError(
            "the analyser does not name its values; list them as chosen in its set-up tool, such as "
            'fields = ["CO2_dry", "CH4_dry", "H2O"]'
        )


MODELS = tuple(
    Model(
        name,
        title,
        analyser=AnalyserCell(False, 0.25, 0.1, gases),
        driver=Driver(Line(19200), PicarroDecoder, PicarroSettings, _dialogue, _timing, check),
    )
    for name, title, gases, check in (
        ("picarro-g2311f", "Picarro G2311-f", ("co2", "h2o", "ch4"), _check_flux_model),
        ("picarro", "Any Picarro G2000-series analyser", (), _check),
    )
)
