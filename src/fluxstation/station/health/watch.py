"""Evidence about each instrument, from a look at its link's newest record once a second.

That is enough to tell a fault that matters, and costs the same at any rate of records.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Mapping, Sequence
from statistics import median
from typing import NamedTuple

from fluxstation.drivers.records import CLOCK_READING, Layout, Record
from fluxstation.drivers.units import GASES
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.station import Config
from fluxstation.station.health.snapshot import InstrumentState, Still
from fluxstation.station.pipeline.wiring import Tap, taps

WINDOW_S = 120
FEWEST_LOOKS = 5
"""A slow instrument's window is as long as it takes to hold this many records."""
LOGGED_DIAGNOSTIC = "diagnostic_word"
"""The fault of an instrument whose word comes through a logger, and has no named bits."""
TURBULENT = ("u", "v", "w", "sonic_temperature", "speed_of_sound", *GASES)
_MOST_LAYOUTS = 64


class _Look(NamedTuple):
    time_ns: int
    faults: tuple[str, ...]
    blank: bool
    signal_percent: float


class _Run(NamedTuple):
    value: float
    since_ns: int
    looks: int


class _Trail:
    """The looks at one instrument."""

    def __init__(self) -> None:
        self._looks: deque[_Look] = deque(maxlen=WINDOW_S)
        self._runs: dict[str, _Run] = {}
        self._shown: tuple[Record, Sequence[Tap]] | None = None

    def add(
        self, time_ns: int, record: Record, own: Sequence[Tap], faults: tuple[str, ...], blank: bool
    ) -> None:
        signal_percent = math.nan
        for tap in own:
            value = record.values[tap.index]
            if tap.quantity == "signal_strength":
                signal_percent = value
            elif tap.quantity in TURBULENT:
                run = self._runs.get(tap.quantity)
                same = run and run.value == value and not record.condemned
                self._runs[tap.quantity] = (
                    _Run(value, run.since_ns, run.looks + 1) if run and same else _Run(value, time_ns, 1)
                )
        self._looks.append(_Look(time_ns, faults, blank, signal_percent))
        self._shown = record, own

    def state(self, link: str, problem: str | None, now_ns: int) -> InstrumentState:
        if self._shown is None:
            return InstrumentState(link, problem)
        (record, own), last_ns = self._shown, self._looks[-1].time_ns
        count = sum(last_ns - look.time_ns < WINDOW_S * NS_PER_S for look in self._looks)
        looks = list(self._looks)[-max(count, FEWEST_LOOKS) :]
        signals = [look.signal_percent for look in looks if math.isfinite(look.signal_percent)]
        faults = Counter(fault for look in looks for fault in look.faults)
        return InstrumentState(
            link,
            problem,
            age_s=(now_ns - last_ns) / NS_PER_S,
            looks=len(self._looks),
            fast=record.layout.fast,
            blank=all(look.blank for look in looks[-FEWEST_LOOKS:]),
            faults={fault: times / len(looks) for fault, times in faults.items()},
            signal_percent=median(signals) if signals else None,
            still={
                quantity: Still((last_ns - run.since_ns) / NS_PER_S, run.looks)
                for quantity, run in self._runs.items()
            },
            readings=[(tap.name, record.values[tap.index], tap.unit) for tap in own],
        )


class Watch:
    """Times are monotonic."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._links = {name: name for name in config.wired}
        for link, instrument in config.wired.items():
            for column in instrument.columns.values():
                self._links.setdefault(config.owner(column)[0] or link, link)
        self._trails = {name: _Trail() for name in config.instruments if name in self._links}
        self._owners: dict[tuple[str, Layout], dict[str, list[Tap]]] = {}

    def see(self, link: str, record: Record, time_ns: int) -> None:
        if record.layout is CLOCK_READING:
            return
        for name, own in self._by_owner(link, record.layout).items():
            if name == link:
                faults, values = record.faults, record.values
            else:
                faults = (LOGGED_DIAGNOSTIC,) * any(self._bad_word(name, tap, record) for tap in own)
                values = tuple(record.values[tap.index] for tap in own if tap.quantity in TURBULENT)
            blank = bool(values) and not any(map(math.isfinite, values))
            self._trails[name].add(time_ns, record, own, faults, blank)

    def states(self, problems: Mapping[str, str | None], now_ns: int) -> dict[str, InstrumentState]:
        """`problems` goes by link."""
        return {
            name: trail.state(self._links[name], problems.get(self._links[name]), now_ns)
            for name, trail in self._trails.items()
        }

    def _by_owner(self, link: str, layout: Layout) -> Mapping[str, Sequence[Tap]]:
        if (link, layout) not in self._owners:
            if len(self._owners) > _MOST_LAYOUTS:
                # Each connection may bring layouts of its own.
                self._owners.clear()
            owners = self._owners[link, layout] = defaultdict(list, {link: []})
            for tap in taps(self._config, link, layout):
                # An instrument with a port of its own is judged there.
                if not tap.owner or self._links.get(tap.owner) == link:
                    owners[tap.owner or link].append(tap)
        return self._owners[link, layout]

    def _bad_word(self, name: str, tap: Tap, record: Record) -> bool:
        word, analyser = record.values[tap.index], self._config.instruments[name].spec.analyser
        if not math.isfinite(word):
            return False
        if tap.quantity == "irga_diagnostic" and analyser:
            return int(word) & analyser.diagnostic_mask != analyser.diagnostic_good
        return tap.quantity == "sonic_diagnostic" and word != 0
