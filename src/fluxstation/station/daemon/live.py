"""The running flux of the open period."""

from fluxstation.station.pipeline.core import Pipeline
from fluxstation.station.results import NS_PER_S, Result
from fluxstation.station.running_flux import RunningFlux

EVERY_NS = 10 * NS_PER_S
TIMING_NS = 50 * NS_PER_S
"""Earlier records that are looked at again, so that each instrument's clock is well determined."""


class Live:
    def __init__(self, pipeline: Pipeline) -> None:
        self.running: RunningFlux | None = None
        self.latest: Result | None = None
        self._pipeline = pipeline
        self._start_ns: int | None = None
        self._reached_ns = 0

    def update(self) -> Result | None:
        """Give the engine the samples that have become complete, and return a new flux if one is due."""
        pipeline = self._pipeline
        if not pipeline.config.sonic or pipeline.start_ns is None:
            return None
        if self.running is None or pipeline.start_ns != self._start_ns:
            self._start_ns = self._reached_ns = pipeline.start_ns
            self.running = RunningFlux(
                pipeline.config, pipeline.start_ns, pipeline.calibration_at(pipeline.start_ns)
            )
        complete_ns = (pipeline.now_ns - pipeline.grace_ns) // EVERY_NS * EVERY_NS
        if complete_ns <= self._reached_ns:
            return None
        since_ns, self._reached_ns = self._reached_ns, complete_ns
        self.running.add(pipeline.span(since_ns, complete_ns, TIMING_NS))
        self.latest = self.running.result(complete_ns)
        return self.latest
