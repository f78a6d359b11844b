"""Time gap filling and the u* bootstrap on DE-Tha 1998, warm and on one core.

    python benchmarks/budget.py Example_DETha98.txt [PYTHON]

The file is REddyProc's example. PYTHON is an interpreter that has hesseflux, which needs numpy 1.23 and
pandas 1.5 and so an environment of its own; it is then timed in the same run.
"""

import subprocess
import sys
import time
import timeit
from pathlib import Path

import numpy as np

from fluxstation.processing.budget.gapfill import fill, fill_weather
from fluxstation.processing.budget.ustar import Nights, too_calm
from fluxstation.processing.budget.weather import Weather
from fluxstation.station.budget.inputs import read_files

HESSEFLUX = """
import sys, time
import hesseflux, pandas as pd

table = pd.read_csv(sys.argv[1], sep="\\t", skiprows=[1]).astype(float)
table.index = pd.date_range("1998-01-01 00:15", periods=len(table), freq="30min")
table = table.rename(columns={"Rg": "SW_IN", "Tair": "TA", "Ustar": "USTAR"})
calm = table.NEE.mask((table.SW_IN < 10) & (table.USTAR < 0.42), -9999.0)
for work in (
    lambda: hesseflux.gapfill(table[["SW_IN", "TA", "VPD"]].assign(NEE=calm), undef=-9999.0),
    lambda: hesseflux.ustarfilter(table[["NEE", "USTAR", "TA", "SW_IN"]], undef=-9999.0, nboot=100),
):
    start = time.process_time()
    work()
    print(time.process_time() - start)
"""


def cpu_seconds(work):
    work()
    return float(np.median(timeit.repeat(work, timer=time.process_time, number=1, repeat=7)))


def main(path, python=None):
    record = read_files([Path(path)], 1, [])
    weather = Weather(*map(record.series, ("SW_IN", "TA", "VPD", "WS")))
    nee, ustar = record.columns["NEE"], record.columns["USTAR"]
    kept = np.where(too_calm(ustar, weather.shortwave_w_m2, 0.42), np.nan, nee)
    ours = {
        "fill NEE and drivers": cpu_seconds(lambda: (fill(kept, weather, 48), fill_weather(weather, 48))),
        "100 bootstrap samples": cpu_seconds(
            lambda: Nights(record.timeline, nee, ustar, weather).bootstrap()
        ),
    }
    theirs = ["not run"] * 2
    if python:
        printed = subprocess.run(
            [python, "-Wignore", "-c", HESSEFLUX, path], check=True, stdout=subprocess.PIPE
        ).stdout
        theirs = [f"{float(seconds):.2f}" for seconds in printed.split()[-2:]]
    print(f"{'CPU seconds':24}{'fluxstation':>12}{'target':>8}{'hesseflux':>11}")
    for (task, seconds), target, other in zip(ours.items(), (0.1, 1.0), theirs, strict=True):
        print(f"{task:24}{seconds:12.3f}{target:8}{other:>11}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
