"""The pipeline: blocks in, results out.

Its memory is finite. Started `look_back_ns` before any place in an archive, it gives from that place on
the same results, bit for bit, as one that has run for ever. Restarts and parallel replay rest on this.
"""

import json
import logging
from collections.abc import Callable, Iterator

from fluxstation.processing.durations import DAY_NS, MINUTE_NS, NS_PER_S
from fluxstation.station.archive.blocks import Block, Entry, Kind, Position
from fluxstation.station.archive.state import CALIBRATION
from fluxstation.station.calibration.file import Calibration
from fluxstation.station.calibration.in_force import archived, holding_at
from fluxstation.station.config.station import Config
from fluxstation.station.flux.align import align
from fluxstation.station.flux.final import failed_result, flux_and_summary, with_storage
from fluxstation.station.period import Period
from fluxstation.station.pipeline.consumers import consumers_for
from fluxstation.station.pipeline.readings import WEATHER_AGE_NS, Weather, thinned
from fluxstation.station.pipeline.source import Source
from fluxstation.station.pipeline.track import RunClock
from fluxstation.station.results import Result

log = logging.getLogger(__name__)

LEAD_NS = 5 * NS_PER_S
"""Records from this long before a span help to time and interpolate its first samples."""
HELD_NS = 300 * NS_PER_S
STALL_NS = NS_PER_S // 2
"""How long a period waits for records held up in an adapter, beyond the instruments' known delays."""
LONGEST_OUTAGE_NS = 92 * DAY_NS
"""A longer gap gets no rows: it is more likely a wrong clock than an outage."""


