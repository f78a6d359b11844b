"""One daemon to a folder."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from fluxstation.drivers.errors import InputError

log = logging.getLogger(__name__)


@contextmanager
def sole_use_of(folder: Path) -> Iterator[None]:
    """Hold a lock that dies with the process. SQLite's is used because it works on every system."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "daemon.lock", timeout=0.5, isolation_level=None)
    except (OSError, sqlite3.Error) as error:
        # Fluxes can be published without a disk, so this is no reason to stop.
        log.error("cannot use %s: %s", folder, getattr(error, "strerror", None) or error)
        lock = sqlite3.connect(":memory:", isolation_level=None)
    with closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = MEMORY")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(f"{folder}: another fluxstation is running on this folder") from None
            log.error("cannot lock %s: %s", folder, error)
        yield
