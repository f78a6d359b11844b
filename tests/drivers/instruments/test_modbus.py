import asyncio
import math
import random
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest
from pydantic import ValidationError
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from fluxstation.drivers.protocol import DialogueError
from fluxstation.drivers.records import Channel
from fluxstation.drivers.simulators.device import Emission, Wire
from tests.drivers.harness import START_S, Link, bench_for, column, decoder_for, named, plain, setup_for
from tests.drivers.polling import OverWire, assert_replays_from_memory_alone

CHANNELS = {
    "fan_1": {"kind": "coil", "address": 0},
    "fan_2": {"kind": "coil", "address": 1},
    "door": {"kind": "discrete", "address": 9},
    "pressure": {"kind": "input", "address": 4, "type": "int16", "scale": 0.1, "unit": "Pa"},
    "alarm": {"kind": "input", "address": 5, "bit": 3},
    "soil": {"unit_id": 7, "kind": "holding", "address": 10, "type": "float32", "offset": -40},
    "turns": {"unit_id": 7, "kind": "holding", "address": 12, "type": "uint32", "word_order": "little"},
    "energy": {"unit_id": 7, "kind": "holding", "address": 20, "type": "float64"},
}
VALUES = {
    "fan_1": 0,
    "fan_2": 1,
    "door": 1,
    "pressure": -30.5,
    "alarm": 1,
    "soil": 12.25,
    "turns": 0x20001,
    "energy": 0.1,
}


def connect(channels=CHANNELS, **options):
    wires = [Wire("", Channel(name), lambda t, v=value: np.full(len(t), v)) for name, value in VALUES.items()]
    return Link(bench_for("modbus", channels=channels, wires=tuple(wires), **options), "modbus")


class Peer:
    """pymodbus's own server, as a device that has answered by the time `receive` returns."""

    def __init__(self, connection):
        self.stream, self.replies = connection.makefile("rwb"), []

    def receive(self, data, now_s):
        self.stream.write(data)
        self.stream.flush()
        head = self.stream.read(3)
        self.replies.append(Emission(now_s, head + self.stream.read(2 + (0 if head[1] > 127 else head[2]))))

    def advance(self, until_s):
        replies, self.replies = self.replies, []
        return replies


