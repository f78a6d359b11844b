"""Bytes that the pasture station writes in a day, as the block device counts them. Linux only.

`python -m benchmarks.card_writes FOLDER [MINUTES]` runs the station in real time with its data in FOLDER.
Whatever else writes to that device meanwhile is counted too.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.real_time import started
from fluxstation.station.config.examples import example_text

SETTLING_S = 60


def counts(data, pid):
    device = data.stat().st_dev
    sectors = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat").read_text().split()[6]
    io = dict(line.split(": ") for line in Path(f"/proc/{pid}/io").read_text().splitlines())
    return {
        "growth of the archive": sum(path.stat().st_size for path in data.rglob("*.fsa")),
        "pages that the daemon dirtied": int(io["write_bytes"]),
        "written to the device": 512 * int(sectors),
    }


def main(place, minutes="10"):
    with tempfile.TemporaryDirectory(dir=place) as name:
        folder = Path(name)
        data = folder / "station-data"
        (folder / "station.toml").write_text(example_text("pasture").replace("/dev/fluxstation/", "ports/"))
        with started(folder, "simulate"), started(folder, "run") as daemon:
            time.sleep(SETTLING_S)
            before = counts(data, daemon.pid)
            time.sleep(60 * float(minutes))
            for what, count in counts(data, daemon.pid).items():
                print(f"{what:32}{(count - before[what]) * 1440 / float(minutes) / 1e6:8.0f} MB a day")


if __name__ == "__main__":
    main(*sys.argv[1:] or [tempfile.gettempdir()])
