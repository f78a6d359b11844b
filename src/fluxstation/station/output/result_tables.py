"""Results as CSV files: fluxes.csv, and one for each other kind."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from fluxstation.processing.durations import DAY_NS
from fluxstation.station.config.station import Config
from fluxstation.station.output.flux_csv import write_fluxes
from fluxstation.station.output.spreadsheet import write_csv
from fluxstation.station.results import Result
from fluxstation.station.store.core import LOCAL_KINDS, Store

_BATCH = 2000


def write_tables(folder: Path, config: Config, results: Iterable[Result]) -> list[Path]:
    """Results pass through a store, as they do live: it sorts them, and a later one replaces its twin."""
    days: dict[str, set[int]] = defaultdict(set)
    tags: dict[str, dict[str, str]] = defaultdict(dict)
    fields: dict[str, dict[str, object]] = defaultdict(dict)
    wanted = (result for result in results if result.kind not in LOCAL_KINDS)
    with tempfile.TemporaryDirectory(dir=folder) as scratch, Store(Path(scratch, "store.sqlite")) as store:
        while batch := list(islice(wanted, _BATCH)):
            store.put(batch)
            for result in batch:
                days[result.kind].add((result.time_ns - 1) // DAY_NS)
                tags[result.kind].update(result.tags)
                fields[result.kind].update(result.fields)

        def in_order(kind: str) -> Iterator[Result]:
            for day in sorted(days[kind]):
                yield from store.between(kind, day * DAY_NS, (day + 1) * DAY_NS)

        written = [folder / "fluxes.csv"] * bool(config.sonic)
        if config.sonic:
            write_fluxes(written[0], config, in_order("flux"))
        for kind in sorted(days.keys() - {"flux"}):
            tag_names, field_names = sorted(tags[kind]), sorted(fields[kind])
            rows = (
                [
                    f"{config.site.local_time(result.time_ns):%Y-%m-%d %H:%M:%S.%f}"[:-3],
                    *(result.tags.get(name, "") for name in tag_names),
                    *(result.fields.get(name) for name in field_names),
                ]
                for result in in_order(kind)
            )
            written.append(folder / f"{kind}.csv")
            write_csv(written[-1], ["TIMESTAMP", *tag_names, *field_names], rows)
    return written
