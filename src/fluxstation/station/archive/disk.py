"""The thread that puts packed blocks on the disk, so that nothing else ever waits for it."""

import logging
import os
import threading
from collections import deque
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from fluxstation.station.archive.files import UNDATED, named_position, paths_in

log = logging.getLogger(__name__)

MAX_WAITING_BYTES = 64_000_000
RETRY_S = 2.0


class _Waiting(NamedTuple):
    name: Path
    data: bytes
    end_serial: int


class Disk:
    """While the disk fails, blocks wait in memory. Beyond the limit the newest are dropped.

    `error` is the present failure, if any; `dropped_bytes` counts what never reached the disk.
    """

    def __init__(self, folder: Path, keep_days: int | None = None) -> None:
        self.folder = folder
        self.error: str | None = None
        self.waiting_bytes = 0
        self.written_bytes = 0
        self.dropped_bytes = 0
        self._keep_days = keep_days
        self._waiting: deque[_Waiting] = deque()
        self._durable_serial = 0
        self._last_name: Path | None = None
        self._closing = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="archive", daemon=True)
        self._thread.start()

    def put(self, name: Path, data: bytes, end_serial: int) -> bool:
        """Whether there was room for the block."""
        with self._changed:
            if self.waiting_bytes + len(data) > MAX_WAITING_BYTES:
                self.dropped_bytes += len(data)
                return False
            self._waiting.append(_Waiting(name, data, end_serial))
            self.waiting_bytes += len(data)
            self._changed.notify_all()
            return True

    def wait_durable(self, end_serial: int, timeout_s: float) -> bool:
        """Whether the entries before `end_serial` would survive a power cut. Waits only for a sound disk."""
        with self._changed:
            self._changed.wait_for(lambda: self._durable_serial >= end_serial or self.error, timeout_s)
            return self._durable_serial >= end_serial

    def close(self, timeout_s: float = 10.0) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join(timeout_s)
        if self.waiting_bytes:
            log.error("%d bytes of raw data could not be written to %s", self.waiting_bytes, self.folder)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing)
                closing, batch = self._closing, list(self._waiting)
            try:
                for name, blocks in groupby(batch, key=lambda waiting: waiting.name):
                    self._write(name, list(blocks))
            except OSError as error:
                self._failed(error)
            if closing:
                return

    def _write(self, name: Path, blocks: list[_Waiting]) -> None:
        path = self.folder / name
        is_new = name != self._last_name
        if is_new and self._keep_days is not None:
            delete_old_days(path.parent, self._keep_days)
        path.parent.mkdir(parents=True, exist_ok=True)
        data = b"".join(block.data for block in blocks)
        _append(path, data)
        if is_new:
            for folder in (path.parent, self.folder, self.folder.parent):
                _sync_folder(folder)
        self._last_name = name
        if self.error:
            log.warning("the archive can be written again")
        with self._changed:
            for _ in blocks:
                self._waiting.popleft()
            self.waiting_bytes -= len(data)
            self.written_bytes += len(data)
            self._durable_serial, self.error = blocks[-1].end_serial, None
            self._changed.notify_all()

    def _failed(self, error: OSError) -> None:
        cause = error.strerror or str(error)
        if cause != self.error:
            log.error("cannot write the archive in %s: %s; holding raw data in memory", self.folder, cause)
        with self._changed:
            self.error = cause
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._closing, RETRY_S)


def _append(path: Path, data: bytes) -> None:
    """All or nothing. Otherwise each attempt on a full disk would fill what was freed with the same bytes."""
    with path.open("ab", buffering=0) as file:
        size, rest = file.tell(), memoryview(data)
        try:
            while rest:
                rest = rest[file.write(rest) :]
            os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                file.truncate(size)
            raise


def _sync_folder(folder: Path) -> None:
    """Make a new name durable. Windows cannot open a folder, and does not need to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def delete_old_days(today: Path, keep_days: int) -> None:
    """Keep the day being written and `keep_days` recorded days before it.

    Days are counted in the order of their writing, so that a wrong clock cannot empty the archive.
    """
    paths = paths_in(today.parent)
    ends = {path.parent: named_position(path) for path in paths if path.parent.match("????-??-??")}
    old = sorted(ends.keys() - {today}, key=ends.__getitem__)[:-keep_days]
    for path in paths if old else ():
        if path.parent in old or (path.parent.name == UNDATED and named_position(path) < ends[old[-1]]):
            with suppress(OSError):
                path.unlink()
    for day in old:
        with suppress(OSError):
            day.rmdir()
            log.info("deleted the raw data of %s, as keep_raw_days asks", day.name)
