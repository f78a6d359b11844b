"""The flow of moist air through a compartment, in m3/h, from the signals of its fans or flow meters."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.barn.fans import Curve, duty, fitted_curve
from fluxstation.processing.barn.series import Series
from fluxstation.processing.durations import MINUTE_NS
from fluxstation.station.barn.record import Record
from fluxstation.station.config.barn import Barn, Fan, Method


def curve_of(barn: Barn, fan: Fan) -> Curve:
    if fan.curve is None:
        return fitted_curve(fan.calibration)
    tested = barn.curves[fan.curve]
    curve = Curve(tested.coefficients)
    return curve.at_speed(fan.rpm, tested.rpm) if fan.rpm and tested.rpm else curve


def _fan_flow(barn: Barn, name: str, signals: Mapping[str, Floats], pressure: str) -> Floats:
    fan = barn.fans[name]
    if fan.powers:
        share = np.prod(
            [np.maximum(signals[signal], 0) ** power for signal, power in fan.powers.items()], axis=0
        )
    else:
        share = duty(signals[fan.signal or name], fan.off, fan.on)
    return np.asarray(share * (fan.flow_m3_h or curve_of(barn, fan).flow_m3_h(signals[pressure])))


def fans_flow(barn: Barn, compartment: str, signals: Mapping[str, Floats]) -> Floats:
    """Unknown where any one fan's is, since a sum without it would pass for a low flow."""
    pressure = barn.pressure_of(compartment) or ""
    return np.asarray(
        sum(_fan_flow(barn, fan, signals, pressure) for fan in barn.compartments[compartment].fans)
    )


def _combined(
    barn: Barn, record: Record, names: Sequence[str], combine: Callable[[Mapping[str, Floats]], Floats]
) -> Series:
    """Flow is not linear in its signals, so it is computed at their own times and averaged afterwards."""
    times_ns = np.unique(np.concatenate([record.signal(name).times_ns for name in names]))
    gap_ns = barn.signal_gap_minutes * MINUTE_NS
    return Series.of(
        times_ns, combine({name: record.signal(name).interpolated(times_ns, gap_ns) for name in names})
    )


def flows_of(barn: Barn, name: str, record: Record) -> dict[Method, Series]:
    compartment, flows = barn.compartments[name], dict[Method, Series]()
    if compartment.flow:
        flows["measured"] = _combined(
            barn, record, compartment.flow, lambda signals: np.maximum(sum(signals.values()), 0)
        )
    if compartment.fans:
        flows["fans"] = _combined(
            barn, record, barn.fan_signals(name), lambda signals: fans_flow(barn, name, signals)
        )
    return flows
