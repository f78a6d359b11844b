"""Seeing to it that the store holds every result of the archive.

A note in the store says up to which position that is so. Whatever lies between the note and the place
where this run's worker began is computed again, be it the seconds before a power cut or, when a damaged
store has been replaced, everything.
"""

import asyncio
import json
import logging
import re
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.threads import in_own_thread
from fluxstation.station.archive import files, state
from fluxstation.station.archive.blocks import Position
from fluxstation.station.archive.recorder import Recorder
from fluxstation.station.config.station import Config, parse_config
from fluxstation.station.daemon.jobs import JobError, run_job
from fluxstation.station.daemon.worker import Worker
from fluxstation.station.delivery.publisher import ROWS_PER_COMMIT, Publisher
from fluxstation.station.replay.archive import FILES_A_PIECE, Piece, piece_results
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store, StoreError

log = logging.getLogger(__name__)

NOTE = "complete_until"
LOOK_S = 1.0
NOTE_EVERY_NS = 1_800_000_000_000
RETRY_S = 300.0
_NOTHING = Position(0, 0)


Settings = tuple[str, str] | None
"""The archived station.toml and its attachments."""


def _settings_in(file: files.ArchiveFile) -> Settings:
    first = next(files.read([file]), None)
    standing = state.state_set_by(first) if first else {}
    return (
        (standing[state.CONFIG], standing.get(state.ATTACHMENTS, "{}")) if state.CONFIG in standing else None
    )


def _as_run(config: Config, settings: Settings) -> Config:
    """The configuration that was in force, so that a later change does not rewrite the past."""
    if settings is None or (settings[0], json.loads(settings[1])) == (config.text, config.attachments):
        return config
    try:
        return parse_config(settings[0], Path("archived station.toml"), json.loads(settings[1]))
    except InputError:
        return config


def recompute(config: Config, piece: Piece) -> list[Result]:
    return list(piece_results(_as_run(config, _settings_in(piece.own[0])), piece))


def _text(position: Position) -> str:
    return f"{position.run} {position.serial}"


class Bookkeeper:
    """Make it before the worker starts, and off the event loop."""

    def __init__(
        self, config: Config, worker: Worker, recorder: Recorder, store: Store, publisher: Publisher
    ) -> None:
        self._config = config
        self._worker = worker
        self._recorder = recorder
        self._store = store
        self._publisher = publisher
        self._covered_from = worker.position
        self._noted: Position | None = None
        self._noted_at_ns = 0
        self._dropped = 0
        with suppress(StoreError):
            self._noted = self._read()

    @property
    def up_to_date(self) -> bool:
        return self._noted is not None and self._noted >= self._covered_from

    async def run(self) -> None:
        while not self._worker.caught_up:
            await asyncio.sleep(LOOK_S / 20)
        while True:
            try:
                await self._look()
            except StoreError:
                pass  # The publisher reports a failing disk.
            except (JobError, InputError, OSError) as error:
                log.error("results could not be computed again from the archive: %s", error)
                await asyncio.sleep(RETRY_S)
            await asyncio.sleep(LOOK_S)

    def close(self) -> None:
        """After a clean stop there is nothing to compute again."""
        if self.up_to_date and self._all_saved():
            with suppress(StoreError):
                self._write(self._worker.position)

    async def _look(self) -> None:
        noted, dropped = await in_own_thread(self._read), self._publisher.state().dropped
        if (self._noted is not None and noted != self._noted) or dropped > self._dropped:
            # Results of this run have gone too, with the file or from memory.
            self._covered_from, self._dropped = self._worker.position, dropped
        self._noted = noted
        position, now_ns = self._worker.position, self._worker.pipeline.now_ns
        if not self.up_to_date:
            # Blocks that still wait in memory would be taken for an outage.
            if await in_own_thread(self._recorder.make_durable, LOOK_S, self._covered_from):
                await self._refill(noted)
        elif abs(now_ns - self._noted_at_ns) >= NOTE_EVERY_NS and self._all_saved():
            await in_own_thread(self._write, position)
            self._noted_at_ns = now_ns

    async def _refill(self, since: Position) -> None:
        for piece, end in await in_own_thread(self._pieces, since):
            results = await run_job(recompute, self._config, piece) if piece else []
            # No more at once than the publisher can hold for a slow disk.
            for at in range(0, len(results), ROWS_PER_COMMIT):
                await in_own_thread(self._publisher.submit, results[at : at + ROWS_PER_COMMIT])
                while self._publisher.state().unsaved:
                    await asyncio.sleep(LOOK_S / 50)
            if self._publisher.state().dropped > self._dropped or not await in_own_thread(self._write, end):
                return

    def _pieces(self, since: Position) -> list[tuple[Piece | None, Position]]:
        """The work, in pieces of one configuration each, with the position that each completes."""
        until = self._covered_from
        look_back_ns = self._worker.pipeline.look_back_ns
        lead, own = files.between(self._config.storage.archive_folder, since, until, look_back_ns)
        found, at = [*lead, *own], len(lead)
        work: list[tuple[Piece | None, Position]] = []
        firsts = {file.head.run: file for file in reversed(own)}
        settings = {run: _settings_in(file) for run, file in firsts.items()}
        for _, alike in groupby(own, key=lambda file: settings[file.head.run]):
            stop = at + len(list(alike))
            while at < stop:
                next_at = min(at + FILES_A_PIECE, stop)
                piece = Piece(
                    files.lead_in(found, at, look_back_ns), found[at:next_at], since=since, until=until
                )
                work.append((piece, found[next_at].head.position if next_at < len(found) else until))
                at = next_at
        return work or [(None, until)]

    def _all_saved(self) -> bool:
        delivery = self._publisher.state()
        return not delivery.unsaved and delivery.dropped == self._dropped

    def _read(self) -> Position:
        if found := re.fullmatch(r"(\d+) (\d+)", self._store.get_note(NOTE) or ""):
            return Position(int(found[1]), int(found[2]))
        # A new file. It gets a note at once, so that we can tell if it is replaced in its turn.
        self._store.set_note(NOTE, _text(_NOTHING))
        self._covered_from = self._worker.position
        return _NOTHING

    def _write(self, position: Position) -> bool:
        """False if the file that had the results is gone. The write itself may be what finds it damaged."""
        assert self._noted is not None
        if written := self._store.swap_note(NOTE, _text(self._noted), _text(position)):
            self._noted = position
        return written
