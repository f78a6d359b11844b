"""`python -m tests.system.failing_disk MEANS FAULT FOLDER`: a station whose disk fails and returns.

With `tmpfs`, which needs a mount namespace of its own, the disk is really full or read-only. With `limit`,
the kernel refuses every write through RLIMIT_FSIZE. Either would hit pytest too, hence a process apart.
"""

import asyncio
import logging
import resource
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fluxstation.station.archive import disk
from fluxstation.station.config.station import load_config
from fluxstation.station.daemon.core import running
from fluxstation.station.delivery import outbox
from fluxstation.station.simulation.rig import plugged_in
from fluxstation.station.simulation.synthetic_air import SyntheticAir
from fluxstation.station.simulation.virtual_clock import VirtualClock
from tests.system.stations import NOON, SECOND, Station, assert_replays_alike, eventually, minutes, stored


@contextmanager
def full(folder):
    with suppress(OSError), (folder / "filler").open("wb") as file:
        file.write(bytes(8_000_000))
    yield
    (folder / "filler").unlink()


@contextmanager
def read_only(folder):
    subprocess.run(["mount", "-o", "remount,ro", folder], check=True)
    yield
    subprocess.run(["mount", "-o", "remount,rw", folder], check=True)


@contextmanager
def limit(_):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_FSIZE, before)


async def scenario(config, cables, failing, at_the_start):
    clock = VirtualClock(NOON)
    async with running(config, clock) as daemon:
        await Station(config, clock, cables, daemon).play(290, burst_s=2)
    failure = ExitStack()
    if at_the_start:
        failure.enter_context(failing(config.storage.folder))
    async with running(config, clock) as daemon:
        station = Station(config, clock, cables, daemon)
        archive, publisher = daemon.acquisition.recorder.disk, daemon.services.publisher
        await station.play(5)
        if not at_the_start:
            failure.enter_context(failing(config.storage.folder))
        await station.play(310, burst_s=2)
        await eventually(lambda: archive.error and publisher.state().disk_problem, "both to report it")
        await eventually(lambda: publisher.state().connected and not publisher.state().backlog, "delivery")
        assert publisher.state().unsaved
        failure.close()
        await eventually(lambda: not archive.error and not publisher.state().unsaved, "the disk's return")
        assert archive.dropped_bytes == 0
    assert minutes(stored(config)) == [5, 10]
    assert_replays_alike(config)


if __name__ == "__main__":
    means, fault, place = sys.argv[1:]
    logging.basicConfig()
    disk.RETRY_S = outbox.POLL_S = 0.1
    settings = load_config(Path(place, "station.toml"))
    settings.storage.folder.mkdir()
    if means == "tmpfs":
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "card", settings.storage.folder], check=True)
    chosen = limit if means == "limit" else read_only if fault == "read-only" else full
    with plugged_in(settings, SyntheticAir(settings), NOON / SECOND) as plugged:
        asyncio.run(scenario(settings, plugged, chosen, at_the_start=fault != "fills"))
