"""One link, on a pseudo-terminal or a loopback socket, in virtual time."""

import asyncio
import threading
from contextlib import asynccontextmanager, closing
from dataclasses import replace

import pytest

from fluxstation.drivers.protocol import Send
from fluxstation.station.archive.blocks import Kind
from fluxstation.station.archive.disk import Disk
from fluxstation.station.archive.recorder import Recorder
from fluxstation.station.daemon.link import Link
from fluxstation.station.simulation.terminal import Terminal
from fluxstation.station.simulation.virtual_clock import VirtualClock
from fluxstation.station.tasks import cancel
from tests.system.stations import NOON, SECOND, TOWER, eventually, station_config

LINE = b"DATA\t400.5\t10.2\t98.1\t25.0\t0\n"


class Bench:
    def __init__(self, folder, port):
        text = TOWER.replace('"ports/irga"', f'"{port}"\nlisten_only = true')
        self.clock = VirtualClock(NOON)
        self.recorder = Recorder(Disk(folder / "archive"), self.clock, 1, {})
        self.link = Link(station_config(folder, text), "irga", self.recorder, self.clock)

    async def wait(self, seconds):
        await eventually(lambda: self.link.settled)
        self.clock.advance_to(self.clock.true_ns + seconds * SECOND)

    async def connected(self):
        await eventually(lambda: self.link.connected, "a connection")

    async def fails(self, message):
        await eventually(lambda: message in (self.link.problem or "") and not self.link.connected, message)

    async def delivers(self, write):
        await self.connected()
        self.link.last_record = None
        write(LINE)
        await eventually(lambda: self.link.last_record, "a record")
        assert self.link.problem is None

    def archived(self):
        return [(entry.kind, entry.data) for block in self.recorder.take() for entry in block.entries]

    @asynccontextmanager
    async def running(self):
        task = asyncio.ensure_future(self.link.run())
        try:
            yield self
            assert not task.done()
        finally:
            await cancel(task)
            self.recorder.close()


@pytest.mark.parametrize(
    ("port", "names"), [("by-id/irga", ["by-id/irga"] * 2), ("ttyUSB*", ["ttyUSB0", "ttyUSB1"])]
)
def test_an_adapter_that_comes_back_as_another_device_is_found(tmp_path, port, names):
    async def scenario():
        first = Terminal([tmp_path / names[0]])
        async with Bench(tmp_path, port).running() as bench:
            await bench.delivers(first.write)
            first.close()
            await bench.fails("the port has gone")
            await bench.wait(1)
            await bench.fails("no such port")
            # Something else takes the old device's number.
            with closing(Terminal([tmp_path / "other"])), closing(Terminal([tmp_path / names[1]])) as second:
                await bench.wait(2)
                await bench.delivers(second.write)
            return [kind for kind, _ in bench.archived()][:5]

    kinds = asyncio.run(scenario())
    assert kinds == [Kind.OPENED, Kind.RECEIVED, Kind.CLOSED, Kind.OPENED, Kind.RECEIVED]


def test_silence_is_not_blamed_on_noise_that_came_long_before(tmp_path):
    async def scenario():
        with closing(Terminal([tmp_path / "irga"])) as terminal:
            async with Bench(tmp_path, "irga").running() as bench:
                await bench.delivers(lambda line: terminal.write(b"noise\n" + line))
                await bench.wait(10)
                await bench.fails("silent for 10 s")

    asyncio.run(scenario())


@asynccontextmanager
async def serial_server(folder):
    accepted = asyncio.Queue()
    server = await asyncio.start_server(lambda _, writer: accepted.put_nowait(writer), "127.0.0.1", 0)
    with closing(server):
        port = f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with Bench(folder, port).running() as bench:
            yield bench, server, accepted.get


def test_a_serial_server_that_hangs_up_goes_half_open_or_goes_away(tmp_path):
    async def scenario():
        async with serial_server(tmp_path) as (bench, server, accept):
            with closing(await accept()) as writer:
                await bench.delivers(writer.write)
            await bench.fails("the port has gone")
            await bench.wait(1)
            with closing(await accept()) as writer:
                await bench.delivers(writer.write)
                await bench.wait(10)
                await bench.fails("silent for 10 s")
                await bench.wait(1)
                with closing(await accept()) as again:
                    await bench.delivers(again.write)
                    server.close()
            await bench.fails("the port has gone")
            await bench.wait(1)
            await bench.fails("Connection refused")

    asyncio.run(scenario())


def test_a_flood_is_cut_off(tmp_path):
    async def scenario():
        async with serial_server(tmp_path) as (bench, _, accept):
            with closing(await accept()) as writer:
                await bench.connected()
                writer.write(bytes(20_000_000))
                await bench.fails("bytes a second")
            assert bench.link.received_bytes < 1_500_000

    asyncio.run(scenario())


def leaky_dialogue(setup, decoder):
    yield Send(b"login hunter2", archived=b"login")
    raise KeyError("hunter2")


@pytest.mark.parametrize("part", [{"dialogue": leaky_dialogue}, {"decoder": lambda *_: {}["hunter2"]}])
def test_a_drivers_bug_costs_its_connection_and_gives_no_secret_away(tmp_path, caplog, part):
    async def scenario():
        bench = Bench(tmp_path, "irga")
        bench.link.instrument = bench.link.instrument.model_copy(update={"listen_only": False})
        bench.link._driver = replace(bench.link._driver, **part)
        with closing(Terminal([tmp_path / "irga"])):
            async with bench.running():
                await bench.fails("the driver failed with KeyError")
        return bench.archived()

    assert "hunter2" not in repr(asyncio.run(scenario())) + caplog.text


def test_bytes_and_what_the_decoder_remembers_of_them_share_a_block(tmp_path):
    async def scenario():
        with closing(Terminal([tmp_path / "irga"])) as terminal:
            async with Bench(tmp_path, "irga").running() as bench:
                await bench.delivers(terminal.write)
                feed = bench.link._decoder.feed

                def interrupted(data):
                    worker = threading.Thread(target=bench.recorder.make_durable, args=(0,))
                    worker.start()
                    worker.join(0.2)
                    return feed(data)

                bench.link._decoder.feed = interrupted
                terminal.write(b'DATAH\t"CO2B um/m"\n')
                await eventually(lambda: bench.recorder.state)
                return [[entry.kind for entry in block.entries] for block in bench.recorder.take()]

    assert asyncio.run(scenario())[-1] == [Kind.RECEIVED, Kind.STATE]
