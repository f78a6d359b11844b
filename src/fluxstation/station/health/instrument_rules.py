"""What is wrong with one instrument. A rule gives a message or None.

`active` says that the rule's alert stands; it then takes a clear improvement to end it.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from fluxstation.drivers.instruments.common.sonics import PATH_FAULTS
from fluxstation.drivers.units import GASES
from fluxstation.station.config.instruments import Instrument
from fluxstation.station.config.station import Config
from fluxstation.station.health.lag import creeping_lag
from fluxstation.station.health.snapshot import InstrumentState, Snapshot
from fluxstation.station.health.watch import LOGGED_DIAGNOSTIC, WINDOW_S

STUCK_S = 240
STUCK_LOOKS = 10
BLOCKED_SHARE = 0.1
FAULTY_SHARE = 0.5
SIGNAL_PERCENT = 70.0
SIGNAL_MARGIN_PERCENT = 5.0
BATTERY_MARGIN_V = 0.4
FEWEST_RECORDS = 500

# The LI-7700's signal is far below 100 % even when its mirrors are clean.
_SIGNAL_PERCENT_OF = {"li7700": 20.0}
_BLOCKED = {*PATH_FAULTS, "path_failed", "acquiring"}
_COLD = {"warming_up", "cavity_temperature", "warm_box_temperature"}
_DIM = {"low_signal"}
_HARMLESS = {"retried", "error_queued", "alarm"}


@dataclass(frozen=True, slots=True)
class Case:
    config: Config
    snapshot: Snapshot
    name: str

    @property
    def instrument(self) -> Instrument:
        return self.config.instruments[self.name]

    @property
    def state(self) -> InstrumentState:
        return self.snapshot.instruments[self.name]

    @property
    def gases(self) -> list[str]:
        """Those whose flux comes from this instrument."""
        return [gas for gas, analyser in self.config.gases.items() if analyser == self.name]

    @property
    def path_faults(self) -> set[str]:
        return _BLOCKED | {LOGGED_DIAGNOSTIC} if self.instrument.spec.sonic else set()

    def share(self, faults: Collection[str]) -> float:
        return max((share for fault, share in self.state.faults.items() if fault in faults), default=0.0)


def _eased(limit: float, active: bool) -> float:
    return limit / 2 if active else limit


def silent(case: Case, active: bool) -> str | None:
    state = case.state
    if state.link == case.name and state.problem:
        return state.problem
    # A Modbus unit's silence is reported as a fault. Any other fault explains missing values better.
    if state.blank and all(fault.endswith("_silent") for fault in state.faults):
        return (
            "it answers with no values" if state.link == case.name else f"{state.link} has no values from it"
        )
    if state.link != case.name and state.fast and (state.age_s or 0) > WINDOW_S:
        return f"{state.link} answers, but has stopped recording it"
    return None


def warming_up(case: Case, active: bool) -> str | None:
    cold = case.share(_COLD) >= _eased(FAULTY_SHARE, active)
    return "it has not reached its working temperature" if cold else None


def sonic_blocked(case: Case, active: bool) -> str | None:
    share = case.share(case.path_faults)
    if share < _eased(BLOCKED_SHARE, active):
        return None
    return f"its sound paths are blocked in {100 * share:.0f} % of recent records"


def dirty_optics(case: Case, active: bool) -> str | None:
    usual = _SIGNAL_PERCENT_OF.get(case.instrument.model, SIGNAL_PERCENT)
    limit, signal = case.config.health.min_signal_percent.get(case.name, usual), case.state.signal_percent
    if signal is not None and signal < limit + SIGNAL_MARGIN_PERCENT * active:
        return f"its signal strength is down to {signal:.0f} %"
    return "it reports a low signal" if case.share(_DIM) >= _eased(FAULTY_SHARE, active) else None


def instrument_fault(case: Case, active: bool) -> str | None:
    explained = case.path_faults | _COLD | _DIM | _HARMLESS
    faults = [
        fault.replace("_", " ")
        for fault, share in sorted(case.state.faults.items())
        if fault not in explained and share >= _eased(FAULTY_SHARE, active)
    ]
    return f"it reports a fault: {', '.join(faults)}" if faults else None


def stuck(case: Case, active: bool) -> str | None:
    """One series of a flux is enough. Elsewhere a gas may rest at zero, so all of them must be still."""
    still = case.state.still
    frozen = [
        quantity
        for quantity, each in still.items()
        if each.looks >= STUCK_LOOKS and (active or each.seconds >= STUCK_S)
    ]
    if len(frozen) < len(still):
        frozen = [quantity for quantity in frozen if quantity not in GASES or quantity in case.gases]
    names = ", ".join(name.upper() if name in GASES else name.replace("_", " ") for name in frozen)
    return f"{names} {'has' if len(frozen) == 1 else 'have'} stopped changing" if frozen else None


def lost_records(case: Case, active: bool) -> str | None:
    period = case.snapshot.history.periods.get(case.name)
    if period is None or float(period.fields["RECORDS"]) < FEWEST_RECORDS:
        return None
    lost = float(period.fields.get("LOST_PERCENT", 0))
    # A record that says only "no data" has no place in the count, but it did arrive.
    lost -= sum(float(period.fields.get(name, 0)) for name in ("FAULT_NO_DATA", "FAULT_TRIGGER_LOST"))
    if lost <= _eased(case.config.health.max_lost_percent, active):
        return None
    return f"{lost:.1f} % of its records were lost in the last period"


def lag_creeping(case: Case, active: bool) -> str | None:
    analyser, lags = case.instrument.spec.analyser, case.snapshot.history.lags
    if analyser is None or analyser.open_path:
        return None
    gases = (gas for gas in case.gases if gas in lags)
    found = (creeping_lag(case.config, gas, lags[gas], case.snapshot.running_flux, active) for gas in gases)
    return next(filter(None, found), None)


def cutoff_drifting(case: Case, active: bool) -> str | None:
    return next(filter(None, map(case.snapshot.history.drifts.get, case.gases)), None)


def low_battery(case: Case, active: bool) -> str | None:
    volts = case.snapshot.history.batteries_v.get(case.name)
    if volts is None or volts >= case.config.health.min_battery_v + BATTERY_MARGIN_V * active:
        return None
    return f"its battery is down to {volts:.1f} V"


RULES: Mapping[str, Callable[[Case, bool], str | None]] = {
    rule.__name__: rule
    for rule in (
        silent,
        warming_up,
        sonic_blocked,
        dirty_optics,
        instrument_fault,
        stuck,
        lost_records,
        lag_creeping,
        cutoff_drifting,
        low_battery,
    )
}
"""By the name of the alert. A cause stands before its consequences."""

_OF_THE_SIGNAL = ("lag_creeping", "cutoff_drifting")
CONSEQUENCES: Mapping[str, Collection[str]] = {
    "silent": tuple(RULES),
    "warming_up": ("dirty_optics", "instrument_fault", "stuck", *_OF_THE_SIGNAL),
    "sonic_blocked": ("stuck", "lost_records"),
    "dirty_optics": ("instrument_fault",),
    "instrument_fault": ("stuck", *_OF_THE_SIGNAL),
    "stuck": _OF_THE_SIGNAL,
    "lag_creeping": ("cutoff_drifting",),
}
