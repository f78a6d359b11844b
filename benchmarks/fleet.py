"""A fleet delivers its backlog through Mosquitto and one bridge into InfluxDB.

Each station is a real publisher with its own store and connection. The baseline writes the same points
straight to the same InfluxDB.
"""

import asyncio
import random
import resource
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from benchmarks.common import Row, scratch
from fluxstation.station.config.bridge import Influx
from fluxstation.station.delivery.bridge import BATCH_MESSAGES
from fluxstation.station.delivery.database import Database
from fluxstation.station.delivery.line_protocol import point_of
from fluxstation.station.delivery.messages import Message
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.store.core import Store
from fluxstation.station.tasks import run_on_selector_loop
from tests.services import InfluxDB, Mosquitto
from tests.system.delivery_rig import bridge_process, flux, station_config

STATIONS, RESULTS_EACH, FIELDS = 500, 48, 100


@dataclass(frozen=True)
class Outcome:
    sent: int
    found: int
    wrong: int  # points that are missing, surplus or different
    seconds: float
    direct_seconds: float
    bridge_cpu_seconds: float


def measure(folder: Path, stations: int, each: int) -> Outcome:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(10 * stations, hard)), hard))
    chance = random.Random(0)
    names = ["FC", *(f"FIELD_{index}" for index in range(1, FIELDS))]
    fleet = {
        f"site-{index}": [flux(n, **{name: chance.gauss(0, 10) for name in names}) for n in range(each)]
        for index in range(stations)
    }
    with ExitStack() as stack:
        broker = stack.enter_context(
            Mosquitto(folder / "broker", "allow_anonymous true\nmax_queued_messages 100000")
        )
        influx = stack.enter_context(InfluxDB(folder / "influx"))
        publishers = []
        for site, results in fleet.items():
            store = stack.enter_context(Store(folder / site / "store.sqlite"))
            store.put(results)
            publishers.append(Publisher(station_config(broker.url, site), store))
        cpu_before = _cpu_of_ended_children()
        with bridge_process(folder, broker.url, influx.url):
            seconds = run_on_selector_loop(_deliver(publishers))
        bridge_cpu_seconds = _cpu_of_ended_children() - cpu_before
        found = {(row["site"], row["time"], row["FC"]) for row in influx.query("SELECT FC, site FROM flux")}
        direct_seconds = _write_directly(influx.url, fleet)
    sent = {(site, result.time_ns, result.fields["FC"]) for site in fleet for result in fleet[site]}
    return Outcome(len(sent), len(found), len(sent ^ found), seconds, direct_seconds, bridge_cpu_seconds)


def _cpu_of_ended_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


async def _deliver(publishers) -> float:
    began = time.perf_counter()
    running = asyncio.gather(*(publisher.run() for publisher in publishers), return_exceptions=True)
    async with asyncio.timeout(280):
        for publisher in publishers:
            await publisher.drained()
    seconds = time.perf_counter() - began
    running.cancel()
    await asyncio.wait([running])
    running.exception()
    return seconds


def _write_directly(url, fleet) -> float:
    database = Database(Influx(url=url, database="baseline"))
    database.prepare()
    began = time.perf_counter()
    lines = [point_of(Message(site, result)).line() for site in fleet for result in fleet[site]]
    for start in range(0, len(lines), BATCH_MESSAGES):
        database.write(lines[start : start + BATCH_MESSAGES])
    database.close()
    return time.perf_counter() - began


def rows():
    with scratch() as folder:
        outcome = measure(folder, STATIONS, RESULTS_EACH)
    ours, direct, bridge = (
        f"{seconds:.1f} s, {outcome.sent / seconds:.0f}/s"
        for seconds in (outcome.seconds, outcome.direct_seconds, outcome.bridge_cpu_seconds)
    )
    yield Row(f"{STATIONS} stations deliver {outcome.sent} results", ours, f"{direct} written directly")
    yield Row("  the bridge's CPU time", bridge)
    yield Row("  missing or wrong", str(outcome.wrong), f"{outcome.found} found", "none", not outcome.wrong)
