"""The fast records of one connection, held until their period closes."""

import math
from array import array
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from fluxstation.drivers.records import Layout, Record
from fluxstation.processing.timing.recovery import Recovered, recover_times
from fluxstation.station.flux.align import Stream
from fluxstation.station.period import Series
from fluxstation.station.pipeline.wiring import Tap
from fluxstation.station.quantities import to_si

_NONE = -(2**63)


@dataclass(slots=True)
class RunClock:
    """UTC less monotonic time in one run of the daemon. A clock step redates all its held records."""

    offset_ns: int


@dataclass(frozen=True, slots=True)
class Pace:
    """What is known beforehand of a stream's timing.

    `byte_ns` is the time that one byte takes on the line, and `zone_ns` the device's clock less UTC.
    """

    rate_hz: float
    delay_ns: int
    byte_ns: float
    zone_ns: int


class Track:
    def __init__(self, layout: Layout, taps: tuple[Tap, ...], pace: Pace, clock: RunClock) -> None:
        self._layout = layout
        self._taps = [tap for tap in taps if tap.owner is not None]
        self._pace = pace
        self._clock = clock
        self._arrivals = array("q")
        self._counters = array("q")
        self._stamps = array("q")
        self._sizes = array("d")
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._arrivals)

    def add(self, monotonic_ns: int, record: Record, size_bytes: float) -> None:
        counter, stamp = record.counter, record.device_time_ns
        # Checked first, since a record that went into only some columns would shift all after it.
        if len(record.values) != len(self._layout.channels) or abs(counter or 0) | abs(stamp or 0) >= -_NONE:
            raise ValueError("the record does not fit its layout")
        self._arrivals.append(monotonic_ns)
        self._counters.append(_NONE if counter is None else counter)
        self._stamps.append(_NONE if stamp is None else stamp)
        self._sizes.append(size_bytes)
        self._values.extend(usable_values(record) if record.condemned else record.values)

    def forget_before(self, time_ns: int) -> None:
        count = self._position(time_ns)
        for column in (self._arrivals, self._counters, self._stamps, self._sizes):
            del column[:count]
        del self._values[: count * len(self._layout.channels)]

    def _position(self, time_ns: int) -> int:
        return bisect_left(self._arrivals, time_ns - self._clock.offset_ns)

    def stream(self, since_ns: int, until_ns: int) -> tuple[Stream, Recovered] | None:
        """The records that arrived in a span, at their true times. Depends on those records alone."""
        first, stop = self._position(since_ns), self._position(until_ns)
        if stop - first < 2:
            return None
        arrivals, counters, stamps = (
            np.array(column[first:stop]) for column in (self._arrivals, self._counters, self._stamps)
        )
        # A record without the counter or stamp that its neighbours have says only "no data".
        order = stamps if (stamps != _NONE).any() else counters if (counters != _NONE).any() else arrivals
        rows = np.flatnonzero(order != _NONE)
        on_the_line_ns = round(float(np.median(self._sizes[first:stop])) * self._pace.byte_ns)
        recovered = recover_times(
            arrivals[rows] + (self._clock.offset_ns - self._pace.delay_ns - on_the_line_ns),
            self._pace.rate_hz,
            counter=counters[rows] if order is counters else None,
            counter_modulus=self._layout.counter_modulus,
            device_ns=stamps[rows] - self._pace.zone_ns if order is stamps else None,
        )
        width = len(self._layout.channels)
        values = np.frombuffer(self._values[first * width : stop * width]).reshape(stop - first, width)
        rows = rows[recovered.kept]
        series = {
            (tap.owner or "", tap.quantity): Series(
                to_si(tap.quantity, tap.unit, values[rows, tap.index]), tap.measure
            )
            for tap in self._taps
        }
        return Stream(recovered.times_ns, recovered.rate_hz, series), recovered


def usable_values(record: Record) -> list[float]:
    """The record's values, less those that the instrument's own diagnostics condemn."""
    pairs = zip(record.layout.channels, record.values, strict=True)
    return [math.nan if channel.name in record.condemned else value for channel, value in pairs]
