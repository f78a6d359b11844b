"""One instrument's side of the pipeline: its decoder, its held records and its counts."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median

from fluxstation.drivers.protocol import Decoder
from fluxstation.drivers.records import CLOCK_READING, Layout, Record
from fluxstation.processing.durations import NS_PER_S
from fluxstation.processing.timing.recovery import Recovered
from fluxstation.station.archive.blocks import Entry, Kind
from fluxstation.station.archive.state import memory_of
from fluxstation.station.config.station import Config
from fluxstation.station.flux.align import Stream
from fluxstation.station.pipeline.readings import Weather, reading
from fluxstation.station.pipeline.track import Pace, RunClock, Track
from fluxstation.station.pipeline.wiring import Tap, taps
from fluxstation.station.results import Result, Value

log = logging.getLogger(__name__)

MAX_RATE_HZ = 200
"""Records beyond this rate, taken over a period, are babble: they are archived but not held."""


@dataclass(slots=True)
class Counts:
    """Since the last period closed."""

    records: int = 0
    discarded_bytes: int = 0
    connections: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    clock_offsets_ns: list[int] = field(default_factory=list)


class Source:
    def __init__(self, config: Config, name: str, weather: Weather) -> None:
        instrument = config.instruments[name]
        assert instrument.spec.driver is not None
        self.name = name
        self.counts = Counts()
        self._config = config
        self._weather = weather
        self._driver = instrument.spec.driver
        self._setup = instrument.setup(config.processing.rate_hz)
        timing, line = self._driver.timing(self._setup), self._setup.line
        delay_s = timing.delay_s if instrument.delay_s is None else instrument.delay_s
        # Weather never holds a flux up: only an instrument that gives wind or gas is waited for.
        spec, owners = instrument.spec, [config.owner(column)[0] for column in instrument.columns.values()]
        awaited = config.sonic and (spec.sonic or spec.analyser or any(owners))
        lateness_s = instrument.wait_s + (delay_s + timing.latency_s if awaited else 0)
        self.lateness_ns = round(lateness_s * NS_PER_S)
        self._zone_ns = config.clock_zone_ns(name)
        # A fetched batch has no one length on the line; its delay is left to the lag search.
        byte_ns = 0 if timing.latency_s else line.seconds(1) * NS_PER_S
        self._pace = Pace(self._setup.rate_hz, round(delay_s * NS_PER_S), byte_ns, self._zone_ns)
        self._most_records = MAX_RATE_HZ * (config.period_ns + self.lateness_ns) // NS_PER_S
        self._decoder: Decoder | None = None
        self._unspent_bytes = 0
        self._taps: dict[Layout, tuple[Tap, ...]] = {}
        self._open_tracks: dict[Layout, Track] = {}
        self._tracks: list[Track] = []

    def disconnect(self) -> None:
        """What follows does not continue what came before."""
        self._decoder, self._unspent_bytes = None, 0
        self._open_tracks, self._taps = {}, {}

    def take(self, entry: Entry, clock: RunClock, state: Mapping[str, str]) -> list[Result]:
        """Decode one entry. Fast records are held, and slow ones returned as readings."""
        if entry.kind not in (Kind.RECEIVED, Kind.SENT):
            self.counts.connections += entry.kind == Kind.OPENED
            self.disconnect()
            return []
        try:
            return self._sort(self._decode(entry, state), entry.monotonic_ns, clock)
        except Exception:
            log.exception("%s: the decoder failed, and starts afresh", self.name)
            self.counts.discarded_bytes += len(entry.data)
            self.disconnect()
            return []

    def _decode(self, entry: Entry, state: Mapping[str, str]) -> list[Record]:
        if self._decoder is None:
            model = self._config.instruments[self.name].model
            self._decoder = self._driver.decoder(self._setup, memory_of(state, self.name, model))
        if entry.kind == Kind.SENT:
            self._decoder.sent(entry.data)
            return []
        discarded = self._decoder.discarded_bytes
        records = self._decoder.feed(entry.data)
        self.counts.discarded_bytes += self._decoder.discarded_bytes - discarded
        self._unspent_bytes += len(entry.data)
        return records

    def _sort(self, records: list[Record], monotonic_ns: int, clock: RunClock) -> list[Result]:
        if not records:
            return []
        size_bytes, self._unspent_bytes = self._unspent_bytes / len(records), 0
        arrival_ns = monotonic_ns + clock.offset_ns
        counts, readings = self.counts, []
        for record in records:
            layout = record.layout
            if layout is CLOCK_READING:
                counts.clock_offsets_ns.append((record.device_time_ns or 0) - self._zone_ns - arrival_ns)
                continue
            counts.records += 1
            if record.faults:
                counts.faults.update(record.faults)
            if not layout.fast:
                readings.append(self._reading(record, arrival_ns, records[-1]))
            elif counts.records <= self._most_records:
                track = self._open_tracks.get(layout)
                (self._new_track(layout, clock) if track is None else track).add(
                    monotonic_ns, record, size_bytes
                )
        return readings

    def _taps_of(self, layout: Layout) -> tuple[Tap, ...]:
        if layout not in self._taps:
            self._taps[layout] = taps(self._config, self.name, layout)
        return self._taps[layout]

    def _new_track(self, layout: Layout, clock: RunClock) -> Track:
        track = self._open_tracks[layout] = Track(layout, self._taps_of(layout), self._pace, clock)
        self._tracks.append(track)
        return track

    def _reading(self, record: Record, arrival_ns: int, newest: Record) -> Result:
        """A logger's table keeps the logger's stamps. Other devices' clocks give only the spacing."""
        time_ns = arrival_ns
        if record.device_time_ns is not None and record.layout.table:
            time_ns = record.device_time_ns - self._zone_ns
        elif record.device_time_ns is not None and newest.device_time_ns is not None:
            time_ns -= max(newest.device_time_ns - record.device_time_ns, 0)
        if not 0 <= time_ns < 2**63:
            raise ValueError("the record's stamp is no time")
        result, weather = reading(self.name, time_ns, record, self._taps_of(record.layout))
        self._weather.add(time_ns, weather)
        return result

    def streams(self, since_ns: int, until_ns: int) -> list[tuple[Stream, Recovered]]:
        found = []
        for track in self._tracks:
            try:
                found.append(track.stream(since_ns, until_ns))
            except Exception:
                log.exception("%s: its records could not be timed; the others' are used", self.name)
        return list(filter(None, found))

    def forget_before(self, time_ns: int) -> None:
        for track in self._tracks:
            track.forget_before(time_ns)
        self._tracks = [track for track in self._tracks if len(track)]
        self._open_tracks = {layout: track for layout, track in self._open_tracks.items() if len(track)}

    def health(self, end_ns: int, timings: list[Recovered]) -> Result:
        """Close the counts of a period. Drift and jitter are those of its longest connection."""
        counts, self.counts = self.counts, Counts()
        fields: dict[str, Value] = {
            "RECORDS": counts.records,
            "DISCARDED_BYTES": counts.discarded_bytes,
            "CONNECTIONS": counts.connections,
        }
        if timings := [timing for timing in timings if len(timing.times_ns)]:
            longest = max(timings, key=lambda timing: len(timing.times_ns))
            lost, kept = sum(t.lost for t in timings), sum(len(t.times_ns) for t in timings)
            fields["LOST_PERCENT"] = 100 * lost / (lost + kept)
            fields["DRIFT_PPM"], fields["JITTER_S"] = longest.drift_ppm, longest.jitter_s
        if counts.clock_offsets_ns:
            fields["CLOCK_OFFSET_S"] = median(counts.clock_offsets_ns) / NS_PER_S
        for fault, count in sorted(counts.faults.items()):
            fields[f"FAULT_{fault.upper()}"] = 100 * count / counts.records
        known = {name: value for name, value in fields.items() if value == value}
        return Result("health", end_ns, known, {"instrument": self.name})
