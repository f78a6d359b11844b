"""The local store: every result, its earlier revisions, and whether it has been delivered."""

import json
import logging
import math
import numbers
import os
import sqlite3
import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from fluxstation.drivers.errors import InputError
from fluxstation.station.results import Result, Value
from fluxstation.station.store.file import DamageError, StoreError, StoreFile

__all__ = ["LOCAL_KINDS", "Row", "Store", "StoreError"]

log = logging.getLogger(__name__)

LOCAL_KINDS = frozenset({"summary"})
"""Kinds that are kept and never published."""

_COLUMNS = "kind, time_ns, tags, fields, id, revised, checksum"
_KEY = "kind = ? AND time_ns = ? AND tags = ?"
_LISTED = "(SELECT value FROM json_each(?))"

Key = tuple[str, int, str]


@dataclass(frozen=True, slots=True)
class Row:
    """A result as it is kept and sent, with tags and fields as JSON.

    `id` names this one revision in receipts. `revised` says that it may replace a point already delivered.
    """

    kind: str
    time_ns: int
    tags: str
    fields: str
    id: str
    revised: bool = False

    @classmethod
    def of(cls, result: Result) -> Self:
        if not -(2**63) < result.time_ns < 2**63:
            raise ValueError(f"{result.time_ns} is not a time in nanoseconds")
        plain = {name: _plain(value) for name, value in result.fields.items()}
        fields = {name: value for name, value in plain.items() if value is not None}
        key = _key(result.kind, result.time_ns, result.tags)
        return cls(*key, json.dumps(fields, separators=(",", ":")), _new_id())

    @property
    def key(self) -> Key:
        return self.kind, self.time_ns, self.tags

    @property
    def checksum(self) -> int:
        """SQLite notices damage to its structure, but not a changed digit."""
        return zlib.crc32(f"{self.kind} {self.time_ns} {self.tags} {self.fields} {self.id}".encode())

    def result(self, names: Iterable[str] | None = None) -> Result:
        fields = json.loads(self.fields)
        if names is not None:
            fields = {name: fields[name] for name in names if name in fields}
        return Result(self.kind, self.time_ns, fields, json.loads(self.tags))


def _new_id() -> str:
    return os.urandom(8).hex()


