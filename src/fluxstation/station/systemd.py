"""Telling systemd that we are ready and alive, as in sd_notify(3). Elsewhere this does nothing."""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    family = getattr(socket, "AF_UNIX", None)
    if not address or family is None:
        return
    with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


def alive() -> None:
    notify("READY=1\nWATCHDOG=1")
