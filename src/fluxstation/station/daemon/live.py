"""The running flux of the open period, and the latest samples for whoever is looking."""

import queue
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple

from fluxstation.processing.arrays import Floats
from fluxstation.processing.durations import MINUTE_NS, NS_PER_S
from fluxstation.station.flux.running import RunningFlux
from fluxstation.station.period import Period
from fluxstation.station.pipeline.core import Pipeline
from fluxstation.station.results import Result

EVERY_NS = 10 * NS_PER_S
TIMING_NS = 50 * NS_PER_S
"""Earlier records that are looked at again, so that each instrument's clock is well determined."""
TRACE_NS = MINUTE_NS


class Glimpse(NamedTuple):
    """The last minute's aligned samples, and each gas's lags [s] with its correlation at each."""

    samples: Period
    lag_curves: dict[str, tuple[Floats, Floats]]


class Live:
    def __init__(self, pipeline: Pipeline) -> None:
        self.running: RunningFlux | None = None
        self.latest: Result | None = None
        self._pipeline = pipeline
        self._start_ns: int | None = None
        self._reached_ns = 0
        self._asked: queue.Queue[Future[Glimpse]] = queue.Queue(1)

    def glimpse(self, timeout_s: float) -> Glimpse | None:
        """From any thread but the worker's, which makes it in its next turn. None if it is too busy."""
        answer: Future[Glimpse] = Future()
        with suppress(queue.Full, TimeoutError):
            self._asked.put_nowait(answer)
            return answer.result(timeout_s)
        return None

    def update(self) -> Result | None:
        """Give the engine the samples that have become complete, and return a new flux if one is due."""
        pipeline = self._pipeline
        if not pipeline.config.sonic or pipeline.start_ns is None:
            return None
        result = self._advance(pipeline.start_ns)
        if self.running and not self._asked.empty():
            end_ns = pipeline.now_ns - pipeline.grace_ns
            answer = self._asked.get()
            answer.set_result(Glimpse(pipeline.span(end_ns - TRACE_NS, end_ns), self.running.lag_curves()))
        return result

    def _advance(self, start_ns: int) -> Result | None:
        pipeline = self._pipeline
        if self.running is None or start_ns != self._start_ns:
            self._start_ns = self._reached_ns = start_ns
            self.running = RunningFlux(pipeline.config, start_ns, pipeline.calibration_at(start_ns))
        complete_ns = (pipeline.now_ns - pipeline.grace_ns) // EVERY_NS * EVERY_NS
        if complete_ns <= self._reached_ns:
            return None
        since_ns, self._reached_ns = self._reached_ns, complete_ns
        self.running.add(pipeline.span(since_ns, complete_ns, TIMING_NS))
        self.latest = self.running.result(complete_ns)
        return self.latest
