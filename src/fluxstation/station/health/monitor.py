"""Health in the daemon. Checks follow the station's clock and never wait; the disk is read beside them."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fluxstation.drivers.threads import in_own_thread
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.clock import EARLIEST_NS, Timer
from fluxstation.station.daemon.core import Acquisition
from fluxstation.station.daemon.live import Live
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.health import alerts, history
from fluxstation.station.health.alerts import KINDS, STATES, Board
from fluxstation.station.health.rules import diagnose
from fluxstation.station.health.snapshot import History, Snapshot, Space
from fluxstation.station.health.watch import Watch
from fluxstation.station.health.webhook import Webhook
from fluxstation.station.results import Result, Value
from fluxstation.station.store.core import Store, StoreError
from fluxstation.station.tasks import until_one_ends

log = logging.getLogger(__name__)

CHECK_S = 30
REPORT_S = 60
REST_S = 0.25
"""Real time between readings of the disk, however fast a simulated clock runs."""
SLOW_DISK_BYTES = 4_000_000


class Monitor:
    """Reads the alerts that stood at the last stop, so make it off the event loop.

    `read_ns` is the monotonic time at which the latest finished reading of the disk began.
    """

    def __init__(self, acquisition: Acquisition, store: Store, publisher: Publisher, live: Live) -> None:
        self.board = Board()
        self.read_ns = -1
        self._config, self._clock = acquisition.config, acquisition.clock
        self._links, self._recorder = acquisition.links, acquisition.recorder
        self._store, self._publisher, self._live = store, publisher, live
        self._watch = Watch(self._config)
        self._webhook = Webhook(self._config)
        self._history = History()
        self._space: Space | None = None
        self._started_ns = self._troubled_ns = self._flowing_ns = self._clock.monotonic_ns()
        self._first_store_bytes = history.store_bytes(self._config.storage)
        self._seen_ns: dict[str, int | None] = {}
        self._ticks = self._refused = 0
        self._set_aside: Path | None = None
        self._checked = asyncio.Event()
        self._timer: Timer
        with suppress(StoreError):
            self.board = Board(store.between(alerts.KIND))
        self._read()

    @property
    def now_ns(self) -> int:
        return self._clock.monotonic_ns() + self._clock.offset_ns()

    @property
    def uptime_s(self) -> float:
        return (self._clock.monotonic_ns() - self._started_ns) / NS_PER_S

    async def run(self) -> None:
        self._timer = self._clock.call_later(1.0, self._tick)
        try:
            await until_one_ends(self._keep_reading(), self._webhook.run())
        finally:
            self._timer.cancel()

    def snapshot(self) -> Snapshot:
        now_ns, offset_ns = self._clock.monotonic_ns(), self._clock.offset_ns()
        disk, delivery = self._recorder.disk, self._publisher.state()
        disk_problem = delivery.disk_problem
        if disk.error or disk.waiting_bytes > SLOW_DISK_BYTES:
            disk_problem = f"the archive cannot be written: {disk.error or 'the disk is too slow'}"
        return Snapshot(
            now_ns + offset_ns,
            self._watch.states({name: link.problem for name, link in self._links.items()}, now_ns),
            self._history,
            delivery,
            untroubled_ns=self._troubled_ns + offset_ns,
            running_flux=self._live.latest,
            synchronised=self._clock.synchronised(),
            dated=self._recorder.first_offset_ns is not None,
            space=self._space,
            disk_problem=disk_problem,
        )

    def _tick(self) -> None:
        self._timer = self._clock.call_later(1.0, self._tick)
        self._ticks += 1
        try:
            for name, link in self._links.items():
                if link.last_record and link.last_record_ns != self._seen_ns.get(name):
                    self._seen_ns[name] = link.last_record_ns
                    self._watch.see(name, link.last_record, link.last_record_ns or 0)
            if self._ticks % CHECK_S == 0:
                self._checked.set()
                self._check()
        except Exception:
            log.exception("the health check failed; the station goes on")

    def _check(self) -> None:
        now_ns = self._clock.monotonic_ns()
        snapshot = self._with_events(self.snapshot(), now_ns)
        diagnosis = diagnose(self._config, snapshot, self.board.active.keys())
        if diagnosis.troubles_fluxes:
            self._troubled_ns = now_ns
        self.board.update(*diagnosis, now_ns)
        if snapshot.time_ns < EARLIEST_NS:
            return  # The page shows the alerts meanwhile. In a database they would be lost in the past.
        if snapshot.set_aside:
            self._publisher.submit(self.board.raised.values())
        if news := self.board.news(snapshot.time_ns):
            self._publisher.submit(news)
        for alert in news:
            log.warning("%s", alerts.in_words(alert.fields["MESSAGE"], alert.fields.get("ADVICE", "")))
            self._webhook.send(alert)
        if self._ticks % REPORT_S == 0:
            self._publisher.offer(station_health(snapshot, self.board, self.uptime_s))

    def _with_events(self, snapshot: Snapshot, now_ns: int) -> Snapshot:
        """Add what has happened since the last check."""
        delivery, set_aside = snapshot.delivery, self._store.set_aside
        if not (delivery.backlog and delivery.problem):
            self._flowing_ns = now_ns
        snapshot = replace(
            snapshot,
            undelivered_s=(now_ns - self._flowing_ns) / NS_PER_S,
            refusal=delivery.last_refusal if delivery.refused > self._refused else None,
            set_aside=set_aside.name if set_aside and set_aside != self._set_aside else None,
        )
        self._refused, self._set_aside = delivery.refused, set_aside
        return snapshot

    async def _keep_reading(self) -> None:
        while True:
            await self._checked.wait()
            self._checked.clear()
            await in_own_thread(self._read)
            await asyncio.sleep(REST_S)

    def _read(self) -> None:
        """While the disk fails, the last evidence stands."""
        now_ns, storage = self._clock.monotonic_ns(), self._config.storage
        with suppress(OSError):
            stored_bytes = history.store_bytes(storage) - self._first_store_bytes
            self._space = history.read_space(
                storage, self._recorder.disk.written_bytes, stored_bytes, self.uptime_s
            )
        try:
            self._history = history.read_history(self._config, self._store, self.now_ns, self._history)
        except StoreError:
            pass  # The publisher reports a failing disk.
        except Exception:
            log.exception("recent results could not be judged; the station goes on")
        self.read_ns = now_ns


def station_health(snapshot: Snapshot, board: Board, uptime_s: float) -> Result:
    """The station's row in a table of many."""
    active, states, space = board.worst_first(), snapshot.instruments.values(), snapshot.space
    severity = KINDS[active[0].alert].severity if active else 0
    fields: dict[str, Value | None] = {
        "STATE": STATES[severity],
        "SEVERITY": severity,
        "ALERTS": len(active),
        "WORST": active[0].message if active else "",
        "BACKLOG": snapshot.delivery.backlog,
        "REFUSED": snapshot.delivery.refused,
        "DISK_FREE_GB": round(space.free_bytes / 1e9, 2) if space else None,
        "DISK_DAYS": round(space.days, 1) if space and space.days is not None else None,
        "CLOCK_SYNCHRONISED": None if snapshot.synchronised is None else int(snapshot.synchronised),
        "INSTRUMENTS": len(states),
        "INSTRUMENTS_DELIVERING": sum(each.delivering for each in states),
        "UPTIME_S": round(uptime_s),
    }
    known = {name: value for name, value in fields.items() if value is not None}
    return Result("health", snapshot.time_ns, known, {"scope": alerts.STATION})
