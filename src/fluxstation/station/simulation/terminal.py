"""The far end of a pseudo-terminal that stands in for a serial port."""

import os
import re
import select
import sys
from pathlib import Path

from fluxstation.drivers.errors import InputError

if sys.platform == "win32":
    raise InputError("simulated ports need pseudo-terminals, which Windows lacks; use WSL")

import termios
import tty


class Terminal:
    """While it is open, each of `paths` is a link to it."""

    def __init__(self, paths: list[Path]) -> None:
        for path in paths:
            ours = path.is_symlink() and re.match(r"/dev/(pts/|ttys\d)", str(path.readlink()))
            if os.path.lexists(path) and not ours:
                raise InputError(f"{path}: exists and is not a simulated port, so it is left alone")
        self._paths = paths
        # Holding the host's end open too keeps ours readable while the host reconnects.
        self._device_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._device_end, False)
        self._handed_over = select.poll()
        self._handed_over.register(self._host_end, select.POLLIN)
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            path.symlink_to(os.ttyname(self._host_end))

    def runs_at(self, baud: int) -> bool:
        """Whether the host has set this speed."""
        speed: int = termios.tcgetattr(self._host_end)[4]
        return speed == getattr(termios, f"B{baud}", speed)

    def read(self) -> bytes:
        try:
            return os.read(self._device_end, 4096)
        except BlockingIOError:
            return b""

    def write(self, data: bytes) -> int:
        """How many bytes there was room for."""
        try:
            count = os.write(self._device_end, data)
        except BlockingIOError:
            return 0
        # Linux hands the bytes over in a kernel thread. A poll waits for that, so the host need not spin.
        self._handed_over.poll(0)
        return count

    def close(self) -> None:
        for path in self._paths:
            path.unlink(missing_ok=True)
        os.close(self._device_end)
        os.close(self._host_end)
