"""Setting the demo's services up, driving its clock, and hearing its results come back."""

import asyncio
import tempfile
import time
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

from fluxstation.processing.durations import DAY_NS, NS_PER_S
from fluxstation.station.config.bridge import BridgeConfig, Influx
from fluxstation.station.config.examples import example_text
from fluxstation.station.config.mqtt import Mqtt
from fluxstation.station.config.station import Config, parse_config
from fluxstation.station.daemon.core import Daemon, running
from fluxstation.station.delivery.listen import listen
from fluxstation.station.demo.show import Show
from fluxstation.station.results import Result
from fluxstation.station.simulation.cable import Cable
from fluxstation.station.simulation.rig import play_in_step, plugged_in
from fluxstation.station.simulation.virtual_clock import VirtualClock
from fluxstation.station.tasks import until_one_ends

HISTORY_NS = DAY_NS
LEAD_NS = 120 * NS_PER_S
"""How far the simulator may run ahead of the pipeline."""
POLL_S = 0.02
REPEAT_S = 3.0


@asynccontextmanager
async def _broker(url: str | None) -> AsyncIterator[str]:
    async with AsyncExitStack() as stack:
        if url is None:
            from fluxstation.station.delivery.broker import embedded_broker

            url = await stack.enter_async_context(embedded_broker())
        yield url


async def run_demo(show: Show, periods: int | None, mqtt_url: str | None, influx_url: str | None) -> None:
    influx = Influx.from_option("--influx", influx_url) if influx_url else None
    with tempfile.TemporaryDirectory(prefix="fluxstation-demo-") as folder:
        async with _broker(mqtt_url) as url:
            mqtt = Mqtt.from_option("--mqtt", url, confirm=influx is not None)
            example = parse_config(example_text(show.example), Path(folder, "station.toml"))
            demo = _Demo(show, example.as_simulated().changed(mqtt=mqtt), periods)
            jobs: list[Coroutine[Any, Any, None]] = [
                demo.run(),
                listen(mqtt, demo.config.site.id, demo.hear, demo.subscribed),
            ]
            if influx:
                from fluxstation.station.delivery.bridge import run_bridge

                sites, refused = (demo.config.site.id,), Path(folder, "refused.jsonl")
                demo.bridged.clear()
                bridge = BridgeConfig(mqtt=mqtt, influx=influx, sites=sites, refused_file=refused)
                jobs.append(run_bridge(bridge, subscribed=demo.bridged))
            print(f"Station {demo.config.site.id} ({', '.join(demo.config.wired)}) publishes to {mqtt.url}")
            await until_one_ends(*jobs)


class _Demo:
    def __init__(self, show: Show, config: Config, periods: int | None) -> None:
        self.config = config
        self.subscribed, self.bridged = asyncio.Event(), asyncio.Event()
        self.bridged.set()
        self._show = show
        self._stage = show.stage(config)
        self._periods = periods
        self._period_ns = show.period_ns(config)
        self._heard: set[int] = set()
        self._start_ns: int | None = None

    def hear(self, result: Result) -> None:
        ours = result.kind == self._show.kind and self._show.tags.items() <= result.tags.items()
        if ours and self._start_ns and result.time_ns > self._start_ns and result.time_ns not in self._heard:
            self._heard.add(result.time_ns)
            print(self._stage.row(result), flush=True)

    async def run(self) -> None:
        await self.subscribed.wait()
        await self.bridged.wait()
        end_ns = (
            (time.time_ns() - round(self._show.overrun_s * NS_PER_S)) // self._period_ns * self._period_ns
        )
        start_ns = self._start_ns = end_ns - (
            self._periods * self._period_ns if self._periods else HISTORY_NS
        )
        clock = VirtualClock(start_ns)
        with plugged_in(self.config, self._stage.air, start_ns / NS_PER_S, self._show.conditions) as cables:
            async with running(self.config, clock) as daemon:
                await daemon.services.page.tried.wait()
                print(f"Its page is at {daemon.services.page.address}")
                print(f"\n{self._stage.header}", flush=True)
                await until_one_ends(
                    self._drive(daemon, cables, clock, end_ns), asyncio.shield(daemon.failure)
                )

    async def _drive(
        self, daemon: Daemon, cables: dict[str, Cable], clock: VirtualClock, end_ns: int
    ) -> None:
        async def play(until_ns: int) -> None:
            while clock.true_ns < until_ns:
                step_ns = min(clock.true_ns + LEAD_NS, until_ns)
                await play_in_step(cables, daemon.acquisition.links, clock, step_ns)
                while daemon.services.worker.pipeline.now_ns < clock.true_ns - LEAD_NS:
                    await asyncio.sleep(POLL_S)

        await play(end_ns + round(self._show.overrun_s * NS_PER_S))
        while not self._periods:
            await play(time.time_ns())
            await asyncio.sleep(5 * POLL_S)
        await self._await_delivery(daemon, end_ns)
        print(f"\n{len(self._heard)} period{'s' * (self._periods > 1)} delivered.")

    async def _await_delivery(self, daemon: Daemon, end_ns: int) -> None:
        """What passed while our listener was cut off from the broker is offered to it again."""
        services, patience_s = daemon.services, time.monotonic() + REPEAT_S
        while len(self._heard) < (self._periods or 0):
            await asyncio.sleep(POLL_S)
            if time.monotonic() > patience_s:
                await services.publisher.drained()
                await asyncio.sleep(REPEAT_S)
                stored = await asyncio.to_thread(services.store.between, self._show.kind, 0, end_ns)
                for result in stored:
                    if result.time_ns not in self._heard:
                        services.publisher.offer(result)
                        await asyncio.sleep(POLL_S)
        await services.publisher.drained()
