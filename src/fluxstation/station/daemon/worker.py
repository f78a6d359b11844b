"""The thread in which the pipeline turns, so that no computation or compilation holds up a port."""

import logging
import threading
import time

from fluxstation.station.archive.blocks import Block, Position
from fluxstation.station.archive.recorder import Recorder
from fluxstation.station.config.station import Config
from fluxstation.station.daemon import feed
from fluxstation.station.daemon.live import Live
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.flux.warm_up import warm_up
from fluxstation.station.pipeline.core import Pipeline
from fluxstation.station.results import Result

log = logging.getLogger(__name__)

TURN_S = 0.1
SYNC_WAIT_S = 1.0
LONGEST_TURN_S = 5.0
LONGEST_WARM_UP_S = 900.0


class Worker:
    """Every result that arises in this run before `position` has been handed to the publisher.

    `turned_s` is the time.monotonic() of the latest sign of life. Until `caught_up`, the pipeline's time is
    that of earlier runs.
    """

    def __init__(self, config: Config, recorder: Recorder, publisher: Publisher) -> None:
        self.pipeline = Pipeline(config)
        self.live = Live(self.pipeline)
        self.position = Position(recorder.run, 0)
        self.turned_s = time.monotonic()
        self.warm = False
        self.caught_up = False
        self._recorder = recorder
        self._publisher = publisher

    @property
    def turning(self) -> bool:
        """Whether the pipeline is alive. On a small computer, compiling may outlast any watchdog."""
        return time.monotonic() - self.turned_s < (LONGEST_TURN_S if self.warm else LONGEST_WARM_UP_S)

    def run(self, stop: threading.Event) -> None:
        try:
            warm_up(self.pipeline.config)
        except Exception:
            log.exception("the flux calculation failed on trial data; the station goes on")
        self.turned_s, self.warm = time.monotonic(), True
        while self._recorder.first_offset_ns is None:
            self.turned_s = time.monotonic()
            if stop.wait(TURN_S):
                return
        # Results of earlier runs are the bookkeeper's; here their data only restore the open period.
        for block in feed.before_this_run(self._recorder, self.pipeline.look_back_ns):
            self._feed(block)
            if stop.is_set():
                return
        while not stop.wait(TURN_S):
            self._turn()
            self._show_running_flux()
        self._turn()
        # The links were stopped first, so nothing more can come in this run.
        self.position = Position(self._recorder.run + 1, 0)

    def _feed(self, block: Block) -> list[Result]:
        results = self.pipeline.feed(block)
        self.turned_s = time.monotonic()
        return results

    def _turn(self) -> None:
        for block in feed.this_run(self._recorder, self.position):
            if results := self._feed(block):
                # A result must not outlive its raw data, or a replay could not reproduce it.
                self._recorder.make_durable(SYNC_WAIT_S, block.end)
                self._publisher.submit(results)
            self.position, self.caught_up = block.end, True
        self.turned_s = time.monotonic()

    def _show_running_flux(self) -> None:
        try:
            if result := self.live.update():
                self._publisher.offer(result)
        except Exception:
            log.exception("the running flux failed; the period's result does not depend on it")
