"""The contract between an instrument's module and the station.

A decoder is passive: it sees the bytes that went each way and nothing else, so that it gives the same
records live and from the archive. A dialogue decides what to send, and runs only live.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from fluxstation.drivers.records import Record


class Settings(BaseModel):
    """A driver's own keys in its `[instruments.NAME]` table. Subclass it to add some."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Decoder(ABC):
    """Bytes in, records out. Never raises on bad bytes, and holds a bounded number of them.

    A new decoder is made for each connection. `memory` is what it must know of earlier bytes to read
    later ones (a header line, table definitions, the last record collected). The station archives each
    change to it and hands it to the next decoder, across reconnects, restarts and archive files.
    Keep what changes often under its own small key, and never remove a key.
    """

    def __init__(self, memory: Mapping[str, str] | None = None) -> None:
        self.memory: dict[str, str] = dict(memory or {})
        self.discarded_bytes = 0

    @abstractmethod
    def feed(self, data: bytes) -> list[Record]:
        """The records that `data` completes. How the bytes are cut into calls makes no difference."""

    def sent(self, data: bytes) -> None:  # noqa: B027 - only polled devices need it
        """Take note of one command that went to the device."""


@dataclass(frozen=True, slots=True)
class Send:
    """Write `data`. If it holds a secret, the archive and the decoder get `archived` in its place."""

    data: bytes
    archived: bytes | None = None


@dataclass(frozen=True, slots=True)
class Wait:
    """Pause until `until()` holds or the time is up. The dialogue is resumed with whether it held."""

    timeout_s: float
    until: Callable[[], bool] | None = None


@dataclass(frozen=True, slots=True)
class SetBaud:
    """Change the host's line speed."""

    baud: int


Dialogue = Generator[Send | Wait | SetBaud, bool, None]
"""Run on every connection. A streaming device's ends after set-up; a polled device's never does."""


class DialogueError(Exception):
    """The device did not answer as it should. The station closes the port and starts again."""


@dataclass(frozen=True, slots=True)
class Line:
    """Serial line settings."""

    baud: int
    data_bits: int = 8
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: int = 1

    def seconds(self, byte_count: int) -> float:
        """How long that many bytes take on the wire."""
        return byte_count * (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud


@dataclass(frozen=True, slots=True)
class Setup:
    """How the station wants one instrument run. `settings` is an instance of the driver's class.

    A setting `NAME_env` or `NAME_file` says where a secret is kept. The station reads it into
    `secrets[NAME]` for a live dialogue or a simulator; decoders never need it.
    """

    settings: Any
    rate_hz: float
    line: Line
    secrets: Mapping[str, str] = field(default_factory=dict, repr=False, compare=False)


@dataclass(frozen=True, slots=True)
class Timing:
    """When a device's records arrive.

    `delay_s` runs from the moment that a fast record describes to the moment its first byte is sent.
    `latency_s` is how much longer a record may wait to be fetched. A device that gives no record and
    no answer for `silence_s` is reconnected.
    """

    delay_s: float = 0.0
    latency_s: float = 0.0
    silence_s: float = 10.0


@dataclass(frozen=True, slots=True)
class Driver:
    """How to talk to one model. `check` raises ValueError for a set-up that the device cannot do."""

    line: Line
    decoder: Callable[[Setup, Mapping[str, str]], Decoder]
    settings: type[Settings] = Settings
    dialogue: Callable[[Setup, Any], Dialogue] | None = None
    timing: Callable[[Setup], Timing] = lambda _: Timing()
    check: Callable[[Setup], None] = lambda _: None


@dataclass(frozen=True, slots=True)
class SonicHead:
    """A sonic anemometer's geometry and response.

    `bearing_deg` is added to 180° − atan2(v, u) to give the wind direction, for a sonic that points
    north. `axis_turn_deg` is the turn from transducer axis to spar, for makes that offer both.
    """

    path_length_m: float
    response_time_s: float
    bearing_deg: float = 0.0
    axis_turn_deg: float = 0.0


@dataclass(frozen=True, slots=True)
class AnalyserCell:
    """A gas analyser's geometry and response. None means that the user has to give the figure.

    A logged diagnostic word is good if `word & diagnostic_mask == diagnostic_good`. `unsupported`
    maps a gas to the reason why no flux is computed from it.
    """

    open_path: bool
    path_length_m: float | None
    response_time_s: float | None
    gases: tuple[str, ...] = ()
    diagnostic_mask: int = 0
    diagnostic_good: int = 0
    unsupported: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Model:
    """One value of the `model` key. Without a driver it is read only from files or through a logger."""

    name: str
    title: str
    sonic: SonicHead | None = None
    analyser: AnalyserCell | None = None
    driver: Driver | None = None
