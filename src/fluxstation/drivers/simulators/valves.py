"""Analysers that run a valve sequence of their own, visiting the configured points in order."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.instruments.common.lasers import VALVE
from fluxstation.drivers.records import Channel
from fluxstation.drivers.simulators import sensing
from fluxstation.drivers.simulators.device import Bench

DWELL_S = 120.0
_SLOW_RATE_HZ = 1.0


def rate_hz(bench: Bench) -> float:
    """The station's rate is meant for fast instruments; a slow one is not made to keep up with it."""
    return bench.setup.rate_hz if bench.setup.settings.fast else min(bench.setup.rate_hz, _SLOW_RATE_HZ)


def sensed(bench: Bench, channel: Channel, times_s: Floats) -> Floats:
    """A channel's readings, each of the air at the point that is open at its time."""
    points: Mapping[str, int] = bench.setup.settings.points
    if not points:
        return np.zeros(len(times_s)) if channel == VALVE else sensing.reading(bench.air, channel, times_s)
    turn = ((times_s - bench.start_s) // DWELL_S).astype(np.int64) % len(points)
    if channel == VALVE:
        return np.array(list(points.values()), dtype=np.float64)[turn]
    values = np.empty(len(times_s))
    for index, point in enumerate(points):
        if (visiting := turn == index).any():
            values[visiting] = sensing.reading(bench.air, channel, times_s[visiting], point)
    return values


def laser_columns(
    bench: Bench, channels: Sequence[Channel | None], times_s: Floats, steady: Mapping[str, float | Floats]
) -> tuple[list[Floats], NDArray[np.bool_]]:
    """A laser analyser's columns, and the rows in which it has any gas to report.

    `steady` gives the channels that do not depend on the air; those that it lacks read zero.
    """
    columns, known = [], np.zeros(len(times_s), dtype=np.bool_)
    for channel in channels:
        if channel and (channel.basis or channel == VALVE):
            columns.append(sensed(bench, channel, times_s))
            known |= ~np.isnan(columns[-1]) & (channel != VALVE)
        else:
            columns.append(np.zeros(len(times_s)) + steady.get(channel.name if channel else "", 0.0))
    return columns, known
