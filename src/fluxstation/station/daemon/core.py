"""The daemon. Ports are open and archiving before anything heavy is even imported."""

import asyncio
import json
import logging
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fluxstation import __version__
from fluxstation.drivers.errors import InputError
from fluxstation.drivers.threads import in_own_thread
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.archive import state
from fluxstation.station.archive.disk import Disk
from fluxstation.station.archive.files import Tail, read_tail
from fluxstation.station.archive.recorder import Recorder
from fluxstation.station.clock import EARLIEST_NS, Clock
from fluxstation.station.config.station import Config
from fluxstation.station.daemon.link import Link
from fluxstation.station.daemon.lock import sole_use_of
from fluxstation.station.daemon.logs import logging_aside
from fluxstation.station.daemon.timekeeper import Timekeeper
from fluxstation.station.tasks import cancel, until_one_ends

if TYPE_CHECKING:
    from fluxstation.station.daemon.services import Services

log = logging.getLogger(__name__)

DISK_WAIT_S = 30.0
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


def _claim(config: Config, claims: ExitStack) -> Tail:
    claims.enter_context(sole_use_of(config.storage.folder))
    return read_tail(config.storage.archive_folder)


async def _recorder(config: Config, clock: Clock, claims: ExitStack) -> tuple[Recorder, Tail]:
    storage = config.storage
    try:
        async with asyncio.timeout(DISK_WAIT_S):
            tail = await in_own_thread(_claim, config, claims)
    except OSError as error:
        cause = error.strerror or "the disk does not answer"
        log.error("cannot read the archive in %s: %s", storage.archive_folder, cause)
        # Runs must sort in their order. There cannot have been more of them than seconds.
        tail = Tail(max(clock.monotonic_ns() + clock.offset_ns() - EARLIEST_NS, 0) // NS_PER_S % 2**31)
    standing = tail.state | {state.CONFIG: config.text, state.SOFTWARE: __version__}
    standing[state.ATTACHMENTS] = json.dumps(config.attachments)
    return Recorder(Disk(storage.archive_folder, storage.keep_raw_days), clock, tail.run + 1, standing), tail


def _links(config: Config, recorder: Recorder, clock: Clock) -> dict[str, Link]:
    """Reads the files that hold secrets."""
    return {name: Link(config, name, recorder, clock) for name in config.wired}


def _services(acquisition: Acquisition) -> "Services":
    from fluxstation.station.daemon.kernel_cache import forgive_cache_faults

    forgive_cache_faults()
    from fluxstation.station.daemon.services import Services

    return Services(acquisition)


@asynccontextmanager
async def running(config: Config, clock: Clock) -> AsyncIterator[Daemon]:
    """A running station. On the way out, all that was received is on the disk."""
    if not config.wired:
        raise InputError('no instrument has a port: add a line such as port = "/dev/ttyUSB0" to each')
    # How long a busy worker may keep the interpreter from stamping bytes that have arrived.
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    async with AsyncExitStack() as stack:
        recorder, tail = await _recorder(config, clock, stack.enter_context(ExitStack()))
        stack.push_async_callback(in_own_thread, recorder.close)
        links = await in_own_thread(_links, config, recorder, clock)
        # They are stopped in this order, so that the services see all that was recorded.
        tasks: list[asyncio.Future[None]] = [asyncio.ensure_future(link.run()) for link in links.values()]
        stack.push_async_callback(lambda: cancel(*tasks))
        stack.callback(Timekeeper(recorder, clock, config.clock.require_sync, tail.time_ns).stop)
        acquisition = Acquisition(config, clock, recorder, links)
        services = await in_own_thread(_services, acquisition)
        tasks.append(asyncio.ensure_future(services.run()))
        failure = asyncio.ensure_future(until_one_ends(*map(asyncio.shield, tasks)))
        stack.push_async_callback(cancel, failure)
        yield Daemon(acquisition, services, failure)


async def run_daemon(config: Config, clock: Clock) -> None:
    with logging_aside():
        async with running(config, clock) as daemon:
            log.info("%s is running; data go to %s", config.site.id, config.storage.folder)
            await asyncio.shield(daemon.failure)
