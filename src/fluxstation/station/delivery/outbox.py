"""Stands between the publisher and the store, so that the publisher never waits for the disk.

One thread makes every call to the store. All others touch only memory: the rows not yet committed, the
outcomes not yet noted, and the newest page of the store's backlog.
"""

import itertools
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from fluxstation.drivers.errors import InputError
from fluxstation.station.delivery.connection import Condition
from fluxstation.station.store.core import LOCAL_KINDS, Row, Store, StoreError

log = logging.getLogger(__name__)

GRACE_S = 0.5
"""How long a result waits for its commit before it is published without one."""
POLL_S = 5.0
"""How often a failing disk is tried, and the store searched for rows that others have put there."""
MAX_UNSAVED = 10_000
MAX_FRESH = 64
"""How many new results may pass a full window at once. Any more join the backlog."""
PAGE = 128
# Outcomes ride on the next commit of results. To lose them costs only a second sending.
OUTCOMES_HELD = 512
OUTCOMES_HELD_S = 600.0


@dataclass(slots=True)
class _Unsaved:
    row: Row
    since: float
    released: bool = False


class Outbox:
    """`on_change` is called, from the outbox's thread, when there may be more to send."""

    def __init__(self, store: Store, on_change: Callable[[], None]) -> None:
        self.disk = Condition("the disk")
        self.dropped = 0
        self._store = store
        self._on_change = on_change
        self._lock = threading.Condition()
        self._unsaved: dict[str, _Unsaved] = {}
        self._outcomes: dict[str, str | None] = {}
        self._fresh: deque[Row] = deque(maxlen=MAX_FRESH)
        self._page: dict[str, Row] = {}
        self._stored_backlog = 0
        self._committed_at = time.monotonic()
        self._flushing = False
        self._turns = 0
        self._wake = threading.Event()
        threading.Thread(target=self._work, name="outbox", daemon=True).start()

    def add(self, rows: Sequence[Row], *, wait: bool) -> bool:
        """Take rows in, wait for a healthy disk if asked to, and tell whether they are committed."""
        with self._lock:
            now = time.monotonic()
            self._unsaved.update((row.id, _Unsaved(row, now)) for row in rows)
            for oldest in list(itertools.islice(self._unsaved, max(0, len(self._unsaved) - MAX_UNSAVED))):
                if not self.dropped:
                    log.error("%d results wait for the disk; the oldest are now dropped", MAX_UNSAVED)
                del self._unsaved[oldest]
                self._outcomes.pop(oldest, None)
                self.dropped += 1
            self._wake.set()
            if wait and not self._overdue(next(iter(self._unsaved.values()))):
                self._lock.wait_for(lambda: rows[-1].id not in self._unsaved or self.disk.problem, GRACE_S)
            return rows[-1].id not in self._unsaved

    def take(self, room: int, in_flight: Collection[str]) -> list[Row]:
        """What to send now: everything fresh, then backlog, newest first, until `room` rows are reached."""
        with self._lock:
            for each in self._unsaved.values():
                if not each.released and self._overdue(each) and each.row.kind not in LOCAL_KINDS:
                    # It does not go as a revision, which would wipe the database's point: after a
                    # restart on a dead disk it may be a mere "no data" for a flux that was delivered.
                    each.released = True
                    self._fresh.append(each.row)
            taken = {row.id: row for row in self._fresh}
            self._fresh.clear()
            if len(taken) < room:
                waiting = [row for row in self._sendable() if row.id not in in_flight and row.id not in taken]
                waiting.sort(key=lambda row: -row.time_ns)
                taken.update((row.id, row) for row in waiting[: room - len(taken)])
            return list(taken.values())

    def put_newest_first(self) -> None:
        """Reorder what came in while there was no connection. Revisions of a result keep their order."""
        with self._lock:
            self._fresh = deque(sorted(self._fresh, key=lambda row: -row.time_ns), MAX_FRESH)

    def settle(self, outcomes: Mapping[str, str | None], in_flight: Collection[str]) -> dict[str, str | None]:
        """Note by id what was delivered (None) or refused (the reason), and return what was news."""
        with self._lock:
            news = {
                each: reason
                for each, reason in outcomes.items()
                if each not in self._outcomes
                and (each in in_flight or each in self._page or each in self._unsaved)
            }
            self._outcomes.update(news)
            for each in news:
                self._page.pop(each, None)
            if news:
                self._wake.set()
            return news

    def backlog(self) -> int:
        """How many results are still to be delivered."""
        with self._lock:
            return self._stored_backlog + sum(
                each.row.kind not in LOCAL_KINDS and key not in self._outcomes
                for key, each in self._unsaved.items()
            )

    @property
    def unsaved(self) -> int:
        return len(self._unsaved)

    @property
    def at_rest(self) -> bool:
        """Whether the store has been read, and holds all that it can be made to."""
        return self._turns > 0 and (not self._unsaved or self.disk.problem is not None)

    def flush(self, at_most_s: float) -> None:
        """Try once more to commit everything."""
        with self._lock:
            self._flushing = True
            self._wake.set()
            self._lock.wait_for(lambda: not self._flushing or self._store.closed, at_most_s)

    def _overdue(self, each: _Unsaved) -> bool:
        return self.disk.problem is not None or time.monotonic() - each.since > GRACE_S

    def _sendable(self) -> list[Row]:
        """Only the latest revision of a result may go out, or an earlier one would overwrite it."""
        latest: dict[object, Row | None] = {row.key: row for row in self._page.values()}
        latest.update((each.row.key, each.row if each.released else None) for each in self._unsaved.values())
        return [row for row in latest.values() if row and row.id not in self._outcomes]

    def _work(self) -> None:
        while not self._store.closed:
            self._wake.clear()
            flushing = self._flushing
            self._turn(flushing)
            with self._lock:
                self._turns += 1
                self._flushing &= not flushing
                self._lock.notify_all()
            self._on_change()
            if self.disk.problem:
                # Each try writes all that is waiting: not at every new result, then.
                time.sleep(GRACE_S)
            self._wake.wait(POLL_S)

    def _turn(self, flushing: bool) -> None:
        with self._lock:
            rows = [each.row for each in self._unsaved.values()]
            outcomes = dict(self._outcomes)
        held_long = time.monotonic() - self._committed_at > OUTCOMES_HELD_S
        due = flushing or held_long or len(outcomes) >= OUTCOMES_HELD or self.disk.problem
        problem, changed = None, []
        try:
            if rows or (outcomes and due):
                changed = self._store.commit(rows, outcomes)
                self._committed_at = time.monotonic()
                noted, outcomes = outcomes, {}
            else:
                noted = {}
        except (StoreError, InputError) as error:
            problem, rows, noted = str(error), [], {}
        try:
            page, count = self._store.pending(PAGE, outcomes)
        except (StoreError, InputError) as error:
            problem, page, count = problem or str(error), [], self._stored_backlog
        if not self._store.closed:
            self.disk.report(problem)
        # All in one step, so that no row is ever missing from both memory and the page.
        with self._lock:
            released = {row.id for row in rows if (each := self._unsaved.pop(row.id, None)) and each.released}
            self._fresh.extend(
                row for row in changed if row.id not in released and row.kind not in LOCAL_KINDS
            )
            for key in noted:
                self._outcomes.pop(key, None)
            self._page = {row.id: row for row in page if row.id not in self._outcomes}
            self._stored_backlog = count
