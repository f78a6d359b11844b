"""Lives of a station, each a process that holds daemon and simulator, and ends by kill -9 or a power cut.

The processes are forked from one that has imported this module, which saves each a second of imports.
"""

import asyncio
import multiprocessing
import os
import sys
from pathlib import Path

from fluxstation.station.archive import files
from fluxstation.station.config.station import load_config
from fluxstation.station.daemon import services  # noqa: F401 - the slow import
from fluxstation.station.tasks import run_on_selector_loop
from tests.services import wait_until
from tests.system.stations import SECOND, eventually, simulated
from tests.system.watched import note_each_sync, syncs

STEP_S = 20
WAL_FRAME_BYTES = 4096 + 24
DEADLINE_S = 600

_processes = multiprocessing.get_context("forkserver")
_processes.set_forkserver_preload([__name__])


def _live(folder, now_ns, up_to_date, last):
    os.dup2(os.open(folder / "daemon.log", os.O_WRONLY | os.O_APPEND | os.O_CREAT), sys.stderr.fileno())
    note_each_sync(folder)

    async def main():
        async with simulated(load_config(folder / "station.toml"), now_ns.value) as station:
            bookkeeper = station.daemon.services.bookkeeper
            while True:
                now_ns.value = station.clock.true_ns + STEP_S * SECOND
                await station.play(STEP_S, burst_s=2)
                if last or up_to_date.value < 0:
                    await eventually(lambda: bookkeeper.up_to_date, "the bookkeeper", DEADLINE_S)
                    up_to_date.value = 1
                if last:
                    return await asyncio.wait_for(station.daemon.services.publisher.drained(), DEADLINE_S)

    run_on_selector_loop(main())


class Life:
    """`now_ns` is the end of the step of virtual time that is being played.

    A `patient` life holds its clock until it has made up for earlier ones. The `last` does so too, delivers
    its backlog and stops in good order.
    """

    def __init__(self, folder, start_ns, *, patient=False, last=False):
        self._folder = folder
        self._now_ns = _processes.RawValue("q", start_ns)
        self._up_to_date = _processes.RawValue("b", -patient)
        self._earlier = set(files.paths_in(folder / "station-data/archive"))
        self.process = _processes.Process(target=_live, args=(folder, self._now_ns, self._up_to_date, last))
        self.process.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.join()

    @property
    def now_ns(self):
        return self._now_ns.value

    def wait_for(self, time_ns):
        """Until the step that holds this time has begun."""

        def reached():
            assert self.process.is_alive(), (self._folder / "daemon.log").read_text()
            return self.now_ns >= time_ns and self._up_to_date.value >= 0

        wait_until(reached, "virtual time to pass", DEADLINE_S, poll_s=0.003)

    def cut_power(self, chance):
        """After the kill: spoil what had not been synced, as a card that loses power would."""
        synced = {sync.inode: sync.size for sync in syncs(self._folder)}
        data = self._folder / "station-data"
        ours = [path for path in files.paths_in(data / "archive") if path not in self._earlier]
        for path in ours:
            safe, content = synced.get(path.stat().st_ino, 0), path.read_bytes()
            # The next block is taken to have been on its way.
            _tear(path, content + content[:200] * (path == ours[-1]), safe, chance)
        (data / "store.sqlite-shm").unlink(missing_ok=True)
        # Worse than an honest disk: even whole commits go. SQLite copies nothing out of a log this short.
        if (log := data / "store.sqlite-wal").exists() and log.stat().st_size < 900 * WAL_FRAME_BYTES:
            content = log.read_bytes()
            _tear(log, content, max(len(content) - 12 * WAL_FRAME_BYTES, 0), chance)


def _tear(path: Path, content, safe, chance):
    kept = content[: chance.randint(safe, len(content))]
    filling = chance.choice([b"", bytes(len(content) - len(kept)), bytes(4096), chance.randbytes(512)])
    path.write_bytes(kept + filling)
