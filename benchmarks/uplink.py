"""Bytes on a station's link in a day, over TLS, with and without `low_bandwidth`.

A relay counts what a real publisher exchanges with Mosquitto while a bridge confirms. Time is compressed,
so TCP/IP headers and keep-alive pings are added by reckoning, on the high side.
"""

import asyncio
import math
import random
from pathlib import Path

from benchmarks.common import Row, scratch
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.results import Result
from tests.services import InfluxDB, Mosquitto, free_port, wait_until
from tests.system import delivery_rig as rig

# Kind, seconds between results, fields, and whether they are stored or only offered.
TRAFFIC = (
    ("flux", 1800, 150, True),
    ("met", 60, 20, True),
    ("health", 60, 40, False),
    ("live", 10, 20, False),
)
SEGMENT_BYTES = 1400
HEADER_BYTES = 52  # IPv4, and TCP with timestamps
PING_BYTES = 2 + 22  # in a TLS 1.3 record
PINGS_A_DAY = 1440
HOURS = 6


def traffic(hours: float):
    """Results with numbers at full precision, each with whether it is stored."""
    chance = random.Random(0)
    for second in range(0, round(3600 * hours), 10):
        for kind, interval_s, count, stored in TRAFFIC:
            if second % interval_s == 0:
                fields = {f"FIELD_{index:03}": chance.gauss(0, 10) for index in range(count)}
                yield Result(kind, rig.START_NS + second * NS_PER_S, fields), stored


def measure(folder: Path, low_bandwidth: bool, hours: float) -> tuple[float, float]:
    """Megabytes a day that the station sends, and that it receives."""
    authority, _ = rig.make_certificate(folder, "authority")
    certificate, key = rig.make_certificate(folder, "server", "authority")
    tls_port = free_port()
    settings = f"allow_anonymous true\nlistener {tls_port} 127.0.0.1\ncertfile {certificate}\nkeyfile {key}"
    with (
        Mosquitto(folder / "broker", settings) as broker,
        InfluxDB(folder / "influx") as influx,
        rig.bridge(folder, broker.url, influx.url),
        rig.Link(tls_port).open() as link,
        rig.station(
            folder, f"mqtts://127.0.0.1:{link.port}", ca_file=authority, low_bandwidth=low_bandwidth
        ) as station,
    ):
        rig.wait_connected(station)
        for result, stored in traffic(hours):
            station.submit([result]) if stored else station.offer(result)
            # Offers that overtake each other are merged, and so are receipts; in real time neither would be.
            wait_until(lambda: not station.state().backlog, poll_s=0.001)
            _let_offers_out(station)
    up, down = link.sizes["up"], link.sizes["down"]
    # Every segment is taken to draw a bare acknowledgement the other way.
    headers = HEADER_BYTES * sum(math.ceil(size / SEGMENT_BYTES) for size in up + down)
    pings = PINGS_A_DAY * (PING_BYTES + 2 * HEADER_BYTES)
    sent, received = (((sum(sizes) + headers) * 24 / hours + pings) / 1e6 for sizes in (up, down))
    return sent, received


def _let_offers_out(station) -> None:
    asyncio.run_coroutine_threadsafe(asyncio.sleep(0.001), station._loop).result()


def rows():
    figures = {}
    for low_bandwidth in (True, False):
        with scratch() as folder:
            figures[low_bandwidth] = measure(folder, low_bandwidth, HOURS)
    (sent, received), usual = figures[True], [f"{each:.1f} MB without it" for each in figures[False]]
    yield Row("Sent a day with low_bandwidth", f"{sent:.1f} MB", usual[0], "under 5 MB", sent < 5)
    yield Row("  received", f"{received:.1f} MB", usual[1])
