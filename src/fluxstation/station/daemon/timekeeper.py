"""Once a second: keep time passing in the archive, and follow the wall clock."""

import logging

from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.archive.recorder import Recorder
from fluxstation.station.clock import STEP_NS, Clock, Timer, date_is_known

log = logging.getLogger(__name__)


class Timekeeper:
    def __init__(self, recorder: Recorder, clock: Clock, require_sync: bool, archived_ns: int) -> None:
        self._recorder = recorder
        self._clock = clock
        self._require_sync = require_sync
        self._archived_ns = archived_ns
        self._started_ns = clock.monotonic_ns()
        self._timer: Timer
        self._tick()
        if recorder.first_offset_ns is None:
            log.warning("the clock is not set; recording now, and computing once the date is known")

    def stop(self) -> None:
        self._timer.cancel()

    def _tick(self) -> None:
        self._timer = self._clock.call_later(1.0, self._tick)
        recorder, offset_ns = self._recorder, self._clock.offset_ns()
        if recorder.first_offset_ns is None:
            waited_ns = self._clock.monotonic_ns() - self._started_ns
            if date_is_known(self._clock, self._require_sync, self._archived_ns, waited_ns):
                recorder.set_offset(offset_ns)
        elif abs(step_ns := offset_ns - recorder.offset_ns) > STEP_NS:
            if abs(step_ns) > NS_PER_S:
                log.warning("the clock was stepped by %+.1f s", step_ns / NS_PER_S)
            recorder.set_offset(offset_ns)
        recorder.tick()
