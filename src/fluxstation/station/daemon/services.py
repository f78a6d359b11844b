"""Everything in the daemon that lies downstream of the archive."""

import asyncio
import threading
from contextlib import suppress
from functools import partial

from fluxstation.drivers.threads import in_own_thread, start_thread
from fluxstation.station import systemd
from fluxstation.station.calibration.in_force import changes_at_start
from fluxstation.station.daemon.bookkeeper import Bookkeeper
from fluxstation.station.daemon.core import Acquisition
from fluxstation.station.daemon.nightly import Job, every_night
from fluxstation.station.daemon.nightly_jobs import calibrate, publish_barn_totals, publish_budget
from fluxstation.station.daemon.worker import Worker
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.health.monitor import Monitor
from fluxstation.station.page.service import PageService
from fluxstation.station.store.core import Store
from fluxstation.station.tasks import until_one_ends

WATCHDOG_S = 1.0
STOP_WAIT_S = 20.0


class Services:
    """Opening the store waits for the disk, so make this off the event loop."""

    def __init__(self, acquisition: Acquisition) -> None:
        self.acquisition = acquisition
        config = acquisition.config
        if config.sonic and (changes := changes_at_start(config, acquisition.recorder.state)):
            acquisition.recorder.set_state(changes)
        self.store = Store(config.storage.store_path)
        self.publisher = Publisher(config, self.store)
        self.worker = Worker(config, acquisition.recorder, self.publisher)
        self.bookkeeper = Bookkeeper(config, self.worker, acquisition.recorder, self.store, self.publisher)
        self.monitor = Monitor(acquisition, self.store, self.publisher, self.worker.live)
        self.page = PageService(config, self.store, self.monitor, self.worker.live)

    def _nightly_jobs(self) -> dict[str, Job]:
        config, jobs = self.acquisition.config, dict[str, Job]()
        if config.sonic:
            jobs["calibration"] = partial(
                calibrate, self.worker.pipeline, self.acquisition.recorder, self.publisher
            )
        if "co2" in config.gases and config.budget.nightly:
            jobs["budget"] = partial(publish_budget, config, self.publisher)
        if config.barn:
            jobs["barn totals"] = partial(publish_barn_totals, config, self.publisher)
        return jobs

    async def run(self) -> None:
        try:
            # They are stopped in this order, so that the worker's last results are still committed.
            await until_one_ends(
                self.page.run(),
                self.monitor.run(),
                every_night(self.acquisition.config, self.worker, self.store, self._nightly_jobs()),
                self.bookkeeper.run(),
                self._work(),
                self.publisher.run(),
                self._watchdog(),
            )
        finally:
            with suppress(TimeoutError):
                await asyncio.wait_for(in_own_thread(self._close), STOP_WAIT_S)

    def _close(self) -> None:
        self.bookkeeper.close()
        self.store.close()

    async def _work(self) -> None:
        stop = threading.Event()
        ended = asyncio.wrap_future(start_thread(self.worker.run, stop))
        try:
            await asyncio.shield(ended)
        finally:
            stop.set()
            # A worker that is still compiling holds nothing that would be lost.
            await asyncio.wait([ended], timeout=STOP_WAIT_S if self.worker.warm else 0)

    async def _watchdog(self) -> None:
        """Fed only while both this loop and the pipeline turn."""
        while True:
            if self.worker.turning:
                systemd.alive()
            await asyncio.sleep(WATCHDOG_S)
