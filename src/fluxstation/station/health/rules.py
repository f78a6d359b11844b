"""The diagnosis: a plain function of a snapshot and the alerts that stand."""

from collections.abc import Iterator, Set
from typing import NamedTuple

from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.station import Config
from fluxstation.station.config.storage import LEAST_FREE_BYTES
from fluxstation.station.health.alerts import STATION, Finding, Key
from fluxstation.station.health.instrument_rules import CONSEQUENCES, RULES, STUCK_LOOKS, Case
from fluxstation.station.health.snapshot import Snapshot

DISK_MARGIN = 1.25
SMALL_BACKLOG = 100
_HARMLESS_TO_FLUXES = ("low_battery", "cutoff_drifting", "lag_creeping")
_WET_WINDOWS = ("dirty_optics", "instrument_fault")


class Diagnosis(NamedTuple):
    """`undecided` alerts are neither raised nor cleared: the evidence is missing, or a cause hides it."""

    findings: list[Finding]
    undecided: set[Key]

    @property
    def troubles_fluxes(self) -> bool:
        return any(each.alert in RULES and each.alert not in _HARMLESS_TO_FLUXES for each in self.findings)


def diagnose(config: Config, snapshot: Snapshot, active: Set[Key]) -> Diagnosis:
    diagnosis = Diagnosis([], set())
    # The sonic comes first, since its rain is the other instruments' too.
    for name in sorted(snapshot.instruments, key=lambda name: name != config.sonic):
        _examine(Case(config, snapshot, name), active, diagnosis)
    standing = {key.alert for key in active if key.subject == STATION}
    if diagnosis.troubles_fluxes:
        diagnosis.undecided.add(Key("no_flux", STATION))
    elif reason := _no_flux(config, snapshot, "no_flux" in standing):
        diagnosis.findings.append(Finding("no_flux", STATION, reason))
    if snapshot.disk_problem or snapshot.space is None or snapshot.space.days is None:
        diagnosis.undecided.add(Key("disk_low", STATION))
    for alert, message in _station(config, snapshot, standing):
        diagnosis.findings.append(Finding(alert, STATION, message))
    return diagnosis


def _examine(case: Case, active: Set[Key], diagnosis: Diagnosis) -> None:
    state, analyser, hidden = case.state, case.instrument.spec.analyser, set[str]()
    through_logger = state.link != case.name
    if (state.problem and through_logger) or (state.age_s is None and not state.problem):
        hidden |= set(RULES)
    if state.looks < STUCK_LOOKS:
        hidden.add("stuck")
    for alert, rule in RULES.items():
        key = Key(alert, case.name)
        raining = any(each.alert == "sonic_blocked" for each in diagnosis.findings)
        if alert in hidden or (raining and analyser and analyser.open_path and alert in _WET_WINDOWS):
            diagnosis.undecided.add(key)
        elif message := rule(case, key in active):
            diagnosis.findings.append(Finding(alert, case.name, f"{case.name}: {message}"))
            hidden.update(CONSEQUENCES.get(alert, ()))


def _no_flux(config: Config, snapshot: Snapshot, active: bool) -> str | None:
    """For what no other rule explains, such as a wrong unit."""
    last = snapshot.history.fluxes[-1 if active else -2 :]
    if not last or not all("REASON" in each.fields for each in last):
        return None
    if not active and (len(last) < 2 or last[0].time_ns - config.period_ns < snapshot.untroubled_ns):
        return None
    return str(last[-1].fields["REASON"])


def _station(config: Config, snapshot: Snapshot, active: Set[str]) -> Iterator[tuple[str, str]]:
    if not snapshot.dated:
        yield "clock_unsynchronised", "the date is not known: raw data are kept, but no results are computed"
    elif snapshot.synchronised is False:
        yield "clock_unsynchronised", "no time source steers the computer's clock"
    if snapshot.disk_problem:
        yield "disk_failing", snapshot.disk_problem
    elif space := snapshot.space:
        margin = DISK_MARGIN if "disk_low" in active else 1
        few_days = space.days is not None and space.days < margin * config.health.min_disk_days
        if few_days or space.free_bytes < margin * LEAST_FREE_BYTES:
            lasting = f", enough for {space.days:.1f} days" if few_days else ""
            yield "disk_low", f"the disk has {space.free_bytes / 1e6:,.0f} MB free{lasting}"
    delivery = snapshot.delivery
    draining = "backlog" in active and (delivery.problem or delivery.backlog > SMALL_BACKLOG)
    if draining or snapshot.undelivered_s * NS_PER_S >= config.period_ns / 2:
        yield (
            "backlog",
            f"{delivery.backlog:,} waiting to be sent; {delivery.problem or 'they are on the way'}",
        )
    if snapshot.refusal:
        yield "results_refused", f"the server refused a result: {snapshot.refusal}"
    if snapshot.set_aside:
        yield "store_set_aside", f"the store was damaged, and has been set aside as {snapshot.set_aside}"
