"""What the user sees of a replay: a progress bar, and why periods are incomplete."""

import re
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from rich.console import Console
from rich.progress import Progress

from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.replay.plan import Plan
from fluxstation.station.results import Result

MOST_REASONS = 5


@dataclass(slots=True)
class Tally:
    """Reasons that differ only in their figures count as one, shown by its first example."""

    periods: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, result: Result) -> None:
        self.periods += result.kind == "flux"
        if reason := str(result.fields.get("REASON", "")) * (result.kind == "flux"):
            shape = re.sub(r"(?<![a-zA-Z])[-\d.,]+", "", reason)
            self.counts[shape] += 1
            self.examples.setdefault(shape, reason)

    def tell(self) -> None:
        for shape, count in self.counts.most_common(MOST_REASONS):
            print(
                f"{count} of {self.periods} periods are incomplete: {self.examples[shape]}", file=sys.stderr
            )


def watched(plan: Plan, results: Iterable[Result], speed: float | None, tally: Tally) -> Iterator[Result]:
    """The results, at the pace asked for and under a progress bar."""
    began_s, reached_ns = time.monotonic(), 0
    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as progress:
        bar = progress.add_task("Replaying", total=plan.end_ns - plan.start_ns)
        for result in results:
            reached_ns = max(reached_ns, result.time_ns - plan.start_ns)
            if speed:
                time.sleep(max(0.0, began_s + reached_ns / NS_PER_S / speed - time.monotonic()))
            progress.update(bar, completed=reached_ns)
            tally.add(result)
            yield result
