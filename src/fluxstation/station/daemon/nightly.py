"""Work that is done once a night, each job in a process of its own."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress

from fluxstation.drivers.threads import in_own_thread
from fluxstation.processing.durations import DAY_NS, NS_PER_S
from fluxstation.station.config.station import Config
from fluxstation.station.daemon.jobs import JobError
from fluxstation.station.daemon.worker import Worker
from fluxstation.station.store.core import Store, StoreError

log = logging.getLogger(__name__)

NOTE = "last_night"
AFTER_MIDNIGHT_NS = 4200 * NS_PER_S
"""01:10 local time: even an hourly period that ends at midnight, and its weather, are in by then."""
LOOK_S = 1.0

Job = Callable[[int], Awaitable[None]]
"""Is given the UTC time."""


async def every_night(config: Config, worker: Worker, store: Store, jobs: Mapping[str, Job]) -> None:
    """A night that was missed, or cut short by a restart, is made up for at once."""
    done: str | None = None
    while True:
        await asyncio.sleep(LOOK_S)
        now_ns = worker.pipeline.now_ns
        night = str((now_ns + config.site.utc_offset_ns - AFTER_MIDNIGHT_NS) // DAY_NS)
        if not worker.caught_up or night == done:
            continue
        with suppress(StoreError):
            # A new station has nothing to work on yet.
            if await in_own_thread(store.get_note, NOTE) not in (None, night):
                await _run_all(jobs, now_ns)
            done = night
            await in_own_thread(store.set_note, NOTE, night)


async def _run_all(jobs: Mapping[str, Job], now_ns: int) -> None:
    for name, job in jobs.items():
        try:
            await job(now_ns)
        except JobError as error:
            log.warning("no %s tonight: %s", name, error)
        except Exception:
            # To die here would be for good, since the night is made up for at each start.
            log.exception("no %s tonight; the station goes on", name)