@pytest.fixture
def peer():
    def bits(address, *values):
        return [SimData(address, values=list(values), datatype=DataType.BITS)]

    def number(address, values, kind):
        return SimData(address, values=values, datatype=DataType[kind])

    unused = [number(0, 0, "UINT16")]
    inputs = [number(4, -305, "INT16"), number(5, 0b1001, "UINT16")]
    holding = [number(10, 52.25, "FLOAT32"), number(12, [1, 2], "REGISTERS"), number(20, 0.1, "FLOAT64")]
    units = [
        SimDevice(1, (bits(0, False, True), bits(9, True), unused, inputs)),
        SimDevice(7, (bits(0, False), bits(0, False), holding, unused)),
    ]

    async def start():
        server = ModbusTcpServer(units, framer=FramerType.RTU, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    with socket.create_connection(server.transport.sockets[0].getsockname(), timeout=60) as connection:
        device = Peer(connection)
        with device.stream:
            yield device
    asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(60)
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


def test_reads_the_libraries_own_server(peer):
    channels = CHANNELS | {"absent": {"unit_id": 7, "kind": "holding", "address": 900}}
    link = Link(bench_for("modbus", channels=channels), "modbus", device=peer).run(3)
    assert len(link.records) == 3
    for record in link.records:
        assert named(record) == pytest.approx(VALUES | {"absent": math.nan}, nan_ok=True, rel=1e-12)
        assert record.faults == ("unit_7_exception_2",)
    assert link.decoder.discarded_bytes == 0


def test_the_simulator_answers_as_that_server_does(peer):
    ours = connect().run(1)
    theirs = Link(ours.bench, "modbus", device=peer).run(1)
    # Only the unread bits of the alarm's register differ.
    assert sum(a != b for a, b in zip(ours.transcript, theirs.transcript, strict=True)) == 1
    assert plain(ours.records) == plain(theirs.records)


def test_neighbours_share_a_read_and_nothing_is_written():
    link = connect().run(0.9)
    assert [command[:-2].hex(" ", 2) for command in link.commands] == [
        "0101 0000 0002",
        "0102 0009 0001",
        "0104 0004 0002",
        "0703 000a 0004",
        "0703 0014 0004",
    ]
    assert link.records[0].layout.channels[3] == Channel("pressure", "Pa")
    assert not link.records[0].layout.fast


def test_a_long_run_of_registers_is_split_and_waited_for_on_a_slow_line():
    channels = {f"r{i}": {"kind": "input", "address": 2 * i, "type": "int32"} for i in range(100)}
    wires = tuple(Wire("", Channel(f"r{i}"), lambda t, i=i: np.full(len(t), -i)) for i in range(100))
    link = Link(bench_for("modbus", channels=channels, wires=wires, baud=1200), "modbus")
    link.device = OverWire(link.device, link.bench.setup.line)
    assert link.run(4).records[0].values == tuple(range(0, -100, -1))
    assert len(link.commands) == 2


@pytest.mark.parametrize("live", ["soil", "fan_2"])
@pytest.mark.parametrize("channels", [CHANNELS, {name: CHANNELS[name] for name in ("fan_2", "soil")}])
def test_a_dead_unit_is_reported_and_the_others_go_on(channels, live):
    link = connect(channels)
    (dead,) = {1, 7} - {CHANNELS[live].get("unit_id", 1)}
    link.device.unit_ids.remove(dead)
    link.run(10.5)
    assert len(link.records) == 5
    for record in link.records:
        assert record.faults == (f"unit_{dead}_silent",)
        assert {name for name, value in named(record).items() if value == VALUES[name]} == {
            name for name in channels if channels[name].get("unit_id", 1) != dead
        }
    assert_replays_from_memory_alone(link)
    link.device.unit_ids.add(dead)
    assert link.run(5).records[-1].faults == ()


def test_a_dead_bus_ends_the_connection():
    link = connect()
    link.tamper = lambda data: b""
    with pytest.raises(DialogueError, match="no answer from Modbus unit 1, 7"):
        link.run(3)


def test_no_value_outlives_its_round():
    wires = tuple(Wire("", Channel(name), lambda t: t - START_S) for name in "abc")
    channels = {name: {"unit_id": i + 1, "kind": "input", "address": 0} for i, name in enumerate("abc")}
    link, chance = Link(bench_for("modbus", channels=channels, wires=wires), "modbus"), random.Random(3)
    link.tamper = lambda data: b"" if data[0] != 2 and chance.random() < 0.4 else data
    for _ in range(40):
        link.run(chance.uniform(0, 4)).unplug(100)
    for name in "abc":
        assert np.nanmax(np.array(link.arrivals_s) - START_S - column(link.records, name)) < 3


def test_echoes_and_noise_are_passed_over_however_the_bytes_are_cut():
    link = connect().run(3)
    noise = random.Random(4)
    exchanges = [
        (sent, sent + noise.randbytes(40) + reply[:-1] + b"\0\0" + reply + b"\xff")
        for (_, sent), (_, reply) in zip(link.transcript[::2], link.transcript[1::2], strict=True)
    ]
    for size in (1, 7, 1000):
        decoder, records = decoder_for("modbus", channels=CHANNELS), []
        for sent, received in exchanges:
            decoder.sent(sent)
            for at in range(0, len(received), size):
                records += decoder.feed(received[at : at + size])
        assert plain(records) == plain(link.records)
        assert decoder.discarded_bytes == sum((len(received) + 50) // 2 for _, received in exchanges)


def test_a_code_for_missing_gives_nan():
    link = connect({"broken": {"kind": "input", "address": 0, "type": "int16", "missing": -32768}}).run(0.5)
    assert link.transcript[1][1][3:5] == b"\x80\0"
    assert math.isnan(link.records[0].values[0])


@pytest.mark.parametrize(
    "source",
    [
        {"kind": "coil", "address": 0, "type": "float32"},
        {"kind": "input", "address": 65535, "type": "int32"},
        {"kind": "input", "address": 0, "type": "float32", "bit": 1},
        {"kind": "input", "address": 0, "unit_id": 0},
    ],
)
def test_impossible_channels_are_refused(source):
    with pytest.raises(ValidationError):
        setup_for("modbus", channels={"x": source})


def test_a_station_without_modbus_does_not_load_the_library():
    code = "import sys; from fluxstation.drivers import catalogue as c; c.models(); c.simulators()"
    subprocess.run([sys.executable, "-c", code + "; assert 'pymodbus' not in sys.modules"], check=True)
