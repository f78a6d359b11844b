"""The daemon. Ports are open and archiving before anything heavy is even imported."""

import asyncio
import importlib
import json
import logging
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fluxstation import __version__
from fluxstation.drivers.errors import InputError
from fluxstation.station.archive import state
from fluxstation.station.archive.disk import Disk
from fluxstation.station.archive.files import Tail, read_tail
from fluxstation.station.archive.recorder import Recorder
from fluxstation.station.clock import Clock
from fluxstation.station.config.station import Config
from fluxstation.station.daemon.link import Link
from fluxstation.station.daemon.lock import sole_use_of
from fluxstation.station.daemon.timekeeper import Timekeeper
from fluxstation.station.tasks import cancel, until_one_ends

if TYPE_CHECKING:
    from fluxstation.station.daemon.services import Services

log = logging.getLogger(__name__)

TAIL_WAIT_S = 30.0
SWITCH_INTERVAL_S = 0.001


@dataclass(frozen=True, slots=True)
class Acquisition:
    """The part of the daemon that must never stall."""

    config: Config
    clock: Clock
    recorder: Recorder
    links: dict[str, Link]


@dataclass(frozen=True, slots=True)
class Daemon:
    """`failure` ends only if a part of the daemon dies, and raises what killed it."""

    acquisition: Acquisition
    services: "Services"
    failure: asyncio.Future[None]


async def _tail(config: Config) -> Tail:
    folder = config.storage.archive_folder
    try:
        return await asyncio.wait_for(asyncio.to_thread(read_tail, folder), TAIL_WAIT_S)
    except OSError as error:
        log.error("cannot read the archive in %s: %s", folder, error.strerror or "the disk does not answer")
        return Tail()


@asynccontextmanager
async def running(config: Config, clock: Clock) -> AsyncIterator[Daemon]:
    """A running station. On the way out, all that was received is on the disk."""
    if not config.wired:
        raise InputError('no instrument has a port: add a line such as port = "/dev/ttyUSB0" to each')
    # How long a busy worker may keep the interpreter from stamping bytes that have arrived.
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    with sole_use_of(config.storage.folder):
        tail = await _tail(config)
        standing = tail.state | {state.CONFIG: config.text, state.SOFTWARE: __version__}
        standing[state.ATTACHMENTS] = json.dumps(config.attachments)
        disk = Disk(config.storage.archive_folder, config.storage.keep_raw_days)
        recorder = Recorder(disk, clock, tail.run + 1, standing)
        timekeeper = Timekeeper(recorder, clock, config.clock.require_sync, tail.time_ns)
        tasks: list[asyncio.Future[None]] = []
        try:
            links = {name: Link(config, name, recorder, clock) for name in config.wired}
            tasks += [asyncio.ensure_future(link.run()) for link in links.values()]
            acquisition = Acquisition(config, clock, recorder, links)
            module = await asyncio.to_thread(importlib.import_module, "fluxstation.station.daemon.services")
            services = await asyncio.to_thread(module.Services, acquisition)
            tasks.append(asyncio.ensure_future(until_one_ends(*tasks, services.run())))
            yield Daemon(acquisition, services, tasks[-1])
        finally:
            timekeeper.stop()
            await cancel(*tasks)
            await asyncio.to_thread(recorder.close)


async def run_daemon(config: Config, clock: Clock) -> None:
    async with running(config, clock) as daemon:
        log.info("%s is running; data go to %s", config.site.id, config.storage.folder)
        await asyncio.shield(daemon.failure)
