"""What `fluxstation probe` says."""

import re
from collections.abc import Sequence
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.probe import BAUDS, FEWEST_RECORDS, Heard, Match, identify, listen
from fluxstation.drivers.protocol import Line
from fluxstation.drivers.transport import PortError, socket_address
from fluxstation.station.config.writing import Entry, guess, table_text
from fluxstation.station.tasks import run_on_selector_loop

_STABLE_NAMES = Path("/dev/serial/by-id")

_SILENCE = """\
Nothing was heard. That is normal for an instrument that speaks only when asked:
  - Campbell loggers, INNOVA monitors, Modbus units and a Picarro's command port;
  - a CSAT3, LI-7000 or LI-7500 whose output is not switched on.
For those, name the model in station.toml: the station will do the asking. If the instrument should be
streaming, check its power, try a null-modem adapter, and see whether it is RS-232 or RS-422/485.
One that sends less than a record a second needs a longer --seconds."""
_NOISE = """\
Bytes came, but they are neither a known instrument's records nor text. The speed may be one that was not
tried (give it with --baud), the line may use parity or 7 bits, or RS-485 wires A and B may be swapped.
Probing reads 8 bits without parity."""


def lasting_name(port: str) -> str:
    """/dev/ttyUSB0 may be another adapter after the next boot; its link in by-id will not."""
    if socket_address(port) or re.fullmatch(r"(?i)COM\d+|\\\\.*", port):
        return port
    links = sorted(_STABLE_NAMES.glob("*")) if port.startswith("/dev/tty") else []
    return str(next((each for each in links if each.resolve() == Path(port)), Path(port).absolute()))


def nominal_rate_hz(measured_hz: float) -> float:
    """A few seconds' count is good to some per cent, so the nearest usual rate is taken if it is close."""
    usual = min(
        (1, 2, 4, 5, 8, 10, 16, 20, 25, 30, 32, 40, 50, 60, 100), key=lambda hz: abs(hz - measured_hz)
    )
    return usual if abs(measured_hz / usual - 1) < 0.08 else float(f"{measured_hz:.2g}")


def _connection(port: str, heard: Heard) -> list[Entry]:
    return [Entry("port", lasting_name(port)), *([] if socket_address(port) else [Entry("baud", heard.baud)])]


def _speed(port: str, heard: Heard) -> str:
    return "" if socket_address(port) else f" at {heard.baud} baud"


def _recognised(port: str, heard: Heard, match: Match) -> str:
    model, reading = match.model, match.reading
    rate_hz = nominal_rate_hz(reading.rate_hz) if reading.rate_hz else None
    values = ", ".join(f"{c.name} {value:.6g} {c.unit}".strip() for c, value in reading.values.items())
    report = [
        f"Likely {model.title}{_speed(port, heard)}: {reading.count} records"
        + (f", about {rate_hz:g} Hz." if rate_hz else "."),
        f"Last record: {values or 'no values'}",
    ]
    if reading.last.faults:
        report.append(f"It reports: {', '.join(reading.last.faults)}")
    lines = [Entry("model", model.name), *_connection(port, heard)]
    if match.alike:
        lines[0] = guess("model", model.name, f"or {', '.join(each.name for each in match.alike)}")
    if match.spoken_to:
        report.append("The station sets this instrument's rate and format each time that it connects.")
    elif rate_hz and rate_hz <= 100:
        lines.append(Entry("rate_hz", rate_hz, "as it sends now"))
    if model.sonic:
        lines.append(guess("height_m", 3, "above the ground"))
        lines.append(guess("north_offset_deg", 0, "where the sonic points, clockwise from true north"))
    name = "sonic" if model.sonic else "analyser" if model.analyser else "device"
    return "\n".join([*report, "", table_text(f"[instruments.{name}]", lines)])


def _unknown_text(port: str, heard: Heard) -> str:
    lines = [
        Entry("model", "delimited"),
        *_connection(port, heard),
        guess("fields", [{"name": "first"}], "one for each value in a line, with its unit"),
    ]
    return "\n".join(
        [
            f"Text{_speed(port, heard)}, in no format that is known without settings:",
            *(f"    {line[:150]!a}" for line in heard.lines[:3]),
            "A Picarro, Los Gatos or Young with its own choice of values needs `fields`. Any other device",
            "that sends lines of numbers can be read as `delimited`. See docs/instruments.md.",
            "",
            table_text("[instruments.device]", lines),
        ]
    )


def _is_text(heard: Heard) -> bool:
    return len(heard.lines) >= FEWEST_RECORDS


def verdict(port: str, heard: Sequence[Heard]) -> tuple[bool, str]:
    """Whether an instrument was recognised, and the report."""
    if match := identify(heard[-1]):
        return True, _recognised(port, heard[-1], match)
    if texts := [each for each in heard if each.lines]:
        return False, _unknown_text(port, texts[-1])
    return False, _NOISE if any(each.pieces for each in heard) else _SILENCE


def probe(port: str, baud: int | None, seconds: float) -> bool:
    def enough(heard: Heard) -> bool:
        print(f"{len(heard.data):>6} bytes{_speed(port, heard)}", flush=True)
        return _is_text(heard) or identify(heard) is not None

    lines = [Line(each) for each in ([baud] if baud else BAUDS)]
    try:
        heard = run_on_selector_loop(listen(port, lines, seconds, enough))
    except PortError as error:
        raise InputError(str(error)) from None
    recognised, report = verdict(port, heard)
    print(f"\n{report.rstrip()}")
    return recognised
