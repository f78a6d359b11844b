"""Bytes that the store writes in a day, beside the size of the results themselves."""

from pathlib import Path

from benchmarks import common
from benchmarks.uplink import traffic
from fluxstation.station.store.core import Row, Store


def bytes_written() -> int:
    counters = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counters["wchar"])


def rows():
    day = [Row.of(result) for result, stored in traffic(24) if stored]
    with common.scratch() as folder:
        path, before, receipts = folder / "store.sqlite", bytes_written(), {}
        with Store(path) as store:
            for row in day:
                store.commit([row], receipts)
                receipts = {row.id: None}
        written, size = bytes_written() - before, path.stat().st_size
    fields = f"{sum(len(row.fields) for row in day) / 1e6:.2f} MB of fields"
    yield common.Row(f"Store, written for {len(day)} commits", f"{written / 1e6:.0f} MB a day", fields)
    yield common.Row("  the file's growth", f"{size / 1e6:.2f} MB a day", fields)
