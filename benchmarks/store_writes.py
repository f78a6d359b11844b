"""Bytes that the store writes in a day, beside the size of the results themselves. Linux only.

python -m benchmarks.store_writes
"""

import tempfile
from pathlib import Path

from benchmarks.uplink import traffic
from fluxstation.station.store import Row, Store


def bytes_written() -> int:
    counters = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counters["wchar"])


def main() -> None:
    rows = [Row.of(result) for result, stored in traffic(24) if stored]
    with tempfile.TemporaryDirectory() as folder:
        path, before, receipts = Path(folder, "store.sqlite"), bytes_written(), {}
        with Store(path) as store:
            for row in rows:
                store.commit([row], receipts)
                receipts = {row.id: None}
        written, size = bytes_written() - before, path.stat().st_size
    print(
        f"{len(rows)} results, one commit each, {sum(len(row.fields) for row in rows) / 1e6:.2f} MB of fields"
    )
    print(f"written {written / 1e6:.0f} MB a day; the file grows by {size / 1e6:.2f} MB a day")


if __name__ == "__main__":
    main()
