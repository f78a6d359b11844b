"""Seeing to it that the store holds every result of the archive.

A note in the store says up to which position that is so. Whatever lies between the note and the place
where this run's worker began is computed again, be it the seconds before a power cut or, when a damaged
store has been replaced, everything.
"""

import asyncio
import json
import logging
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.station.archive import files, state
from fluxstation.station.archive.blocks import Position
from fluxstation.station.config.station import Config, parse_config
from fluxstation.station.daemon.jobs import JobError, run_job
from fluxstation.station.daemon.worker import Worker
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.replay.archive import FILES_A_PIECE, Piece, piece_results
from fluxstation.station.results import Result
from fluxstation.station.store import Store, StoreError

log = logging.getLogger(__name__)

NOTE = "complete_until"
LOOK_S = 1.0
NOTE_EVERY_NS = 1_800_000_000_000
RETRY_S = 300.0


def _as_run(config: Config, piece: Piece) -> Config:
    """The configuration that was in force, so that a later change does not rewrite the past."""
    standing = state.state_set_by(next(files.read(piece.own)))
    text, attachments = (
        standing.get(state.CONFIG, config.text),
        json.loads(standing.get(state.ATTACHMENTS, "{}")),
    )
    if (text, attachments) == (config.text, config.attachments):
        return config
    try:
        return parse_config(text, Path("archived station.toml"), attachments)
    except InputError:
        return config


def recompute(config: Config, piece: Piece) -> list[Result]:
    return list(piece_results(_as_run(config, piece), piece))


class Bookkeeper:
    def __init__(self, config: Config, worker: Worker, store: Store, publisher: Publisher) -> None:
        self._config = config
        self._worker = worker
        self._store = store
        self._publisher = publisher
        self._covered_from = worker.position
        self._noted = Position(0, 0)
        self._noted_at_ns = 0
        self._dropped = 0

    @property
    def up_to_date(self) -> bool:
        return self._noted >= self._covered_from

    async def run(self) -> None:
        while True:
            await asyncio.sleep(LOOK_S if self._worker.pipeline.now_ns else LOOK_S / 10)
            try:
                if self._worker.pipeline.now_ns:
                    await self._look()
            except StoreError:
                continue  # The publisher reports a failing disk.
            except (JobError, InputError, OSError) as error:
                log.error("results could not be computed again from the archive: %s", error)
                await asyncio.sleep(RETRY_S)

    def close(self) -> None:
        """After a clean stop there is nothing to compute again."""
        if self.up_to_date and self._all_saved():
            with suppress(StoreError):
                if self._read() == self._noted:
                    self._write(self._worker.position)

    async def _look(self) -> None:
        noted, dropped = await asyncio.to_thread(self._read), self._publisher.state().dropped
        if noted < self._noted or dropped > self._dropped:
            self._covered_from, self._dropped = self._worker.position, dropped
        # A note from beyond this run belongs to an archive that has since been removed.
        self._noted = min(noted, self._worker.position)
        position, now_ns = self._worker.position, self._worker.pipeline.now_ns
        if not self.up_to_date:
            await self._refill()
        elif abs(now_ns - self._noted_at_ns) >= NOTE_EVERY_NS and self._all_saved():
            await asyncio.to_thread(self._write, position)
            self._noted_at_ns = now_ns

    async def _refill(self) -> None:
        store_generation = self._store.set_aside
        for piece, end in await asyncio.to_thread(self._pieces):
            if piece:
                results = await run_job(recompute, self._config, piece)
                await asyncio.to_thread(self._publisher.submit, results)
            while self._publisher.state().unsaved:
                await asyncio.sleep(LOOK_S / 10)
            if not self._all_saved() or self._store.set_aside != store_generation:
                return
            await asyncio.to_thread(self._write, end)

    def _pieces(self) -> list[tuple[Piece | None, Position]]:
        """The work, in pieces of one run each, with the position that each completes."""
        since, until = self._noted, self._covered_from
        look_back_ns = self._worker.pipeline.look_back_ns
        lead, own = files.between(self._config.storage.archive_folder, since, until, look_back_ns)
        found, at = [*lead, *own], len(lead)
        work: list[tuple[Piece | None, Position]] = []
        for _, run in groupby(own, key=lambda file: file.head.run):
            stop = at + len(list(run))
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
        return Position(*map(int, (self._store.get_note(NOTE) or "0 0").split()))

    def _write(self, position: Position) -> None:
        self._store.set_note(NOTE, f"{position.run} {position.serial}")
        self._noted = position
