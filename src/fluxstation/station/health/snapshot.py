"""All that the rules may know, at one moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fluxstation.station.delivery.publisher import DeliveryState
from fluxstation.station.health.lag import Lags
from fluxstation.station.results import Result


@dataclass(frozen=True, slots=True)
class Still:
    """For how long, and over how many looks, a quantity has had its present value."""

    seconds: float
    looks: int


@dataclass(frozen=True, slots=True)
class InstrumentState:
    """Of the last two minutes. `link` is the instrument's own name, or that of the logger that reads it.

    `problem` is why its link is down, `faults` has the share of records that raise each diagnostic, and
    `blank` says that records come without values. `age_s` is None until there has been a record.
    """

    link: str
    problem: str | None = None
    age_s: float | None = None
    looks: int = 0
    fast: bool = False
    blank: bool = False
    faults: Mapping[str, float] = field(default_factory=dict)
    signal_percent: float | None = None
    still: Mapping[str, Still] = field(default_factory=dict)
    readings: Sequence[tuple[str, float, str]] = ()

    @property
    def delivering(self) -> bool:
        return self.age_s is not None and not self.problem and not self.blank


@dataclass(frozen=True, slots=True)
class History:
    """From the store. `fluxes` are oldest first; `lags` and `drifts` go by gas, the rest by instrument."""

    fluxes: Sequence[Result] = ()
    lags: Mapping[str, Lags] = field(default_factory=dict)
    periods: Mapping[str, Result] = field(default_factory=dict)
    batteries_v: Mapping[str, float] = field(default_factory=dict)
    drifts: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Space:
    """`days` is None until the rate of writing is known."""

    free_bytes: int
    total_bytes: int
    days: float | None


@dataclass(frozen=True, slots=True)
class Snapshot:
    """`untroubled_ns` is the UTC time since which the station has run with nothing found in an instrument.

    `undelivered_s` is how long a backlog has been blocked. `refusal` and `set_aside` are set only in the
    first snapshot after the event.
    """

    time_ns: int
    instruments: Mapping[str, InstrumentState]
    history: History
    delivery: DeliveryState
    untroubled_ns: int
    running_flux: Result | None = None
    synchronised: bool | None = None
    dated: bool = True
    space: Space | None = None
    disk_problem: str | None = None
    undelivered_s: float = 0.0
    refusal: str | None = None
    set_aside: str | None = None
