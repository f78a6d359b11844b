"""What `fluxstation status` does: ask the running daemon's page for the state, and print it."""

import http.client
import json
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlsplit

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.page import USUAL_PORT, Page
from fluxstation.station.config.station import Config
from fluxstation.station.health.alerts import in_words
from fluxstation.station.page.shapes import SCHEMA, Json

TIMEOUT_S = 10.0
_COLOURS = {"ok": "green", "waiting": "yellow", "warning": "yellow", "critical": "red"}


def address_file(config: Config) -> Path:
    return config.storage.folder / "page.url"


def fetch_state(config: Config | None) -> Json:
    """Without a configuration, of whichever station has the usual port. Raises ConnectionError."""
    page = config.page if config else Page()
    if not page.enabled:
        raise InputError("`status` asks the station's page, and page.enabled is false")
    port = page.port or USUAL_PORT
    if config and page.port is None:
        with suppress(OSError, ValueError):
            port = urlsplit(address_file(config).read_text().strip()).port or port
    address, token = page.address(port), page.read_token()
    try:
        with closing(http.client.HTTPConnection(urlsplit(address).netloc, timeout=TIMEOUT_S)) as connection:
            connection.request(
                "GET", "/state.json", headers={"Authorization": f"Bearer {token}"} if token else {}
            )
            response = connection.getresponse()
            state = json.loads(response.read()) if response.status == http.HTTPStatus.OK else None
    except (OSError, ValueError, http.client.HTTPException):
        raise ConnectionError(f"no station answers at {address}; is `fluxstation run` running?") from None
    if response.status == http.HTTPStatus.UNAUTHORIZED:
        raise InputError(f"{address} needs its token: give --config, with the token that it names")
    if not isinstance(state, dict) or state.get("schema") != SCHEMA:
        raise ConnectionError(f"what answers at {address} is not this version of fluxstation")
    if config and state["site"] != config.site.id:
        raise ConnectionError(f"{config.site.id} is not running; the station at {address} is another")
    return state | {"address": address}


def show(state: Json) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(markup=False, highlight=False, emoji=False)
    local = datetime.fromtimestamp(state["time"] + 3600 * state["utc_offset_hours"], UTC)
    verdict = Text(state["state"].upper(), f"bold {_COLOURS[state['state']]}")
    console.print(state["site"], verdict, f"{local:%Y-%m-%d %H:%M:%S} site time", state["address"], sep="  ")
    for alert in state["alerts"]:
        console.print(f"\n{alert['title']}", style=f"bold {_COLOURS[alert['state']]}")
        console.print(_printable(in_words(alert["message"], alert["advice"])))
    table = Table.grid(padding=(0, 2))
    for each in state["instruments"]:
        note = Text(_printable(each["note"]), _COLOURS[each["state"]])
        table.add_row(each["name"], note, _figures(each["readings"], "label"))
    console.print("", table, "", sep="\n")
    table = Table.grid(padding=(0, 2))
    for label, text in _facts(state).items():
        table.add_row(label, _printable(text))
    console.print(table)


def _printable(text: str) -> str:
    """A server's or an instrument's words must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _figures(figures: list[Json], key: str) -> str:
    known = (each for each in figures if each["value"] is not None)
    return _printable(", ".join(f"{each[key]} {each['value']:.4g} {each['unit']}".strip() for each in known))


def _facts(state: Json) -> dict[str, str]:
    facts, delivery, disk = {}, state["delivery"], state["disk"]
    if period := state["period"]:
        minutes, seconds = divmod(round(period["end"] - state["time"]), 60)
        facts["Period"] = f"ends in {minutes} min {seconds} s"
        facts["So far"] = _figures(period["running"], "name") or "no flux yet"
    link = delivery["problem"] or ("connected" if delivery["connected"] else "connecting")
    facts["Backlog"] = (
        f"{delivery['backlog']:,}; {link}" if delivery["configured"] else "no broker is configured"
    )
    room = "not known" if disk["free_bytes"] is None else f"{disk['free_bytes'] / 1e9:.1f} GB free"
    facts["Disk"] = disk["problem"] or room + (
        f", {disk['days']:,.0f} days" if disk["days"] is not None else ""
    )
    words = {True: "synchronised", False: "not synchronised", None: "synchronisation not known"}
    facts["Clock"] = words[state["clock"]["synchronised"]]
    return facts
