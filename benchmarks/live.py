"""The daemon at real speed with its page open, up to the end of a period.

The half hour before is first put into its archive in virtual time, so that the period is a full one.
"""

import asyncio
import json
import math
import os
import subprocess
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.common import PYTHON, Row, best_of, peak_mb, scratch
from benchmarks.real_time import pasture, started
from tests.services import Mosquitto, wait_until
from tests.system.delivery_rig import publish, subscriber
from tests.system.stations import MINUTE, simulated, station_config

SETTLING_S, WATCHED_S = 15, 30
# Seconds between requests, as in the page's script.
ASKED_EVERY_S, OTHER_PARTS_S = {"state": 2, "live": 3}, 10

READ_PORTS = """
import os, select, sys, time
ports = [os.open(path, os.O_RDONLY | os.O_NOCTTY) for path in sys.argv[1:]]
began_s, cpu_s = time.monotonic(), time.process_time()
while time.monotonic() < began_s + 5:
    for port in select.select(ports, [], [], 1)[0]:
        os.read(port, 4096)
print(100 * (time.process_time() - cpu_s) / 5)
"""


async def record_half_hour(config):
    async with simulated(config, time.time_ns() - 30 * MINUTE) as station:
        await station.play(30 * 60, burst_s=2)


def cpu_so_far_s(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def keep_page_open(address, until):
    def fetch(name):
        with urllib.request.urlopen(f"{address.rstrip('/')}/{name}.json", timeout=60) as response:
            return json.load(response)

    names, second = ["state", *fetch("state")["parts"]], 0
    while not until():
        for name in names:
            if second % ASKED_EVERY_S.get(name, OTHER_PARTS_S) == 0:
                fetch(name)
        second += 1
        time.sleep(1)


def bare_message_s(broker):
    with subscriber(broker.url, "bare") as heard:
        began_s = time.time()
        publish(broker.url, ("bare", "{}"))
        wait_until(lambda: heard, "the bare message", poll_s=0.001)
        return time.time() - began_s


def watch(folder, config, end_s):
    """Per cent of a core, peak megabytes, and seconds from the period's end to its message."""
    with subscriber(config.mqtt.url) as heard, started(folder, "run") as daemon:

        def closed():
            return next((body for body in heard.bodies("flux") if body["time_ns"] == end_s * 10**9), None)

        def heard_at_s():
            wait_until(closed, "the period's flux", deadline_s=300, poll_s=0.005)
            return time.time()

        wait_until(lambda: len(heard.bodies("live")) > 1, "running fluxes", deadline_s=300)
        address = (config.storage.folder / "page.url").read_text().strip()
        with ThreadPoolExecutor() as threads:
            hearing = threads.submit(heard_at_s)
            began_s, cpu_s = time.time(), cpu_so_far_s(daemon.pid)
            keep_page_open(address, lambda: hearing.done() and time.time() > began_s + WATCHED_S)
            percent = 100 * (cpu_so_far_s(daemon.pid) - cpu_s) / (time.time() - began_s)
        resident_mb, delay_s = peak_mb(daemon.pid), hearing.result() - end_s
        if not {"FC", "FCH4"} <= closed()["fields"].keys():
            raise RuntimeError(f"the period is incomplete: {closed()['fields'].get('REASON')}")
    return percent, resident_mb, delay_s


def rows():
    with scratch() as folder, Mosquitto(folder / "broker") as broker:
        asyncio.run(record_half_hour(station_config(folder, pasture())))
        end_s = 60 * math.ceil((time.time() + SETTLING_S + WATCHED_S) / 60)
        # The period lacks the time that it took to record the half hour.
        periods = f"period_offset_minutes = {end_s // 60 % 30}\nmax_missing_percent = 50"
        mqtt = f'[mqtt]\nurl = "{broker.url}"\nconfirm = false\n'
        config = station_config(folder, pasture(periods) + mqtt)
        with started(folder, "simulate"):
            percent, resident_mb, delay_s = watch(folder, config, end_s)
            # The instruments are set up by now, and go on sending.
            ports = [instrument.port for instrument in config.wired.values()]
            reading = float(subprocess.check_output([*PYTHON, "-c", READ_PORTS, *ports]))
        bare_s = bare_message_s(broker)
    [imports] = best_of(1, (*PYTHON, "-c", "import numba; numba.njit(lambda: 0)()"))
    yield Row(
        "Live, CPU", f"{percent:.1f} %", f"{reading:.1f} % only reading the ports", "under 3 %", percent < 3
    )
    floor = f"{imports.peak_mb:.0f} MB numba alone"
    yield Row("  peak resident memory", f"{resident_mb:.0f} MB", floor, "under 250 MB", resident_mb < 250)
    yield Row(
        "Period's end to the broker",
        f"{delay_s:.2f} s",
        f"{bare_s:.3f} s a bare message",
        "under 1 s",
        delay_s < 1,
    )
