"""Gap filling and the u* bootstrap on DE-Tha 1998, REddyProc's example, warm and on one core.

hesseflux needs numpy 1.23 and pandas 1.5, and so an environment of its own. It is timed in the same run
if HESSEFLUX_PYTHON names that environment's interpreter.
"""

import os
import subprocess

import numpy as np

from benchmarks.common import REFERENCE, Row, cpu_seconds
from fluxstation.processing.budget.gapfill import fill, fill_weather
from fluxstation.processing.budget.ustar import Nights, too_calm
from fluxstation.processing.budget.weather import Weather
from fluxstation.station.budget.inputs import read_files

YEAR = REFERENCE / "data/budget/de-tha-1998/Example_DETha98.txt"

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


def rows():
    if not YEAR.exists():
        yield Row("Gap filling and the u* bootstrap", "not measured", "needs the reference data")
        return
    record = read_files([YEAR], 1, [])
    weather = Weather(*map(record.series, ("SW_IN", "TA", "VPD", "WS")))
    nee, ustar = record.columns["NEE"], record.columns["USTAR"]
    kept = np.where(too_calm(ustar, weather.shortwave_w_m2, 0.42), np.nan, nee)
    ours = {
        "Fill a year's NEE and drivers": cpu_seconds(
            lambda: (fill(kept, weather, 48), fill_weather(weather, 48))
        ),
        "100 bootstrap samples": cpu_seconds(
            lambda: Nights(record.timeline, nee, ustar, weather).bootstrap()
        ),
    }
    theirs = ["HESSEFLUX_PYTHON is not set"] * 2
    if python := os.environ.get("HESSEFLUX_PYTHON"):
        printed = subprocess.run(
            [python, "-Wignore", "-c", HESSEFLUX, YEAR], check=True, stdout=subprocess.PIPE
        ).stdout
        theirs = [f"{float(seconds):.2f} s hesseflux" for seconds in printed.split()[-2:]]
    for (task, seconds), target, other in zip(ours.items(), (0.1, 1.0), theirs, strict=True):
        yield Row(task, f"{seconds:.3f} s", other, f"under {target} s", seconds < target)
