"""Stations, bridges and faulty links for the tests and benchmarks of delivery."""

import asyncio
import json
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.bridge import BridgeConfig
from fluxstation.station.config.mqtt import Broker
from fluxstation.station.config.station import parse_config
from fluxstation.station.delivery.bridge import run_bridge
from fluxstation.station.delivery.broker import free_port
from fluxstation.station.delivery.connection import Client, Condition, credentials, keep_connected
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store
from fluxstation.station.tasks import in_background, run_on_selector_loop
from tests.services import wait_until

START_NS = 1_717_200_000 * NS_PER_S
PERIOD_NS = 1800 * NS_PER_S


def flux(number, **fields):
    return Result("flux", START_NS + number * PERIOD_NS, fields or {"FC": number + 0.25})


def station_config(url, site="mast", **mqtt):
    text = f'[site]\nid = "{site}"\nlatitude = 50\nlongitude = 4\naltitude_m = 100\nutc_offset_hours = 1\n'
    if url:
        text += "[mqtt]\n" + "".join(
            f"{k} = {json.dumps(v, default=str)}\n" for k, v in {"url": url, **mqtt}.items()
        )
    return parse_config(text, Path("station.toml"))


@contextmanager
def station(folder, url, site="mast", **mqtt):
    """A running publisher, with its store as `.store`."""
    with Store(folder / site / "store.sqlite") as store:
        publisher = Publisher(station_config(url, site, **mqtt), store)
        publisher.store = store
        with in_background(publisher.run()):
            yield publisher


def wait_connected(publisher):
    wait_until(lambda: publisher.state().connected, "the station to connect")


def wait_drained(publisher):
    run_on_selector_loop(asyncio.wait_for(publisher.drained(), 60))


@contextmanager
def bridge(folder, mqtt, influx, *, wait=True, on_turn=lambda: None):
    """A bridge in this process. `mqtt` and `influx` are each a URL or a whole table."""
    mqtt, influx = ({"url": each} if isinstance(each, str) else each for each in (mqtt, influx))
    config = BridgeConfig(mqtt=mqtt, influx=influx, refused_file=folder / "refused.jsonl")
    subscribed = asyncio.Event()
    with in_background(run_bridge(config, on_turn=on_turn, subscribed=subscribed)):
        wait_until(lambda: subscribed.is_set() or not wait, "the bridge to subscribe")
        yield


@contextmanager
def bridge_process(folder, mqtt_url, influx_url):
    """`fluxstation bridge`, once it has subscribed. Its log is bridge.log."""
    config, log = folder / "bridge.toml", folder / "bridge.log"
    config.write_text(f'[mqtt]\nurl = "{mqtt_url}"\n[influx]\nurl = "{influx_url}"\n')
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "fluxstation", "bridge", "--config", config], stderr=output
        )
    try:
        wait_until(lambda: "following the broker" in log.read_text(), "the bridge to subscribe")
        yield process
    finally:
        process.kill()
        process.wait()


class Heard(list):
    """Topics and decoded payloads, in the order of their arrival."""

    def bodies(self, kind):
        return [body for topic, body in list(self) if topic.endswith(f"/{kind}")]

    def periods(self):
        return [(body["time_ns"] - START_NS) // PERIOD_NS for body in self.bodies("flux")]

    def states(self):
        return [body["fields"]["STATE"] for body in self.bodies("status")]


@contextmanager
def subscriber(url, topic="fluxstation/#", **settings):
    heard, subscribed = Heard(), threading.Event()

    async def session(client):
        await client.follow(topic)
        subscribed.set()
        await asyncio.Event().wait()

    def hear(topic, payload, retained):
        heard.append((topic, json.loads(payload)))

    with in_background(keep_connected(Broker(url=url, **settings), Condition("test"), hear, session)):
        wait_until(subscribed.is_set, "the subscription")
        yield heard


def publish(url, *topics_and_payloads, **settings):
    async def send(client):
        for topic, payload in topics_and_payloads:
            await client.publish(topic, payload, qos=1)

    async def main():
        broker = Broker(url=url, **settings)
        await Client(broker, print, **credentials(broker)).serve(send)

    run_on_selector_loop(main())


class Link:
    """A TCP relay to a loopback port. It notes the size of all that passes, and can go half-open."""

    def __init__(self, target_port):
        self.port = free_port()
        self.sizes = {"up": [], "down": []}
        self._target_port = target_port
        self._epoch = 0
        self._listening = threading.Event()

    def go_silent(self):
        """From now on, the present connections swallow everything and never close. New ones work."""
        self._epoch += 1

    @contextmanager
    def open(self):
        with in_background(self._serve()):
            wait_until(self._listening.is_set)
            yield self

    async def _serve(self):
        async def relay(reader, writer):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target_port)
            with suppress(asyncio.CancelledError):
                await asyncio.gather(
                    self._pump(reader, far_writer, "up"), self._pump(far_reader, writer, "down")
                )

        await asyncio.start_server(relay, "127.0.0.1", self.port)
        self._listening.set()
        await asyncio.Event().wait()

    async def _pump(self, reader, writer, direction):
        epoch = self._epoch
        try:
            with suppress(OSError):
                while data := await reader.read(65536):
                    if epoch == self._epoch:
                        self.sizes[direction].append(len(data))
                        writer.write(data)
            if epoch != self._epoch:
                await asyncio.Event().wait()
        finally:
            writer.close()


def make_certificate(folder, name, signed_by=None):
    """NAME.crt and NAME.key: an authority, or else a certificate that is valid for 127.0.0.1."""
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    command += f" -subj /CN={name} -out {name}.crt -keyout {name}.key"
    if signed_by:
        command += f" -CA {signed_by}.crt -CAkey {signed_by}.key -addext basicConstraints=CA:FALSE"
        command += " -addext subjectAltName=IP:127.0.0.1"
    else:
        command += " -addext keyUsage=critical,keyCertSign"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder / f"{name}.crt", folder / f"{name}.key"
