"""A clock that moves only when told to."""

import heapq
import itertools
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field

from fluxstation.processing.durations import NS_PER_S


@dataclass(order=True, slots=True)
class _Timer:
    due_ns: int
    number: int
    callback: Callable[[], object] | None = field(compare=False)

    def cancel(self) -> None:
        self.callback = None


class VirtualClock:
    """`true_ns` is the real UTC of the simulated world. The wall clock is wrong by `error_ns`."""

    def __init__(self, start_ns: int) -> None:
        self.boot = secrets.randbits(32)
        self.true_ns = start_ns
        self.error_ns = 0
        self.in_sync: bool | None = True
        self._boot_ns = start_ns
        self._timers: list[_Timer] = []
        self._numbers = itertools.count()

    def monotonic_ns(self) -> int:
        return self.true_ns - self._boot_ns

    def offset_ns(self) -> int:
        return self._boot_ns + self.error_ns

    def synchronised(self) -> bool | None:
        return self.in_sync

    def call_later(self, delay_s: float, callback: Callable[[], object]) -> _Timer:
        timer = _Timer(self.true_ns + round(delay_s * NS_PER_S), next(self._numbers), callback)
        heapq.heappush(self._timers, timer)
        return timer

    def next_due_ns(self, latest_ns: int) -> int:
        """When the next timer is due, or `latest_ns` if that comes first."""
        while self._timers and self._timers[0].callback is None:
            heapq.heappop(self._timers)
        return min(self._timers[0].due_ns, latest_ns) if self._timers else latest_ns

    def advance_to(self, time_ns: int) -> None:
        """Move on, calling each timer at its own time."""
        while self._timers and self._timers[0].due_ns <= time_ns:
            timer = heapq.heappop(self._timers)
            self.true_ns = max(self.true_ns, timer.due_ns)
            if timer.callback:
                timer.callback()
        self.true_ns = max(self.true_ns, time_ns)
