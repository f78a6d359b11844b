"""Tell what is on a port by listening to it. Nothing is ever written."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from pydantic import ValidationError

from fluxstation.drivers.catalogue import models
from fluxstation.drivers.protocol import Decoder, Driver, Line, Model, Setup
from fluxstation.drivers.records import Channel, Record
from fluxstation.drivers.transport import open_port, socket_address
from fluxstation.drivers.units import GASES

BAUDS = (9600, 115200, 38400, 57600, 19200, 4800, 2400, 1200)
"""The commonest first."""
MAX_BYTES = 100_000
FEWEST_RECORDS = 2
LEAST_SHARE = 0.5

_TELLING = (*GASES, "u", "v", "w", "sonic_temperature", "cell_temperature", "air_pressure")
# A format without a checksum takes any line with the right count of numbers, so the values must be weather.
_CREDIBLE = {
    ("u", "m/s"): (-70, 70),
    ("v", "m/s"): (-70, 70),
    ("w", "m/s"): (-30, 30),
    ("sonic_temperature", "degC"): (-70, 70),
    ("sonic_temperature", "K"): (200, 345),
}
_TEXT = frozenset(b"\t\r\n\x02\x03" + bytes(range(32, 127)))


@dataclass(frozen=True, slots=True)
class Heard:
    """What came at one speed, in the pieces in which it arrived, each with its time in seconds."""

    baud: int
    pieces: Sequence[tuple[float, bytes]]

    @property
    def data(self) -> bytes:
        return b"".join(piece for _, piece in self.pieces)

    @property
    def lines(self) -> list[str]:
        """The whole lines, if it is text. Bytes heard at the wrong speed are not."""
        data = self.data
        if sum(byte in _TEXT for byte in data) < 0.98 * len(data):
            return []
        return [line.decode("ascii", "replace") for line in data.splitlines()[1:-1] if line.strip()]


@dataclass(frozen=True, slots=True)
class Reading:
    """What one decoder made of the bytes. `rate_hz` is None if they all came at once."""

    count: int
    last: Record
    rate_hz: float | None

    @property
    def values(self) -> dict[Channel, float]:
        pairs = zip(self.last.layout.channels, self.last.values, strict=True)
        return {channel: value for channel, value in pairs if math.isfinite(value)}


@dataclass(frozen=True, slots=True)
class Match:
    """The likeliest model, and the others that send the same kind of record."""

    model: Model
    reading: Reading
    spoken_to: bool
    alike: tuple[Model, ...] = ()


def read_with(decoder: Decoder, heard: Heard) -> Reading | None:
    """None unless most of the bytes are credible records."""
    arrivals = [(time_s, record) for time_s, piece in heard.pieces for record in decoder.feed(piece)]
    credible = [record for _, record in arrivals if _credible(record)]
    if len(credible) < max(FEWEST_RECORDS, LEAST_SHARE * len(arrivals)):
        return None
    if decoder.discarded_bytes > (1 - LEAST_SHARE) * len(heard.data):
        return None
    # The first records come in a heap, once the decoder is sure of the format.
    later = [time_s for time_s, _ in arrivals if time_s > arrivals[0][0]]
    return Reading(len(arrivals), credible[-1], len(later) / (later[-1] - arrivals[0][0]) if later else None)


def _credible(record: Record) -> bool:
    for channel, value in zip(record.layout.channels, record.values, strict=True):
        low, high = _CREDIBLE.get((channel.name, channel.unit), (-math.inf, math.inf))
        if value < low or value > high:
            return False
    return True


def is_spoken_to(driver: Driver, setup: Setup) -> bool:
    """Whether a station would set the device up or poll it. A dialogue only proposes bytes: none are sent."""
    return bool(driver.dialogue and next(driver.dialogue(setup, driver.decoder(setup, {})), None))


def _readings(heard: Heard) -> Iterator[Match]:
    for model in models().values():
        if model.driver is None:
            continue
        try:
            setup = Setup(model.driver.settings(), 10.0, replace(model.driver.line, baud=heard.baud))
        except ValidationError:
            continue  # its format is whatever its settings say
        if reading := read_with(model.driver.decoder(setup, {}), heard):
            yield Match(model, reading, is_spoken_to(model.driver, setup))


def _merit(match: Match) -> tuple[int, bool]:
    """The more it explains the better, and an analyser that reports no gas is probably not there."""
    names = {channel.name for channel in match.reading.values}
    return len(names.intersection(_TELLING)), not match.model.analyser or not names.isdisjoint(GASES)


def identify(heard: Heard) -> Match | None:
    if not (found := list(_readings(heard))):
        return None
    most = max(each.reading.count for each in found)
    found = [each for each in found if each.reading.count >= 0.9 * most]
    best = max(found, key=_merit)
    return replace(best, alike=tuple(each.model for each in found if each is not best))


async def listen(
    port_name: str, lines: Sequence[Line], seconds: float, enough: Callable[[Heard], bool] = lambda _: False
) -> list[Heard]:
    """Listen at each line's speed in turn, until what was heard is `enough`. Raises PortError."""
    pieces: list[tuple[float, bytes]] = []
    room = MAX_BYTES

    def note(data: bytes) -> None:
        nonlocal room
        if room > 0:
            pieces.append((time.monotonic(), data[:room]))
            room -= len(data)

    # The port stays open throughout, since closing it drops DTR, which restarts some devices.
    port = await open_port(port_name, lines[0], note)
    heard: list[Heard] = []
    try:
        for line in lines[:1] if socket_address(port_name) else lines:
            port.set_baud(line.baud)
            pieces, room = [], MAX_BYTES
            await asyncio.wait([port.closed], timeout=seconds)
            heard.append(Heard(line.baud, tuple(pieces)))
            if port.closed.done() or enough(heard[-1]):
                break
    finally:
        port.close("enough was heard")
        await port.closed
    return heard
