"""Logging that can neither stall the daemon nor flood its disk."""

import logging
import queue
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fluxstation.drivers.threads import start_thread

MAX_WAITING = 1000
MAX_ALIKE = 20
"""Messages from one line of code in one window."""
WINDOW_S = 600.0
FLUSH_S = 2.0


class _Relay(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.waiting: queue.Queue[logging.LogRecord | None] = queue.Queue(MAX_WAITING)
        self._counts: Counter[tuple[str, int]] = Counter()
        self._since_s = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        if time.monotonic() - self._since_s > WINDOW_S:
            self._counts, self._since_s = Counter(), time.monotonic()
        place = record.pathname, record.lineno
        self._counts[place] += 1
        if self._counts[place] == MAX_ALIKE:
            record.msg = f"{record.msg} (more of this kind are left out for up to {WINDOW_S / 60:g} minutes)"
        if self._counts[place] <= MAX_ALIKE:
            self.put(record)

    def put(self, record: logging.LogRecord | None) -> None:
        with suppress(queue.Full):
            self.waiting.put_nowait(record)


@contextmanager
def logging_aside() -> Iterator[None]:
    """Have a thread write the log. Standard error may be a file on a stalled disk, or a full pipe."""
    root, relay = logging.getLogger(), _Relay()
    handlers, root.handlers = root.handlers, [relay]

    def write() -> None:
        for record in iter(relay.waiting.get, None):
            for handler in handlers:
                handler.handle(record)

    writing = start_thread(write)
    try:
        yield
    finally:
        root.handlers = handlers
        relay.put(None)
        with suppress(TimeoutError):
            writing.result(FLUSH_S)
