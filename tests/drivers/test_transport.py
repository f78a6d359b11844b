import asyncio
import threading
from contextlib import closing

import pytest
import serial

from fluxstation.drivers import transport
from fluxstation.drivers.protocol import Line
from fluxstation.drivers.transport import PortError, open_port, socket_address
from fluxstation.station.simulation.terminal import Terminal
from tests.system.stations import eventually

LINE = Line(19200)


def test_every_byte_value_passes_both_ways_at_the_speed_asked_for(tmp_path):
    every, received = bytes(range(256)), bytearray()

    async def scenario(terminal):
        port = await open_port(str(tmp_path / "port"), LINE, received.extend)
        assert terminal.runs_at(19200)
        with pytest.raises(PortError, match="another program has the port open"):
            await open_port(str(tmp_path / "port"), LINE, print)
        port.set_baud(9600)
        assert terminal.runs_at(9600)
        port.write(every)
        await eventually(lambda: terminal.write(terminal.read()) >= 0 and received == every)
        port.close("enough")
        return await port.closed

    with closing(Terminal([tmp_path / "port"])) as terminal:
        assert asyncio.run(scenario(terminal)) == "enough"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent", "no such port"),
        ("absent*", "no such port"),
        ("file1", "not a serial port"),
        ("file*", "matches several ports"),
        ("", "a folder"),
    ],
)
def test_a_port_that_cannot_be_opened_is_explained(tmp_path, name, message):
    for each in ("file1", "file2"):
        (tmp_path / each).touch()
    with pytest.raises(PortError, match=message):
        asyncio.run(open_port(str(tmp_path / name), LINE, print))


def test_an_opening_that_hangs_takes_one_thread_and_does_not_keep_the_port(tmp_path, monkeypatch):
    name, real, answering, tries = str(tmp_path / "port"), transport._open_serial, threading.Event(), []

    async def scenario():
        with monkeypatch.context() as patch:
            patch.setattr(transport, "OPEN_TIMEOUT_S", 0.02)
            patch.setattr(transport, "_open_serial", lambda *a: tries.append(answering.wait()) or real(*a))
            for _ in range(3):
                with pytest.raises(PortError, match="could not be opened within"):
                    await open_port(name, LINE, print)
        answering.set()
        await eventually(lambda: name not in transport._hanging)
        port = await open_port(name, LINE, print)
        port.close("done")
        await port.closed

    with closing(Terminal([tmp_path / "port"])):
        asyncio.run(scenario())
    assert len(tries) == 1


def test_a_closing_that_hangs_is_given_up(tmp_path, monkeypatch):
    real, answering = serial.Serial.close, threading.Event()

    async def scenario():
        port = await open_port(str(tmp_path / "port"), LINE, print)
        monkeypatch.setattr(transport, "CLOSE_TIMEOUT_S", 0.02)
        monkeypatch.setattr(serial.Serial, "close", lambda device: answering.wait() and real(device))
        port.close("silent")
        try:
            return await asyncio.wait_for(port.closed, 60)
        finally:
            answering.set()

    with closing(Terminal([tmp_path / "port"])):
        assert asyncio.run(scenario()) == "silent"


def test_addresses():
    assert socket_address("/dev/ttyUSB0") is None
    assert socket_address("socket://[::1]:4001") == ("::1", 4001)
    for wrong in ("socket://host", "rfc2217://host:1", "socket://user:secret@host:1", "socket://host:99999"):
        with pytest.raises(ValueError) as refusal:
            socket_address(wrong)
        assert "secret" not in str(refusal.value)
