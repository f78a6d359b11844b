"""The real daemon on pseudo-terminals, in virtual time.

async with simulated(config, start_ns) as station:
    await station.play(seconds)
    station.results("flux")
"""

import asyncio
import time
from contextlib import asynccontextmanager
from dataclasses import dataclass

from fluxstation.station.config.station import load_config
from fluxstation.station.daemon.core import running
from fluxstation.station.replay.plan import make_plan, results_of
from fluxstation.station.simulation.rig import play_in_step, plugged_in
from fluxstation.station.simulation.synthetic_air import SyntheticAir
from fluxstation.station.simulation.virtual_clock import VirtualClock
from fluxstation.station.store.core import Store

SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NOON = 1_782_036_000 * SECOND  # 2026-06-21 10:00 UTC

TOWER = """
[site]
id = "test"
latitude = 50.3
longitude = 5.0
altitude_m = 250
canopy_height_m = 0.1
utc_offset_hours = 1

[processing]
rate_hz = 10
period_minutes = 5

[instruments.sonic]
model = "csat3"
port = "ports/sonic"
height_m = 3.0

[instruments.irga]
model = "li7000"
port = "ports/irga"
tube = { length_m = 4.0, bore_mm = 4.0, flow_l_min = 15.0 }
lag_s.co2 = { min = 0.0, max = 1.5, default = 0.4 }
lag_s.h2o = { min = 0.0, max = 1.5, default = 0.5 }
"""
SLOW_TOWER = TOWER.replace("rate_hz = 10", "rate_hz = 5") + "[budget]\nnightly = false\n"
LOGGER = """
[instruments.logger]
model = "cr3000"
port = "ports/logger"
columns.air_temperature = { table = "Met", column = "AirTC", unit = "degC" }
"""

SITE = TOWER.partition("[instruments")[0]
"""The tower's tables, without its instruments."""


def station_config(folder, text=TOWER):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "station.toml").write_text(text)
    return load_config(folder / "station.toml")


async def eventually(condition, what="the condition", deadline_s=120):
    give_up_s = time.monotonic() + deadline_s
    while not condition():
        assert time.monotonic() < give_up_s, f"gave up waiting for {what}"
        await asyncio.sleep(0.01)


@dataclass
class Station:
    config: object
    clock: VirtualClock
    cables: dict
    daemon: object

    async def play(self, seconds, burst_s=0.5):
        """Let virtual time pass, and wait until the results that it brought are in the store."""
        acquisition, services = self.daemon.acquisition, self.daemon.services
        until_ns = self.clock.true_ns + round(seconds * SECOND)
        await play_in_step(self.cables, acquisition.links, self.clock, until_ns, burst_s)
        if acquisition.recorder.first_offset_ns is not None:
            end = acquisition.recorder.position
            await eventually(
                lambda: services.worker.position >= end or self.daemon.failure.done(), "the worker"
            )
            assert not self.daemon.failure.done(), self.daemon.failure.exception()
            await eventually(lambda: not (s := services.publisher.state()).unsaved or s.disk_problem)

    def results(self, kind):
        return self.daemon.services.store.between(kind)


@asynccontextmanager
async def simulated(config, start_ns=NOON, *, air=None, conditions=None, clock=None):
    """Pass a `clock` to go on in the same boot, or to have it show a wrong time."""
    clock = clock or VirtualClock(start_ns)
    with plugged_in(config, air or SyntheticAir(config), clock.true_ns / SECOND, conditions) as cables:
        async with running(config, clock) as daemon:
            yield Station(config, clock, cables, daemon)


def run(config, seconds, start_ns=NOON, **options):
    """One life, from start to clean stop."""

    async def scenario():
        async with simulated(config, start_ns, **options) as station:
            await station.play(seconds)
            await eventually(lambda: station.daemon.services.bookkeeper.up_to_date)

    asyncio.run(scenario())


def stored(config, kind="flux"):
    with Store(config.storage.store_path, read_only=True) as store:
        return store.between(kind)


def minutes(results):
    return [(result.time_ns - NOON) // MINUTE for result in results]


def assert_replays_alike(config, kinds=("flux", "health")):
    """Every stored value is that of a clean replay, and the store lacks nothing that has closed."""
    again = replayed(config)
    for kind in kinds:
        kept = stored(config, kind)
        assert kept
        closed = [each for each in again if each.kind == kind and each.time_ns <= kept[-1].time_ns]
        assert kept == sorted(closed, key=lambda each: (each.time_ns, sorted(each.tags.items())))


def replayed(config, kind=None, jobs=1):
    """The archive's results, from a clean replay."""
    plan = make_plan(config, [config.storage.archive_folder], jobs)
    return [result for result in results_of(plan, jobs) if kind in (None, result.kind)]
