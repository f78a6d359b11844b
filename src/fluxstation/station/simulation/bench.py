"""A simulated device for each wired instrument of a configuration."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np

from fluxstation.drivers.catalogue import simulators
from fluxstation.drivers.errors import InputError
from fluxstation.drivers.protocol import Send, Wait
from fluxstation.drivers.records import Channel
from fluxstation.drivers.simulators import sensing
from fluxstation.drivers.simulators.device import Air, Bench, Device, Wire
from fluxstation.drivers.units import GASES
from fluxstation.processing.arrays import Floats
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.columns import Column
from fluxstation.station.config.station import Config
from fluxstation.station.quantities import QUANTITIES, from_si, measure_of

Faults = Mapping[str, tuple[float, float]]

BY_HAND_S = 20.0
_BY_HAND_STEP_S = 0.05
_CLOGGING_S_A_PERIOD = 0.5


class SiteAir(Protocol):
    def sensed_by(self, instrument: str, /) -> Air: ...


@dataclass(frozen=True, slots=True)
class Condition:
    """How one instrument departs from the ideal. `faults` maps names to spans of Unix time.

    Any device can be `silent`, `babbling`, `lossy`, `unplugged`, `unpowered`, `stuck` or `clogged`.
    Other faults, such as `rain` and `dirty_optics`, are up to the model's simulator.
    """

    drift_ppm: float = 0.0
    faults: Faults = field(default_factory=dict)

    def suffers(self, fault: str, time_s: float) -> bool:
        begin_s, end_s = self.faults.get(fault, (0.0, 0.0))
        return begin_s <= time_s < end_s


@dataclass(frozen=True, slots=True)
class _FaultyAir:
    """A stuck sensor keeps reading one moment, and one behind a clogging filter reads ever older air."""

    air: Air
    faults: Faults
    period_s: float

    def sample(self, quantity: str, times_s: Floats, point: str | None = None) -> Floats:
        for fault, slip in (("stuck", 1.0), ("clogged", _CLOGGING_S_A_PERIOD / self.period_s)):
            if fault in self.faults:
                begin_s, end_s = self.faults[fault]
                during = (times_s >= begin_s) & (times_s < end_s)
                times_s = np.where(during, begin_s + (1 - slip) * (times_s - begin_s), times_s)
        return self.air.sample(quantity, times_s, point)


def _read(air: Air, channel: Channel, quantity: str, times_s: Floats) -> Floats:
    """A logger's column may be in any of the station's units, which are more than instruments use."""
    if quantity in GASES:
        values = sensing.gas_as(air, quantity, measure_of(channel.unit, channel.basis), times_s)
    else:
        values = air.sample(quantity, times_s)
    return from_si(quantity, channel.unit, values)


def _wire(column: Column, quantity: str, air: Air) -> Wire:
    unit = next(iter(QUANTITIES[quantity].units)) if column.unit is None else column.unit
    channel = Channel(column.column, unit, column.basis)
    return Wire(column.table or "", channel, partial(_read, air, channel, quantity))


def make_device(
    config: Config, name: str, air: SiteAir, start_s: float, conditions: Mapping[str, Condition]
) -> Device:
    """The instrument as it is when powered on at `start_s`, or as set up by hand if we only listen."""

    def sensed(instrument: str) -> Air:
        faults = conditions.get(instrument, Condition()).faults
        return _FaultyAir(air.sensed_by(instrument), faults, config.period_ns / NS_PER_S)

    instrument, condition = config.instruments[name], conditions.get(name, Condition())
    if instrument.model not in simulators():
        raise InputError(f"instruments.{name}: there is no simulator for model {instrument.model}")
    owners = [(column, *config.owner(column)) for column in instrument.columns.values()]
    bench = Bench(
        instrument.live_setup(config.processing.rate_hz),
        sensed(name),
        start_s - BY_HAND_S * instrument.listen_only,
        condition.drift_ppm,
        config.clock_zone_ns(name) / NS_PER_S,
        tuple(_wire(column, quantity, sensed(owner or name)) for column, owner, quantity in owners),
        condition.faults,
    )
    device = simulators()[instrument.model](bench)
    if instrument.listen_only:
        _set_up_by_hand(config, name, device, bench)
    return device


def _set_up_by_hand(config: Config, name: str, device: Device, bench: Bench) -> None:
    driver = config.instruments[name].spec.driver
    if driver is None or driver.dialogue is None:
        return
    decoder, now_s = driver.decoder(bench.setup, {}), bench.start_s
    dialogue, end_s = driver.dialogue(bench.setup, decoder), now_s + BY_HAND_S
    step = next(dialogue, None)
    while step and now_s < end_s:
        held = True
        if isinstance(step, Send):
            decoder.sent(step.data)
            device.receive(step.data, now_s)
        elif isinstance(step, Wait):
            deadline_s = min(now_s + step.timeout_s, end_s)
            while not (held := bool(step.until and step.until())) and now_s < deadline_s:
                now_s = min(now_s + _BY_HAND_STEP_S, deadline_s)
                decoder.feed(b"".join(emission.data for emission in device.advance(now_s)))
        try:
            step = dialogue.send(held) if now_s < end_s else None
        except StopIteration:
            step = None
    device.advance(end_s)
