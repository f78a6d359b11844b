"""The two soaks. benchmarks/soak.py runs them in full, and test_soaks.py in short."""

import asyncio
import gc
import os
import random
import sys
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from fluxstation.station.simulation.synthetic_air import SyntheticAir
from fluxstation.station.store.core import Store
from fluxstation.station.tasks import run_on_selector_loop
from tests.services import InfluxDB, Mosquitto
from tests.system.delivery_rig import bridge_process
from tests.system.lives import DEADLINE_S, Life
from tests.system.stations import (
    MINUTE,
    NOON,
    SECOND,
    SLOW_TOWER,
    assert_replays_alike,
    simulated,
    station_config,
    stored,
)


class Bridge:
    """`fluxstation bridge`, to be stopped and started like the servers."""

    def __init__(self, folder, broker, database):
        self._arguments = folder, broker.url, database.url
        self._stack = ExitStack()
        self.process = None

    def start(self):
        self.process = self._stack.enter_context(bridge_process(*self._arguments))

    def stop(self):
        self._stack.close()
        self.process = None


def _services(folder, stack):
    broker, database = Mosquitto(folder / "broker"), InfluxDB(folder / "database")
    services = {"broker": broker, "database": database, "bridge": Bridge(folder, broker, database)}
    for service in services.values():
        stack.callback(service.stop)
    return services


def _start(services):
    for service in services.values():
        if not service.process:
            service.start()


def assert_all_in_the_database(config, database, kinds=("flux", "health")):
    """Each stored result is there once, with exactly its fields. Returns how many values that is."""
    count = 0
    for kind in kinds:
        wanted = [
            {"time": each.time_ns, "site": config.site.id, **each.tags, **each.fields}
            for each in stored(config, kind)
        ]
        # The station's own line of health is offered each minute, and never stored.
        found = database.query(f"SELECT * FROM {kind} WHERE scope != 'station'")
        assert sorted(found, key=lambda row: (row["time"], row.get("instrument"))) == wanted
        count += sum(len(each.fields) for each in stored(config, kind))
    return count


def _kill_once(folder, start_ns, period_ns, chance, tally):
    """A quarter of the kills come as the daemon starts, and a third as a period closes."""
    aim = chance.choices(["starting", "closing", "anywhere", "recovered"], [25, 35, 32, 8])[0]
    with Life(folder, start_ns, patient=aim == "recovered") as life:
        if aim == "closing":
            life.wait_for((start_ns // period_ns + 1) * period_ns + SECOND)
        elif aim != "starting":
            life.wait_for(start_ns + chance.randrange(period_ns))
        time.sleep(chance.uniform(0, 0.8 if aim == "starting" else 0.15))
        assert life.process.is_alive(), (folder / "daemon.log").read_text()
    tally[f"kills: {aim}"] += 1
    if chance.random() < 0.5:
        life.cut_power(random.Random(chance.random()))
        tally["of the kills, power cuts"] += 1
    return life.now_ns


def kills(folder, count, *, seed=0, outage_chance=0.1):
    """Kill a station again and again while its servers come and go, then check all that it delivered."""
    chance, tally, now_ns = random.Random(seed), Counter(), NOON
    with ExitStack() as stack:
        services = _services(folder, stack)
        config = station_config(folder, f'{SLOW_TOWER}[mqtt]\nurl = "{services["broker"].url}"\n')
        _start(services)
        with Life(folder, now_ns, last=True) as life:
            life.process.join(DEADLINE_S)
        now_ns = life.now_ns
        for _ in range(count):
            now_ns = _kill_once(folder, now_ns + SECOND, config.period_ns, chance, tally)
            now_ns += chance.choice([0, 0, 0, 1, 12]) * chance.randrange(60) * SECOND
            for name, service in services.items():
                if service.process and chance.random() < outage_chance:
                    service.stop()
                    tally[f"outages: {name}"] += 1
                elif not service.process and chance.random() < 0.3:
                    # A bridge counts as started once it has subscribed.
                    _start({name: service} if name != "bridge" else services)
        _start(services)
        with Life(folder, now_ns + SECOND, last=True) as life:
            life.process.join(2 * DEADLINE_S)
            assert life.process.exitcode == 0, (folder / "daemon.log").read_text()
        fluxes = stored(config)
        ends = range(NOON + config.period_ns, life.now_ns - SECOND, config.period_ns)
        assert [each.time_ns for each in fluxes] == list(ends)
        assert_replays_alike(config)
        tally["values equal in replay, store and database"] = assert_all_in_the_database(
            config, services["database"]
        )
    assert "Traceback" not in (folder / "daemon.log").read_text()
    with Store(config.storage.store_path, read_only=True) as store:
        tally["periods revised"] = sum(bool(store.revisions("flux", end_ns)) for end_ns in ends)
    tally["periods"] = len(fluxes)
    tally["periods with a CO2 flux"] = sum("FC" in each.fields for each in fluxes)
    tally["stores set aside"] = len(list(config.storage.folder.glob("*.corrupt-*[0-9]")))
    return tally


class Usage(NamedTuple):
    resident_mb: float
    python_blocks: int
    descriptors: int
    threads: int


def usage():
    """Of this process. Descriptors and threads are the least of several looks, as some last a moment."""
    gc.collect()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    counts = []
    for _ in range(5):
        counts.append([len(os.listdir(f"/proc/self/{what}")) for what in ("fd", "task")])
        time.sleep(0.01)
    least = map(min, zip(*counts, strict=True))
    return Usage(pages * os.sysconf("SC_PAGE_SIZE") / 1e6, sys.getallocatedblocks(), *least)


def thirds(usages):
    """The least of each figure in each third of a run. A leak raises it, and a passing job does not."""
    size = len(usages) // 3
    return [Usage(*map(min, zip(*usages[at * size :][:size], strict=True))) for at in range(3)]


def assert_flat(usages):
    _, middle, last = thirds(usages)
    assert last.resident_mb < middle.resident_mb + 5
    assert last.python_blocks < middle.python_blocks + 1000
    assert last.descriptors <= middle.descriptors
    assert last.threads <= middle.threads


def long_run(folder, looks, minutes_apart, period_minutes=30, on_look=lambda usage: None):
    """Run without a broker, then bring the servers up. Gives usages, backlog, its seconds, fluxes."""
    text = SLOW_TOWER.replace("period_minutes = 5", f"period_minutes = {period_minutes}")
    text = text.replace('"li7000"', '"li7000"\nrate_hz = 2')

    async def main():
        usages, air = [], SyntheticAir(config)
        # Its caches fill up in the first hours, which would look like a leak in the daemon.
        air.true_fluxes(NOON - 150 * MINUTE, NOON)
        async with simulated(config, air=air) as station:
            await station.play(10)
            for _ in range(looks):
                for _ in range(minutes_apart * MINUTE // config.period_ns):
                    await station.play(config.period_ns / SECOND, burst_s=8)
                usages.append(usage())
                on_look(usages[-1])
            publisher = station.daemon.services.publisher
            backlog = publisher.state().backlog
            await asyncio.to_thread(_start, services)
            began_s = time.monotonic()
            await asyncio.wait_for(publisher.drained(), DEADLINE_S)
            return usages, backlog, time.monotonic() - began_s

    with ExitStack() as stack:
        services = _services(folder, stack)
        config = station_config(folder, f'{text}[mqtt]\nurl = "{services["broker"].url}"\n')
        outcome = run_on_selector_loop(main())
        fluxes = stored(config)
        assert len(fluxes) == looks * minutes_apart // period_minutes
        assert_all_in_the_database(config, services["database"])
    return *outcome, fluxes
