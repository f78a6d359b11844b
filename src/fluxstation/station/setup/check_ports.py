"""Whether each port opens, and whether what comes from it suits the configuration."""

import asyncio
import glob
import os

from fluxstation.drivers.probe import Heard, identify, is_spoken_to, listen, read_with
from fluxstation.drivers.protocol import Setup
from fluxstation.drivers.transport import PortError
from fluxstation.station.config.instruments import Instrument
from fluxstation.station.config.station import Config
from fluxstation.station.setup.finding import Finding
from fluxstation.station.setup.probe import nominal_rate_hz

LISTEN_S = 3.0
RATE_TOLERANCE = 0.25


def judge(name: str, instrument: Instrument, setup: Setup, heard: Heard) -> Finding:
    driver, port = instrument.spec.driver, instrument.port
    assert driver is not None
    spoken_to = not instrument.listen_only and is_spoken_to(driver, setup)
    probe = f"`fluxstation probe {port}`"
    if reading := read_with(driver.decoder(setup, {}), heard):
        rate_hz = reading.rate_hz
        text = f"{instrument.model} records" + (
            f" at about {nominal_rate_hz(rate_hz):g} Hz" if rate_hz else ""
        )
        rate_is_the_users = reading.last.layout.fast and not spoken_to
        if rate_is_the_users and rate_hz and abs(rate_hz / setup.rate_hz - 1) > RATE_TOLERANCE:
            remedy = (
                f"set the instrument to {setup.rate_hz:g} Hz, or give its rate_hz in [instruments.{name}]"
            )
            return Finding("FAIL", name, f"{text}, where {setup.rate_hz:g} Hz is expected", remedy)
        if faults := reading.last.faults:
            return Finding("note", name, f"{text}, reporting {', '.join(faults)}", "see docs/instruments.md")
        return Finding("ok", name, text)
    if (match := identify(heard)) and instrument.spec not in (match.model, *match.alike):
        text = f"what {port} sends looks like {match.model.title}, not {instrument.model}"
        return Finding("FAIL", name, text, "see whether two ports are swapped, or correct `model`")
    if spoken_to:
        text = f"{port} opens; whether the {instrument.model} answers shows once the station speaks to it"
        return Finding("note", name, text)
    if setup.rate_hz * LISTEN_S < 5 or getattr(setup.settings, "slow", False):
        text = f"{port} opens, but {LISTEN_S:g} s are too short to tell whether so slow a device works"
        return Finding("note", name, text, f"listen for longer with {probe} and --seconds")
    if heard.pieces:
        text = f"{len(heard.data)} bytes at {heard.baud} baud, but no {instrument.model} records"
        return Finding("FAIL", name, text, f"find the speed and format with {probe}")
    remedy = f"check its power and cable, set it to stream, then try {probe}"
    return Finding("FAIL", name, f"{port} is silent, and the station only listens to it", remedy)


async def _listened(config: Config, name: str) -> Finding:
    instrument = config.instruments[name]
    setup = instrument.setup(config.processing.rate_hz)
    try:
        [heard] = await listen(instrument.port or "", [setup.line], LISTEN_S)
    except PortError as error:
        return Finding("FAIL", name, str(error), f"mend that, or correct `port` in [instruments.{name}]")
    return judge(name, instrument, setup, heard)


def _left_alone(name: str, port: str) -> Finding:
    """Even a refused attempt could cost the daemon its link: many serial servers take only one caller."""
    if port.startswith("/") and not any(map(os.path.exists, [port, *glob.glob(port)])):
        return Finding("FAIL", name, f"{port}: no such port", "plug the adapter in, or correct `port`")
    return Finding("note", name, f"{port} is left to the running station", "see `fluxstation status`")


async def port_findings(config: Config, daemon_runs: bool) -> list[Finding]:
    if daemon_runs:
        return [_left_alone(name, each.port or "") for name, each in config.wired.items()]
    return list(await asyncio.gather(*(_listened(config, name) for name in config.wired)))
