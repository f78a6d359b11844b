"""Everything in the daemon that lies downstream of the archive."""

import asyncio
import threading
import time
from functools import partial

from fluxstation.station import systemd
from fluxstation.station.calibration.in_force import changes_at_start
from fluxstation.station.daemon.bookkeeper import Bookkeeper
from fluxstation.station.daemon.core import Acquisition
from fluxstation.station.daemon.nightly import Job, every_night
from fluxstation.station.daemon.nightly_barn import publish_barn_totals
from fluxstation.station.daemon.nightly_budget import publish_budget
from fluxstation.station.daemon.nightly_calibration import calibrate
from fluxstation.station.daemon.worker import Worker
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.store import Store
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
        self.bookkeeper = Bookkeeper(config, self.worker, self.store, self.publisher)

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
                every_night(self.acquisition.config, self.worker, self.store, self._nightly_jobs()),
                self.bookkeeper.run(),
                self._work(),
                self.publisher.run(),
                self._watchdog(),
            )
        finally:
            await asyncio.to_thread(self.bookkeeper.close)
            self.store.close()

    async def _work(self) -> None:
        loop, stop = asyncio.get_running_loop(), threading.Event()
        ended: asyncio.Future[None] = loop.create_future()

        def work() -> None:
            try:
                self.worker.run(stop)
            except BaseException as error:
                loop.call_soon_threadsafe(ended.set_exception, error)

        # A daemon thread, unlike the loop's executor, cannot keep the process alive by compiling.
        thread = threading.Thread(target=work, name="worker", daemon=True)
        thread.start()
        try:
            await asyncio.shield(ended)
        finally:
            stop.set()
            await asyncio.to_thread(thread.join, STOP_WAIT_S)

    async def _watchdog(self) -> None:
        """Fed only while both this loop and the pipeline turn."""
        while True:
            if time.monotonic() - self.worker.turned_s < 5 * WATCHDOG_S:
                systemd.alive()
            await asyncio.sleep(WATCHDOG_S)
