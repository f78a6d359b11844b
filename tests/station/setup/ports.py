"""A pseudo-terminal on which some bytes play over and over."""

import os
import threading
import tty
from contextlib import contextmanager, suppress


@contextmanager
def playing(data, piece=256):
    """The port's name, and all that the host writes to it."""
    device, host = os.openpty()
    tty.setraw(host)
    os.set_blocking(device, False)
    written, done = bytearray(), threading.Event()

    def play():
        at = 0
        while not done.wait(0.01):
            with suppress(BlockingIOError):
                at = (at + os.write(device, data[at : at + piece])) % len(data) if data else 0
            with suppress(BlockingIOError):
                written.extend(os.read(device, 4096))

    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield os.ttyname(host), written
    finally:
        done.set()
        thread.join()
        with suppress(BlockingIOError):
            written.extend(os.read(device, 4096))
        os.close(device)
        os.close(host)