class Pipeline:
    """`on_period` is shown each period as it closes. `now_ns` is the UTC time of the latest entry.

    A `calibration` is applied to every period, in place of the archive's own.
    """

    def __init__(
        self,
        config: Config,
        on_period: Callable[[Period], None] = lambda _: None,
        calibration: Calibration | None = None,
    ) -> None:
        self.config = config
        self.state: dict[str, str] = {}
        self.position = Position(0, 0)
        self.now_ns = 0
        self.start_ns: int | None = None
        self._on_period = on_period
        self._calibration = calibration
        self._weather = Weather()
        self.sources = {
            name: Source(config, name, self._weather)
            for name, instrument in config.instruments.items()
            if instrument.spec.driver and (instrument.port or not config.wired)
        }
        self.grace_ns = STALL_NS + max((s.lateness_ns for s in self.sources.values()), default=0)
        self._consumers = consumers_for(config)
        self._clock = RunClock(0)
        self._run: tuple[int, int] | None = None
        self._due_ns = 0
        self._minute_ns = 0
        self._readings: list[Result] = []
        self._previous: Result | None = None
        self._strangers: set[str] = set()

    @property
    def look_back_ns(self) -> int:
        """The open period, the one before it for the storage term, and that one's weather."""
        own_ns = 2 * self.config.period_ns + WEATHER_AGE_NS + self.grace_ns + MINUTE_NS
        return max([own_ns, *(consumer.look_back_ns + 2 * MINUTE_NS for consumer in self._consumers)])

    def calibration_at(self, start_ns: int) -> Calibration | None:
        """For the period that begins then, by the archive's state as it now stands."""
        return self._calibration or holding_at(archived(self.state.get(CALIBRATION, "")), start_ns)

    def feed(self, block: Block) -> list[Result]:
        """The results that a dated block completes. How entries are cut into blocks makes no difference."""
        self._continue_with(block)
        results: list[Result] = []
        offset_ns = self._clock.offset_ns
        for entry in block.entries:
            self.now_ns = entry.monotonic_ns + offset_ns
            try:
                self._take(entry, results)
            except Exception:
                # To fail here would be for good: every restart and replay would meet the same entry.
                log.exception("an entry of the archive could not be used; the station goes on")
        return results

    def _take(self, entry: Entry, results: list[Result]) -> None:
        if self.now_ns >= self._due_ns:
            results += self._advance()
        if source := self.sources.get(entry.source):
            for reading in source.take(entry, self._clock, self.state):
                self._readings.append(reading)
                results += self._consume("add", reading)
        elif entry.kind == Kind.STATE:
            self.state.update(json.loads(entry.data))
        elif entry.source and entry.source not in self._strangers:
            self._strangers.add(entry.source)
            log.warning("the archive has an instrument %r that the configuration lacks", entry.source)

    def finish(self) -> list[Result]:
        """At the end of a recording: what is still open, however little of it there is."""
        results = self._end_minute() if self.start_ns is not None else []
        while self.start_ns is not None and self.start_ns + LEAD_NS <= self.now_ns:
            results += self._close(self.start_ns)
        return results

    def span(self, start_ns: int, end_ns: int, lead_ns: int = LEAD_NS) -> Period:
        """Part of the open period, aligned with what has arrived so far."""
        found = [s.streams(start_ns - lead_ns, self.now_ns + 1) for s in self.sources.values()]
        streams = [stream for each in found for stream, _ in each]
        weather = self._weather.during(self.start_ns or start_ns, end_ns)
        return align(self.config, start_ns, end_ns, streams, weather)

    def _continue_with(self, block: Block) -> None:
        head = block.head
        if (head.run, head.boot) != self._run:
            self._run, self._clock = (head.run, head.boot), RunClock(head.offset_ns)
            self.position = Position(0, 0)
        if head.position != self.position:
            for source in self.sources.values():
                source.disconnect()
        if head.time_ns < self.now_ns:
            self._due_ns = 0
        self._clock.offset_ns = head.offset_ns
        self.position = block.end
        self.state.update(block.state)

    def _advance(self) -> Iterator[Result]:
        """Close what is due before the entry at `now_ns` is looked at."""
        period_ns = self.config.period_ns
        if (minute_ns := self.now_ns - self.now_ns % MINUTE_NS) != self._minute_ns:
            self._minute_ns = minute_ns
            yield from self._end_minute()
        if self.start_ns is not None and self.now_ns - self.start_ns > LONGEST_OUTAGE_NS:
            yield from self._close(self.start_ns)
            self.start_ns = None
        # After a short step back we wait for the open period; after a long one we start again.
        if self.start_ns is None or self.now_ns < self.start_ns - period_ns:
            self.start_ns, self._previous = self.config.period_start(self.now_ns), None
        while self.now_ns >= self.start_ns + period_ns + self.grace_ns:
            yield from self._close(self.start_ns)
        self._due_ns = min(self.start_ns + period_ns + self.grace_ns, minute_ns + MINUTE_NS)

    def _end_minute(self) -> list[Result]:
        readings, self._readings = self._readings, []
        return thinned(readings) + self._consume("advance", self.now_ns)

    def _consume(self, method: str, argument: Result | int) -> list[Result]:
        results = []
        for consumer in self._consumers:
            try:
                results += getattr(consumer, method)(argument)
            except Exception:
                log.exception("%s failed; the station goes on", type(consumer).__name__)
        return results

    def _close(self, start_ns: int) -> list[Result]:
        end_ns = self.start_ns = start_ns + self.config.period_ns
        results: list[Result] = []
        try:
            self._compute(start_ns, end_ns, results)
        except Exception as error:
            log.exception("a period could not be computed; the station goes on")
            self._previous = failed_result(self.config, start_ns, end_ns, f"internal error: {error!r}")
            results.insert(0, self._previous)
        for source in self.sources.values():
            # A step of the clock may yet move these records into the open period.
            source.forget_before(end_ns - HELD_NS)
        self._weather.forget_far_from(end_ns)
        return results

    def _compute(self, start_ns: int, end_ns: int, results: list[Result]) -> None:
        streams = []
        for source in self.sources.values():
            found = source.streams(start_ns - LEAD_NS, end_ns + self.grace_ns)
            streams += [stream for stream, _ in found]
            results.append(source.health(end_ns, [timing for _, timing in found]))
        if self.config.sonic:
            period = align(self.config, start_ns, end_ns, streams, self._weather.during(start_ns, end_ns))
            self._on_period(period)
            flux, summary = flux_and_summary(self.config, period, self.calibration_at(start_ns))
            self._previous = with_storage(self.config, flux, self._previous)
            results.insert(0, self._previous)
            results += [summary] if summary else []