def _plain(value: Any) -> Value | None:
    """A value as JSON can hold it, whatever numeric type it came in; None if it is missing."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if math.isfinite(value) else None


def _key(kind: str, time_ns: int, tags: Mapping[str, str] | None) -> Key:
    texts = {name: str(value) for name, value in (tags or {}).items()}
    return kind, int(time_ns), json.dumps(texts, sort_keys=True, separators=(",", ":"))


def _checked(columns: Sequence[Any]) -> Row:
    kind, time_ns, tags, fields, identifier, revised, checksum = columns
    row = Row(kind, time_ns, tags, fields, identifier, bool(revised))
    if row.checksum != checksum:
        raise DamageError("a result fails its checksum")
    return row


def _select(connection: sqlite3.Connection, source: str, *values: object) -> Iterable[Row]:
    return map(_checked, connection.execute(f"SELECT {_COLUMNS} FROM {source}", values))


def _insert(connection: sqlite3.Connection, row: Row) -> Row | None:
    """The row as stored, or None if the same result is there already."""
    for earlier in list(_select(connection, f"results WHERE {_KEY}", *row.key)):
        if json.loads(earlier.fields) == json.loads(row.fields):
            return None
        connection.execute(f"INSERT INTO revisions SELECT {_COLUMNS} FROM results WHERE {_KEY}", row.key)
        # A new id, since the row may have gone out before it was known to be a revision.
        row = replace(row, revised=True, id=_new_id())
    state = "local" if row.kind in LOCAL_KINDS else "pending"
    values = (*row.key, row.fields, row.id, row.revised, row.checksum, state)
    connection.execute(f"REPLACE INTO results ({_COLUMNS}, state) VALUES (?, ?, ?, ?, ?, ?, ?, ?)", values)
    return row


class Store:
    """Safe to share between threads. Every call may wait for the disk, so none belongs on an event loop.

    Calls raise StoreError while the disk fails, and work again when it returns; opening does not raise it.
    A damaged file is replaced by an empty one whenever that is found: see `set_aside`. With `read_only`,
    the file must exist and is never changed, and a daemon may be using it.
    """

    def __init__(self, path: Path | str, *, read_only: bool = False) -> None:
        self.path = Path(path)
        self._file = StoreFile(self.path, read_only)
        if read_only and not self.path.is_file():
            raise InputError(f"{self.path}: there is no store here; `fluxstation run` makes it")
        if read_only:
            self._file.read(lambda connection: None)
            return
        try:
            self._file.write(lambda connection: None)
        except StoreError as error:
            log.warning("%s", error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()

    @property
    def closed(self) -> bool:
        return self._file.closed

    @property
    def set_aside(self) -> Path | None:
        """Where a damaged file was last put since this store was opened. Its notes went with it."""
        return self._file.set_aside

    def put(self, results: Iterable[Result]) -> int:
        """Commit the results at once, and count those that are new or differ from what was there."""
        return len(self.commit([Row.of(result) for result in results], {}))

    def get(self, kind: str, time_ns: int, tags: Mapping[str, str] | None = None) -> Result | None:
        return next(iter(self._results(f"results WHERE {_KEY}", *_key(kind, time_ns, tags))), None)

    def latest(self, kind: str) -> Result | None:
        return next(iter(self._results("results WHERE kind = ? ORDER BY time_ns DESC LIMIT 1", kind)), None)

    def between(
        self,
        kind: str,
        start_ns: int = -(2**63),
        end_ns: int = 2**63 - 1,
        *,
        fields: Collection[str] | None = None,
    ) -> list[Result]:
        """Results with start < time <= end, oldest first: the periods that lie within the span.

        Naming the `fields` wanted keeps a year of results small.
        """
        source = "results WHERE kind = ? AND time_ns > ? AND time_ns <= ? ORDER BY time_ns, tags"
        return self._results(source, kind, int(start_ns), int(end_ns), names=fields)

    def spans(self) -> dict[str, tuple[int, int]]:
        """Each kind that there is, with its first and last time."""
        query = "SELECT kind, min(time_ns), max(time_ns) FROM results GROUP BY kind ORDER BY kind"
        return self._file.read(lambda connection: {row[0]: row[1:] for row in connection.execute(query)})

    def revisions(self, kind: str, time_ns: int, tags: Mapping[str, str] | None = None) -> list[Result]:
        """The results that the present one replaced, oldest first."""
        return self._results(f"revisions WHERE {_KEY} ORDER BY rowid", *_key(kind, time_ns, tags))

    def refused(self) -> list[tuple[Result, str]]:
        """The results that could not be delivered, each with the reason."""
        query = f"SELECT {_COLUMNS}, reason FROM results WHERE state = 'refused' ORDER BY time_ns"
        return self._file.read(
            lambda connection: [(_checked(row).result(), why) for *row, why in connection.execute(query)]
        )

    def get_note(self, key: str) -> str | None:
        query = "SELECT value FROM notes WHERE key = ?"
        found = self._file.read(lambda connection: connection.execute(query, (key,)).fetchone())
        return found[0] if found else None

    def set_note(self, key: str, value: str) -> None:
        if self.get_note(key) != value:
            statement = "REPLACE INTO notes VALUES (?, ?)"
            self._file.write(lambda connection: connection.execute(statement, (key, value)))

    def swap_note(self, key: str, expected: str, value: str) -> bool:
        """Change a note only if it reads as expected, which it does not once the file has been replaced."""
        statement = "UPDATE notes SET value = ? WHERE key = ? AND value = ?"
        return self._file.write(
            lambda connection: connection.execute(statement, (value, key, expected)).rowcount > 0
        )

    def commit(self, rows: Sequence[Row], outcomes: Mapping[str, str | None]) -> list[Row]:
        """In one transaction, add rows and note by id which were delivered (None) or refused (the reason).

        Returns the rows that changed the store.
        """

        def change(connection: sqlite3.Connection) -> list[Row]:
            changed = [stored for row in rows if (stored := _insert(connection, row))]
            connection.executemany(
                "UPDATE results SET state = ?, reason = ? WHERE state = 'pending' AND id = ?",
                [("delivered" if why is None else "refused", why, each) for each, why in outcomes.items()],
            )
            return changed

        return self._file.write(change)

    def pending(self, limit: int, without: Collection[str] = ()) -> tuple[list[Row], int]:
        """The newest rows still to be delivered, and how many there are in all, leaving out some ids."""
        listed = json.dumps(list(without))
        table = "results WHERE state = 'pending'"

        def query(connection: sqlite3.Connection) -> tuple[list[Row], int]:
            source = f"{table} AND id NOT IN {_LISTED} ORDER BY time_ns DESC LIMIT ?"
            count = f"SELECT (SELECT count(*) FROM {table}) - count(*) FROM {table} AND id IN {_LISTED}"
            rows = list(_select(connection, source, listed, limit))
            return rows, connection.execute(count, (listed,)).fetchone()[0]

        return self._file.read(query)

    def _results(self, source: str, *values: object, names: Collection[str] | None = None) -> list[Result]:
        return self._file.read(
            lambda connection: [row.result(names) for row in _select(connection, source, *values)]
        )
