"""The one way to reach an instrument: a serial port, or `socket://HOST:PORT` for a serial server."""

import asyncio
import errno
import glob
import os
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, cast
from urllib.parse import urlsplit

import serial
import serial_asyncio_fast

from fluxstation.drivers.protocol import Line
from fluxstation.drivers.threads import start_thread

OPEN_TIMEOUT_S = 10.0
CLOSE_TIMEOUT_S = 40.0
"""Linux itself waits up to 30 s for an adapter to take its last bytes."""

_PARITY = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_ADVICE = {
    errno.ENOENT: "no such port; is the adapter plugged in? /dev/serial/by-id lists the ones that are",
    errno.EACCES: "permission denied; add this user to the group that owns the port, usually dialout",
    errno.EAGAIN: "another program has the port open",
    errno.EBUSY: "another program has the port open",
    errno.EISDIR: "this is a folder, not a port",
}

_hanging: set[str] = set()
"""Ports that a thread is still trying to open. No second one tries, or they would pile up."""


class PortError(Exception):
    """The port cannot be opened. The message names it and says why."""


class Port(asyncio.Protocol):
    """An open port. `closed` gives the cause once it has gone, whichever side ended it."""

    def __init__(self, on_data: Callable[[bytes], None]) -> None:
        self.closed: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._on_data = on_data
        self._transport: asyncio.Transport | None = None
        self._cause: str | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._on_data(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        if not self.closed.done():
            self.closed.set_result(self._cause or "the port has gone")

    def write(self, data: bytes) -> None:
        if self._transport:
            self._transport.write(data)

    def set_baud(self, baud: int) -> None:
        """Does nothing over a socket, whose line is set on the serial server."""
        if self._transport and (port := self._transport.get_extra_info("serial")):
            port.baudrate = baud

    def close(self, cause: str) -> None:
        """At once and without flushing: an adapter that is held open comes back under a new name."""
        if self._transport is None:
            return
        if not self._transport.is_closing():
            self._cause = cause
            self._transport.abort()
        deadline = self.closed.get_loop().call_later(CLOSE_TIMEOUT_S, self.connection_lost, None)
        self.closed.add_done_callback(lambda _: deadline.cancel())


def socket_address(name: str) -> tuple[str, int] | None:
    """Host and port of a `socket://` name, None for a device, and ValueError for any other address."""
    if "://" not in name:
        return None
    url = urlsplit(name)
    if url.scheme != "socket" or not url.hostname or not url.port or url.username:
        raise ValueError("give a device such as /dev/ttyUSB0 or COM3, or socket://HOST:PORT")
    return url.hostname, url.port


def _device(name: str) -> str:
    """A name with `*` stands for the one device that matches it now."""
    if "*" not in name:
        return name
    matches = sorted(glob.glob(name))
    if len(matches) > 1:
        raise OSError(f"matches several ports ({', '.join(matches)}); name one")
    return matches[0] if matches else name


def _open_serial(name: str, line: Line) -> serial.Serial:
    return serial.Serial(
        _device(name),
        line.baud,
        line.data_bits,
        _PARITY[line.parity],
        line.stop_bits,
        exclusive=True,
    )


async def _opened(name: str, line: Line) -> serial.Serial:
    if name in _hanging:
        raise TimeoutError
    attempt = start_thread(_open_serial, name, line)

    def give_up(late: Future[serial.Serial]) -> None:
        if not late.exception():
            late.result().close()
        _hanging.discard(name)

    try:
        return await asyncio.wrap_future(attempt)
    except asyncio.CancelledError:
        _hanging.add(name)
        attempt.add_done_callback(give_up)
        raise


async def open_port(name: str, line: Line, on_data: Callable[[bytes], None]) -> Port:
    """Open a port, with RTS and DTR high, which some instruments need to power their line drivers."""
    loop = asyncio.get_running_loop()
    port = Port(on_data)
    try:
        async with asyncio.timeout(OPEN_TIMEOUT_S):
            if address := socket_address(name):
                await loop.create_connection(lambda: port, *address)
            else:
                device = await _opened(name, line)
                transport, _ = await serial_asyncio_fast.connection_for_serial(loop, lambda: port, device)
                port.connection_made(transport)
    except TimeoutError:
        raise PortError(f"{name}: could not be opened within {OPEN_TIMEOUT_S:g} s") from None
    except Exception as error:
        # pyserial lets errors of termios, ioctl and its own through, with no common base.
        raise PortError(f"{name}: {_explain(error)}") from None
    return port


def _explain(error: Any) -> str:
    number = getattr(error, "errno", None)
    if "Inappropriate ioctl" in str(error):
        return "this is not a serial port"
    if number and number > 0:
        return _ADVICE.get(number) or os.strerror(number)
    return str(error)
