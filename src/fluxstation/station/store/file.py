"""The store's SQLite file: its format, how it is opened, and what happens when it is damaged."""

import itertools
import logging
import sqlite3
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

from fluxstation.drivers.errors import InputError

T = TypeVar("T")

log = logging.getLogger(__name__)

VERSION = 1
APPLICATION_ID = int.from_bytes(b"FLUX")
BUSY_TIMEOUT_S = 10
# Checking a larger file would hold up the start; its damage is found when the place is read.
CHECKED_AT_OPENING_BYTES = 32_000_000

SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS results (
    kind TEXT NOT NULL, time_ns INTEGER NOT NULL, tags TEXT NOT NULL, fields TEXT NOT NULL,
    id TEXT NOT NULL, revised INTEGER NOT NULL, checksum INTEGER NOT NULL,
    state TEXT NOT NULL, reason TEXT,
    UNIQUE (kind, time_ns, tags)
);
CREATE INDEX IF NOT EXISTS pending_by_time ON results (time_ns) WHERE state = 'pending';
CREATE INDEX IF NOT EXISTS pending_by_id ON results (id) WHERE state = 'pending';
CREATE INDEX IF NOT EXISTS refused_by_time ON results (time_ns) WHERE state = 'refused';
CREATE TABLE IF NOT EXISTS revisions (
    kind TEXT NOT NULL, time_ns INTEGER NOT NULL, tags TEXT NOT NULL, fields TEXT NOT NULL,
    id TEXT NOT NULL, revised INTEGER NOT NULL, checksum INTEGER NOT NULL
);
CREATE INDEX IF NOT EXISTS revisions_by_key ON revisions (kind, time_ns, tags);
CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


class StoreError(OSError):
    """The disk does not serve the store just now. The same call may succeed later."""


class DamageError(sqlite3.DatabaseError):
    """Damage that SQLite itself does not report as an error."""


def _code(error: BaseException) -> int:
    """SQLite's primary result code, or 0."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _is_damage(error: Exception) -> bool:
    return isinstance(error, DamageError) or _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class StoreFile:
    """Runs functions of a connection, from any thread.

    Writes share one connection. Each read opens its own, so that a commit to a slow disk delays no reader.
    """

    def __init__(self, path: Path, read_only: bool) -> None:
        self.path = path
        self.closed = False
        self.set_aside: Path | None = None
        self._read_only = read_only
        self._lock = threading.RLock()
        self._writer: sqlite3.Connection | None = None
        self._inode = 0
        self._generation = 0

    def read(self, query: Callable[[sqlite3.Connection], T]) -> T:
        def attempt() -> T:
            with closing(self._open_reader()) as connection:
                return query(connection)

        return self._surviving_damage(attempt)

    def write(self, change: Callable[[sqlite3.Connection], T]) -> T:
        """Run `change` as one transaction, which is on the disk when this returns."""

        def attempt() -> T:
            with self._lock:
                if self.closed or self._read_only:
                    raise OSError("it is not open for writing")
                if self._writer and not self._in_place():
                    self._close_writer()
                connection = self._writer = self._writer or self._open_writer()
                try:
                    with connection:
                        connection.execute("BEGIN IMMEDIATE")
                        return change(connection)
                except sqlite3.OperationalError as error:
                    # A connection made while the disk was read-only would stay so.
                    if _code(error) not in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_BUSY):
                        self._close_writer()
                    raise

        return self._surviving_damage(attempt)

    def close(self) -> None:
        with self._lock:
            self.closed = True
            self._close_writer()

    def _in_place(self) -> bool:
        """False if somebody has removed or replaced the file. Commits to it would then go nowhere."""
        try:
            return self.path.stat().st_ino == self._inode
        except FileNotFoundError:
            return False

    def _surviving_damage(self, attempt: Callable[[], T]) -> T:
        generation = self._generation
        try:
            try:
                return attempt()
            except sqlite3.DatabaseError as error:
                if not _is_damage(error):
                    raise
                self._replace(generation, error)
            return attempt()
        except (sqlite3.Error, OSError) as error:
            raise StoreError(f"the store {self.path} cannot be used: {error}") from None

    def _replace(self, generation: int, cause: Exception) -> None:
        if self._read_only or self.closed:
            raise InputError(f"{self.path}: the store is damaged ({cause}); `fluxstation run` rebuilds it")
        with self._lock:
            if generation != self._generation:
                return
            self._close_writer()
            names = (Path(f"{self.path}.corrupt-{number}") for number in itertools.count(1))
            aside = next(name for name in names if not name.exists())
            # The log goes first: left behind, it would be played into the new file.
            for suffix in ("-wal", "-shm", ""):
                with suppress(FileNotFoundError):
                    Path(f"{self.path}{suffix}").replace(f"{aside}{suffix}")
            self._generation += 1
            self.set_aside = aside
            log.error("the store is damaged (%s); it is kept as %s and a new one is begun", cause, aside)

    def _connect(self, options: str) -> tuple[sqlite3.Connection, bool]:
        """A connection to a file of our format, and whether the file is still blank."""
        connection = sqlite3.connect(
            f"{self.path.absolute().as_uri()}?{options}",
            uri=True,
            timeout=BUSY_TIMEOUT_S,
            isolation_level=None,
            check_same_thread=False,
        )
        # Damaged text is to fail its row's checksum, rather than the query.
        connection.text_factory = lambda data: data.decode(errors="replace")
        try:
            application, version, tables = connection.execute(
                "SELECT *, (SELECT count(*) FROM sqlite_master) "
                "FROM pragma_application_id, pragma_user_version"
            ).fetchone()
            if tables and application != APPLICATION_ID:
                raise InputError(f"{self.path}: this database is not a fluxstation store")
            if version > VERSION:
                raise InputError(
                    f"{self.path}: the store has format {version} and this fluxstation reads up to "
                    f"format {VERSION}; upgrade fluxstation"
                )
        except BaseException as error:
            connection.close()
            # So SQLite reports a garbled header, and a garbled schema that it cannot even quote.
            if _code(error) == sqlite3.SQLITE_ERROR or isinstance(error, UnicodeError):
                raise DamageError(str(error)) from None
            raise
        return connection, not tables

    def _open_reader(self) -> sqlite3.Connection:
        blank = not self.path.exists()
        if not blank:
            try:
                connection, blank = self._connect("mode=ro")
            except sqlite3.OperationalError:
                # Reading in WAL mode needs a side file, which a read-only or full disk refuses.
                # Without a log the main file is complete, and can be read without one.
                journal = Path(f"{self.path}-wal")
                if journal.exists() and journal.stat().st_size:
                    raise
                connection, blank = self._connect("immutable=1")
            if not blank:
                return connection
            connection.close()
        connection = sqlite3.connect(":memory:")
        connection.executescript(SCHEMA)
        return connection

    def _open_writer(self) -> sqlite3.Connection:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        connection, blank = self._connect("mode=rwc")
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")
            self._inode = self.path.stat().st_ino
            if blank:
                connection.executescript(SCHEMA)
            elif self.path.stat().st_size < CHECKED_AT_OPENING_BYTES:
                (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
                if verdict != "ok":
                    raise DamageError(" ".join(verdict.split()))
        except BaseException:
            connection.close()
            raise
        return connection

    def _close_writer(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None
