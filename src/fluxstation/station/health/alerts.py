"""The kinds of alert, and the passage from a finding to an alert that is raised once and cleared once."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import NamedTuple

from fluxstation.processing.durations import DAY_S, NS_PER_S
from fluxstation.station.results import Result, Value

KIND = "alert"
STATION = "station"
"""The subject of what concerns no one instrument."""
STATES = ("ok", "warning", "critical")
WARNING, CRITICAL = 1, 2


@dataclass(frozen=True, slots=True)
class AlertKind:
    """Critical means that data are being lost now. A finding must last, or be gone, for so many seconds."""

    title: str
    severity: int
    advice: str
    raise_after_s: float = 0
    clear_after_s: float = 120


KINDS = {
    "silent": AlertKind(
        "No data", CRITICAL, "Trace its power, cable and adapter. It is reconnected automatically.", 60, 60
    ),
    "stuck": AlertKind(
        "Stuck sensor", CRITICAL, "Switch it off and on. If the value stays, check the sensor and its wiring."
    ),
    "sonic_blocked": AlertKind(
        "Rain or ice on the sonic",
        CRITICAL,
        "Rain passes by itself. In dry weather, clear the transducers of ice, drops and webs.",
        60,
        300,
    ),
    "warming_up": AlertKind(
        "Not warmed up",
        WARNING,
        "Wait. If it lasts over an hour, check the analyser's supply and its enclosure's temperature.",
        120,
    ),
    "dirty_optics": AlertKind(
        "Dirty optics",
        WARNING,
        "Clean the windows or mirrors. On an open path, rain and dew look the same and pass.",
        120,
        300,
    ),
    "instrument_fault": AlertKind(
        "Instrument fault", WARNING, "Look the diagnostic up in the instrument's manual.", 120
    ),
    "lost_records": AlertKind(
        "Lost records", WARNING, "Check the cable, its shield and the adapter, or try a lower baud rate."
    ),
    "lag_creeping": AlertKind(
        "Lag creeping up", WARNING, "Change the inlet filter, and check the pump and the tube's flow."
    ),
    "cutoff_drifting": AlertKind(
        "Frequency response drifting", WARNING, "After any repair, run `fluxstation calibrate` again."
    ),
    "low_battery": AlertKind(
        "Low battery", WARNING, "Check the charger or solar panel, and the battery itself.", 60, 300
    ),
    "no_flux": AlertKind(
        "Fluxes missing", CRITICAL, "Check the instrument named, and its columns and units in station.toml."
    ),
    "clock_unsynchronised": AlertKind(
        "Clock not synchronised", WARNING, "Check the network or GPS time source: `chronyc tracking`.", 240
    ),
    "disk_low": AlertKind(
        "Disk filling up", WARNING, "Move old days out of the archive, or set storage.keep_raw_days."
    ),
    "disk_failing": AlertKind(
        "Disk cannot be written",
        CRITICAL,
        "Free space, or remount or replace the disk. Do not restart first: data are waiting in memory.",
        30,
    ),
    "backlog": AlertKind(
        "Results not delivered",
        WARNING,
        "Check the network, the broker and the bridge. The results are kept, and sent later.",
    ),
    # These two are events, and stay on show for a day.
    "store_set_aside": AlertKind(
        "Damaged store replaced",
        WARNING,
        "It is rebuilt from the archive automatically. The disk may be wearing out: have it checked.",
        clear_after_s=DAY_S,
    ),
    "results_refused": AlertKind(
        "Results refused",
        WARNING,
        "Mend the cause on the server, then send them with `fluxstation replay --publish`.",
        clear_after_s=DAY_S,
    ),
}


class Key(NamedTuple):
    alert: str
    subject: str


class Finding(NamedTuple):
    alert: str
    subject: str
    message: str

    @property
    def key(self) -> Key:
        return Key(self.alert, self.subject)


def in_words(message: Value, advice: Value = "") -> str:
    return f"{message}{'' if str(message).endswith(('.', '?')) else '.'} {advice}".strip()


class Board:
    """`active` has each alert's latest message. What was last told of each is kept apart from it."""

    def __init__(self, stored: Iterable[Result] = ()) -> None:
        self._told = {
            Key(each.tags["alert"], each.tags["subject"]): each
            for each in stored
            if each.tags["alert"] in KINDS
        }
        self.active = {key: str(each.fields["MESSAGE"]) for key, each in self.raised.items()}
        self._changing_since_ns: dict[Key, int] = {}

    @property
    def raised(self) -> dict[Key, Result]:
        return {key: each for key, each in self._told.items() if each.fields["ACTIVE"]}

    def worst_first(self) -> list[Finding]:
        order = list(KINDS)
        findings = [Finding(*key, message) for key, message in self.active.items()]
        return sorted(findings, key=lambda each: (-KINDS[each.alert].severity, order.index(each.alert), each))

    def update(self, findings: Iterable[Finding], undecided: Set[Key], monotonic_ns: int) -> None:
        """An alert that cannot be judged just now stays as it is."""
        found = {each.key: each.message for each in findings}
        changing = (found.keys() - self.active.keys()) | (self.active.keys() - found.keys() - undecided)
        self._changing_since_ns = {key: self._changing_since_ns.get(key, monotonic_ns) for key in changing}
        self.active |= {key: message for key, message in found.items() if key in self.active}
        for key, since_ns in list(self._changing_since_ns.items()):
            kind, lasted_s = KINDS[key.alert], (monotonic_ns - since_ns) / NS_PER_S
            if key in found and lasted_s >= kind.raise_after_s:
                self.active[key] = found[key]
            elif key not in found and lasted_s >= kind.clear_after_s:
                del self.active[key]
            else:
                continue
            del self._changing_since_ns[key]

    def news(self, time_ns: int) -> list[Result]:
        """A result for each alert that was raised or cleared since the last call."""
        results = []
        for key in sorted(self.active.keys() ^ self.raised.keys()):
            before = self._told.get(key)
            # Readers take an alert's latest point for its state, even if the clock has been set back.
            stamp_ns = max(time_ns, before.time_ns + NS_PER_S) if before else time_ns
            fields = _raising(key, self.active[key]) if key in self.active else _clearing(before, stamp_ns)
            self._told[key] = Result(KIND, stamp_ns, fields, key._asdict())
            results.append(self._told[key])
        return results


def _raising(key: Key, message: str) -> Mapping[str, Value]:
    kind = KINDS[key.alert]
    return {"ACTIVE": 1, "SEVERITY": kind.severity, "MESSAGE": message, "ADVICE": kind.advice}


def _clearing(raised: Result | None, time_ns: int) -> Mapping[str, Value]:
    assert raised is not None
    return {
        "ACTIVE": 0,
        "SEVERITY": 0,
        "MESSAGE": f"Cleared: {raised.fields['MESSAGE']}",
        "DURATION_S": (time_ns - raised.time_ns) // NS_PER_S,
    }
