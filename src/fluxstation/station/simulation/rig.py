"""A whole station's devices on pseudo-terminals, played in real time or in step with a daemon."""

import asyncio
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.station import Config
from fluxstation.station.daemon.link import Link
from fluxstation.station.simulation.bench import Condition, SiteAir, make_device
from fluxstation.station.simulation.cable import Cable
from fluxstation.station.simulation.virtual_clock import VirtualClock

REAL_STEP_S = 0.005
ANSWER_STEP_NS = 50_000_000
_SETTLE_TIMEOUT_S = 60.0
_SPINS = 20
_NAP_S = 0.001


def can_stand_at(port: str) -> bool:
    """Whether a simulator may take a configured port's own name. Real devices and servers keep theirs."""
    return port.startswith("/") and not port.startswith("/dev/") and "*" not in port


@contextmanager
def plugged_in(
    config: Config, air: SiteAir, start_s: float, conditions: Mapping[str, Condition] | None = None
) -> Iterator[dict[str, Cable]]:
    """Cables by instrument, with their ports in place."""
    if not config.wired:
        raise InputError("no instrument has a `port`, so there is nothing to simulate")
    conditions = conditions or {}
    with ExitStack() as stack:
        cables = {}
        for name, instrument in config.wired.items():
            port = instrument.port or ""
            paths = [config.simulated_port(name), *[Path(port)] * can_stand_at(port)]
            line = instrument.setup(config.processing.rate_hz).line
            power_on = partial(make_device, config, name, air, conditions=conditions)
            cables[name] = Cable(paths, line, power_on, conditions.get(name, Condition()), start_s)
            stack.callback(cables[name].close)
        yield cables


def play_in_real_time(cables: Mapping[str, Cable], until_s: float = float("inf")) -> None:
    """As on a real line, what the host does not read is lost."""
    while (now_s := time.time()) < until_s:
        for cable in cables.values():
            cable.follow_faults(now_s)
            cable.listen(now_s)
            if (burst := cable.arrived_by(now_s)) and cable.terminal:
                cable.terminal.write(burst.data)
        time.sleep(REAL_STEP_S)


async def play_in_step(
    cables: Mapping[str, Cable],
    links: Mapping[str, Link],
    clock: VirtualClock,
    until_ns: int,
    burst_s: float = 0.5,
) -> None:
    """Move a daemon's virtual clock on as fast as it can read.

    The clock stands still from the moment that bytes are written until the daemon has stamped them, so
    that scheduling noise, which a scaled clock would magnify, does not enter the arrival times at all.
    """
    while clock.true_ns < until_ns:
        await asyncio.sleep(0)
        for name, cable in cables.items():
            cable.follow_faults(clock.true_ns / NS_PER_S)
            await _hear_out(cable, links[name], clock)
        end_ns = min(clock.true_ns + round(burst_s * NS_PER_S), until_ns)
        talking = [name for name in cables if not links[name].only_listens]
        # Streams are fetched ahead, so that another instrument's dialogue does not cut them into crumbs.
        coming = _bursts(cables, [name for name in cables if name not in talking], end_ns)
        while clock.true_ns < end_ns:
            step_ns = clock.next_due_ns(end_ns) if talking else end_ns
            if any(links[name].awaits_answer for name in talking):
                step_ns = min(step_ns, clock.true_ns + ANSWER_STEP_NS)
            coming = sorted(coming + _bursts(cables, talking, step_ns))
            while coming and coming[0][0] <= step_ns:
                time_ns, name, data = coming.pop(0)
                clock.advance_to(time_ns)
                await _deliver(data, cables[name], links[name])
            clock.advance_to(step_ns)
            for name in talking:
                await _hear_out(cables[name], links[name], clock)


def _bursts(cables: Mapping[str, Cable], names: list[str], until_ns: int) -> list[tuple[int, str, bytes]]:
    # Unix seconds in a float are good to a quarter of a microsecond.
    return [
        (min(round(burst.time_s * 1e6) * 1000, until_ns), name, burst.data)
        for name in names
        if (burst := cables[name].arrived_by(until_ns / NS_PER_S))
    ]


async def _hear_out(cable: Cable, link: Link, clock: VirtualClock) -> None:
    def done() -> bool:
        if not link.connected or cable.heard_bytes < link.sent_bytes:
            cable.listen(clock.true_ns / NS_PER_S)
        if not link.connected:
            cable.heard_bytes = link.sent_bytes
            return link.settled
        return cable.terminal is not None and cable.heard_bytes >= link.sent_bytes

    await _until(done, link)


async def _deliver(data: bytes, cable: Cable, link: Link) -> None:
    wanted = link.received_bytes + len(data)

    def done() -> bool:
        nonlocal data
        if not link.connected or not cable.terminal:
            return True
        data = data[cable.terminal.write(data) :] if data else data
        return link.received_bytes >= wanted

    await _until(done, link)


async def _until(done: Callable[[], bool], link: Link) -> None:
    deadline_s, turns = time.monotonic() + _SETTLE_TIMEOUT_S, 0
    while not done():
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"{link.name}: the daemon does not keep step with the simulator")
        # While a thread opens or closes the port, spinning would only keep the interpreter from it.
        turns += 1
        await asyncio.sleep(0 if turns < _SPINS else _NAP_S)
