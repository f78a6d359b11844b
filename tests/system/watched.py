"""`python -m tests.system.watched FOLDER ARGUMENTS`: the command itself, with its use of the disk noted.

FOLDER/synced gets a line for each sync, and FOLDER/on-the-loop one for each call that an event loop made.
"""

import asyncio
import os
import sqlite3
import stat
import sys
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

_AUDITED = {"open", "os.listdir", "os.scandir", "os.mkdir", "os.remove", "os.rename", "sqlite3.connect"}


class Sync(NamedTuple):
    inode: int
    size: int
    began_ns: int


def _appending_to(path):
    return os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT)


def note_each_sync(folder):
    real, ledger = os.fsync, _appending_to(folder / "synced")

    def fsync(file):
        before, began_ns = os.fstat(file), time.perf_counter_ns()
        real(file)
        if stat.S_ISREG(before.st_mode):
            os.write(ledger, b"%d %d %d\n" % (before.st_ino, before.st_size, began_ns))

    os.fsync = fsync


def syncs(folder):
    lines = (folder / "synced").read_text().splitlines() if (folder / "synced").exists() else []
    return [Sync(*map(int, line.split())) for line in lines]


def _note_calls_on_the_loop(folder):
    ledger = _appending_to(folder / "on-the-loop")

    def note(event, what):
        if asyncio._get_running_loop():
            os.write(ledger, f"{event} {what}\n".encode())

    def noted(real):
        return lambda *given, **options: note(real.__name__, given[:1]) or real(*given, **options)

    class Connection(sqlite3.Connection):
        execute, close = noted(sqlite3.Connection.execute), noted(sqlite3.Connection.close)

    sys.addaudithook(lambda event, what: event in _AUDITED and note(event, what))
    os.fsync, sys.stderr.write = noted(os.fsync), noted(sys.stderr.write)
    sqlite3.connect = partial(sqlite3.connect, factory=Connection)


if __name__ == "__main__":
    from fluxstation.station.cli import main

    place = Path(sys.argv.pop(1))
    note_each_sync(place)
    _note_calls_on_the_loop(place)
    main()
