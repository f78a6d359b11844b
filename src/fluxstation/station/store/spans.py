"""Long spans of stored results, read in little memory."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from fluxstation.processing.durations import DAY_NS
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store


@dataclass(frozen=True, slots=True)
class Span:
    """UTC. It takes the periods that lie wholly within it; None leaves an end open."""

    start_ns: int | None = None
    end_ns: int | None = None

    def holds(self, start_ns: int, end_ns: int) -> bool:
        return (self.start_ns is None or start_ns >= self.start_ns) and (
            self.end_ns is None or end_ns <= self.end_ns
        )

    def cut(self, start_ns: int, end_ns: int) -> tuple[int, int]:
        return (
            start_ns if self.start_ns is None else max(start_ns, self.start_ns),
            end_ns if self.end_ns is None else min(end_ns, self.end_ns),
        )


def day_by_day(
    store: Store, kind: str, start_ns: int, end_ns: int, fields: Collection[str] | None = None
) -> Iterator[Result]:
    """What `Store.between` gives, of which a year would fill a small computer's memory."""
    for since_ns in range(start_ns, end_ns, DAY_NS):
        yield from store.between(kind, since_ns, min(since_ns + DAY_NS, end_ns), fields=fields)


def within(store: Store, kind: str, span: Span, fields: Collection[str] | None = None) -> Iterator[Result]:
    """The results stamped after the span's start, up to its end."""
    first_ns, last_ns = store.spans().get(kind, (1, 0))
    return day_by_day(store, kind, *span.cut(first_ns - 1, last_ns), fields)
