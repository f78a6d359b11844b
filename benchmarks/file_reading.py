"""The cost of turning text files into aligned periods, beside `pandas.read_csv` of the same files.

    python benchmarks/file_reading.py [STATION_FOLDER...]

A folder holds station.toml and raw/. Gzipped files are unpacked first, so that both read plain text.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import pandas

from fluxstation.drivers.files.content import open_content
from fluxstation.station.config.station import load_config
from fluxstation.station.file_replay import index_files, periods_from_files

REFERENCE = Path(os.environ.get("FLUXSTATION_REFERENCE", Path(__file__).parents[2] / "shared"))
ROUNDS = 9


def measure(folder: Path, scratch: Path) -> str:
    config = load_config(folder / "station.toml")
    for path in (folder / "raw").iterdir():
        (scratch / path.name.removesuffix(".gz")).write_bytes(open_content(path).read())
    skipped = [0, 2, 3] if config.files[0].format == "toa5" else None
    index = index_files(config, [scratch])
    work = {
        "pandas": lambda: sum(len(pandas.read_csv(path, skiprows=skipped)) for path in scratch.iterdir()),
        "index": lambda: index_files(config, [scratch]),
        "periods": lambda: sum(1 for _ in periods_from_files(config, index)),
    }
    best = dict.fromkeys(work, float("inf"))
    for _ in range(ROUNDS):
        for name, run in work.items():
            start = time.process_time()
            run()
            best[name] = min(best[name], time.process_time() - start)
    count = (index.end_ns - index.start_ns) // config.period_ns
    costs = ", ".join(f"{name} {1000 * seconds / count:.1f} ms" for name, seconds in best.items())
    return (
        f"{folder.name}: {costs} a period; {(best['index'] + best['periods']) / best['pandas']:.2f} x pandas"
    )


if __name__ == "__main__":
    usual = [REFERENCE / "data/flux" / name for name in ("finse-day", "peach-toa5")]
    for folder in [Path(argument) for argument in sys.argv[1:]] or usual:
        with tempfile.TemporaryDirectory() as scratch:
            print(measure(folder, Path(scratch)))
