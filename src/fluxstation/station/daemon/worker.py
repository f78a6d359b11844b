"""The thread in which the pipeline turns, so that no computation or compilation holds up a port."""

import logging
import threading
import time

from fluxstation.station.archive.blocks import Position
from fluxstation.station.archive.recorder import Recorder
from fluxstation.station.config.station import Config
from fluxstation.station.daemon import feed
from fluxstation.station.daemon.live import Live
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.pipeline.core import Pipeline
from fluxstation.station.warm_up import warm_up

log = logging.getLogger(__name__)

TURN_S = 0.1
SYNC_WAIT_S = 1.0


class Worker:
    """Every result that arises in this run before `position` has been handed to the publisher.

    `turned_s` is the time.monotonic() of the latest sign of life.
    """

    def __init__(self, config: Config, recorder: Recorder, publisher: Publisher) -> None:
        self.pipeline = Pipeline(config)
        self.live = Live(self.pipeline)
        self.position = Position(recorder.run, 0)
        self.turned_s = time.monotonic()
        self._recorder = recorder
        self._publisher = publisher

    def run(self, stop: threading.Event) -> None:
        warm_up(self.pipeline.config)
        while self._recorder.first_offset_ns is None:
            self.turned_s = time.monotonic()
            if stop.wait(TURN_S):
                return
        # Results of earlier runs are the bookkeeper's; here their data only restore the open period.
        for block in feed.before_this_run(self._recorder, self.pipeline.look_back_ns):
            self.pipeline.feed(block)
            self.turned_s = time.monotonic()
        while not stop.wait(TURN_S):
            self._turn()
            self._show_running_flux()
        self._turn()
        # The links were stopped first, so nothing more can come in this run.
        self.position = Position(self._recorder.run + 1, 0)

    def _turn(self) -> None:
        for block in feed.this_run(self._recorder, self.position):
            if results := self.pipeline.feed(block):
                # A result must not outlive its raw data, or a replay could not reproduce it.
                self._recorder.make_durable(SYNC_WAIT_S)
                self._publisher.submit(results)
            self.position, self.turned_s = block.end, time.monotonic()
        self.turned_s = time.monotonic()

    def _show_running_flux(self) -> None:
        try:
            if result := self.live.update():
                self._publisher.offer(result)
        except Exception:
            log.exception("the running flux failed; the period's result does not depend on it")
