"""The records of laser gas analysers, whose columns differ from one unit to the next."""

import math
from collections.abc import Sequence
from dataclasses import replace

from fluxstation.drivers.instruments.common.valves import ValveSettings
from fluxstation.drivers.records import Channel, Layout, Record

VALVE = Channel("valve")


class Columns:
    """Makes records of rows. A column whose channel is None is left out.

    Where a gas comes both dry and wet, the dry one takes the gas's name and the other `_wet` after it.
    """

    def __init__(self, columns: Sequence[Channel | None], settings: ValveSettings) -> None:
        self.count = len(columns)
        self._picks = [index for index, channel in enumerate(columns) if channel]
        channels = [channel for channel in columns if channel]
        dry = {channel.name: at for at, channel in enumerate(channels) if channel.basis == "dry"}
        self._dry_and_wet = []
        for at, channel in enumerate(channels):
            if channel.basis == "wet" and channel.name in dry:
                channels[at] = replace(channel, name=f"{channel.name}_wet")
                self._dry_and_wet.append((dry[channel.name], at))
        names = [channel.name for channel in channels]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"fields gives {min(repeated)} twice")
        self.gases = tuple(channel.name for channel in channels if channel.basis)
        if not self.gases:
            raise ValueError("fields names no gas")
        if settings.points and VALVE not in channels:
            raise ValueError("points needs the valve's position among the fields")
        self.layout = Layout(tuple(channels), fast=settings.fast)
        self._points = settings.points_by_position()
        self._valve_at = channels.index(VALVE) if settings.points else None

    def record(
        self, row: Sequence[float], time_ns: int | None, faults: tuple[str, ...], spoilt: bool
    ) -> Record:
        if len(row) != self.count:
            raise ValueError("not the fields expected")
        values = [row[index] for index in self._picks]
        for dry_at, wet_at in self._dry_and_wet:
            # Analysers write zero where they could not correct for water.
            if values[dry_at] == 0 and values[wet_at] != 0:
                values[dry_at] = math.nan
        point = None if self._valve_at is None else self._points.get(values[self._valve_at])
        return Record(self.layout, tuple(values), None, time_ns, faults, self.gases if spoilt else (), point)
