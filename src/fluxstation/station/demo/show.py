"""What makes one demo differ from another."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from fluxstation.station.config.station import Config
from fluxstation.station.results import Result
from fluxstation.station.simulation.bench import Condition, SiteAir


class Stage(Protocol):
    """The simulated world, and how its results are printed beside its truth."""

    @property
    def air(self) -> SiteAir: ...

    @property
    def header(self) -> str: ...

    def row(self, result: Result) -> str: ...


@dataclass(frozen=True, slots=True)
class Show:
    """One result of `kind` with `tags` comes for each period, at the latest `overrun_s` after its end."""

    example: str
    kind: str
    tags: Mapping[str, str]
    stage: Callable[[Config], Stage]
    conditions: Mapping[str, Condition]
    period_ns: Callable[[Config], int]
    overrun_s: float
