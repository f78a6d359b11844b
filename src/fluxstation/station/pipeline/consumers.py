"""Calculations that work on slow readings."""

from typing import Protocol

from fluxstation.station.config.station import Config
from fluxstation.station.results import Result


class Consumer(Protocol):
    """Reads no clock. Fed from `look_back_ns` before any moment, it gives the same results after it."""

    @property
    def look_back_ns(self) -> int: ...

    def add(self, reading: Result) -> list[Result]:
        """Take one slow record, before any thinning."""
        ...

    def advance(self, now_ns: int) -> list[Result]:
        """Called once in every minute in which the station runs."""
        ...


def consumers_for(config: Config) -> list[Consumer]:
    consumers: list[Consumer] = []
    if config.chamber and config.chamber.points:
        from fluxstation.station.chamber.live import LiveChambers

        consumers.append(LiveChambers(config))
    if config.barn:
        from fluxstation.station.barn.live import LiveBarn

        consumers.append(LiveBarn(config))
    return consumers
