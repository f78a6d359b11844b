"""The only place where the station learns the time."""

import asyncio
import ctypes
import secrets
import sys
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from fluxstation.processing.durations import HOUR_NS, NS_PER_S

EARLIEST_NS = 1_767_225_600 * NS_PER_S
"""2026-01-01. A clock that shows an earlier time has not been set."""
STEP_NS = 20_000_000
"""A smaller change of UTC against the monotonic clock is not followed. Only dates depend on it."""
PATIENCE_NS = HOUR_NS
_TIME_ERROR = 5


class Timer(Protocol):
    def cancel(self) -> None: ...


class Clock(Protocol):
    """`boot` is the same for all processes that share a monotonic clock."""

    boot: int

    def monotonic_ns(self) -> int: ...

    def offset_ns(self) -> int:
        """UTC less monotonic time."""
        ...

    def synchronised(self) -> bool | None:
        """Whether NTP or GPS steers the clock; None where that cannot be told."""
        ...

    def call_later(self, delay_s: float, callback: Callable[[], object]) -> Timer: ...


class SystemClock:
    def __init__(self) -> None:
        try:
            self.boot = zlib.crc32(Path("/proc/sys/kernel/random/boot_id").read_bytes())
        except OSError:
            self.boot = secrets.randbits(32)
        self._libc = ctypes.CDLL(None) if sys.platform == "linux" else None

    def monotonic_ns(self) -> int:
        # On Windows before Python 3.13, time.monotonic moves in steps of 16 ms. On Linux the two are one.
        return time.perf_counter_ns()

    def offset_ns(self) -> int:
        # Being preempted between the two readings can only make the difference larger.
        return min(-self.monotonic_ns() + time.time_ns() for _ in range(3))

    def synchronised(self) -> bool | None:
        if self._libc is None:
            return None
        # adjtimex(2) with no mode set only reads. The buffer is larger than any struct timex.
        state: int = self._libc.adjtimex(ctypes.create_string_buffer(512))
        return None if state < 0 else state != _TIME_ERROR

    def call_later(self, delay_s: float, callback: Callable[[], object]) -> Timer:
        return asyncio.get_running_loop().call_later(delay_s, callback)


def date_is_known(clock: Clock, require_sync: bool, archived_ns: int, waited_ns: int) -> bool:
    """Whether to believe the clock. `archived_ns` is the latest time in the archive.

    A clock that is behind the archive is doubted only for a while, as the archive may be what is wrong.
    """
    if clock.synchronised():
        return True
    now_ns = clock.monotonic_ns() + clock.offset_ns()
    return not require_sync and now_ns >= EARLIEST_NS and (now_ns >= archived_ns or waited_ns > PATIENCE_NS)


async def sleep(clock: Clock, delay_s: float) -> None:
    woken = asyncio.Event()
    timer = clock.call_later(delay_s, woken.set)
    try:
        await woken.wait()
    finally:
        timer.cancel()
