"""Plain-text raw files to replay: the reference data, or without them synthetic air in the same layout."""

import csv
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas

from benchmarks.common import FLUXSTATION, REFERENCE
from fluxstation.drivers.files.content import open_content
from fluxstation.station.config.station import parse_config
from fluxstation.station.quantities import from_si
from fluxstation.station.simulation.synthetic_air import SyntheticAir

HALF_HOUR = timedelta(minutes=30)

SYNTHETIC_STATION = """
[site]
id = "synthetic"
latitude = 50.3
longitude = 5.0
altitude_m = 250
canopy_height_m = 0.1
utc_offset_hours = 0

[processing]
rate_hz = 10

[instruments.sonic]
model = "csat3"
height_m = 3.0

[instruments.irga]
model = "li7200"
tube = { length_m = 1.0, bore_mm = 5.3, flow_l_min = 15.0 }
lag_s.co2 = { min = 0.0, max = 1.0, default = 0.2 }
lag_s.h2o = { min = 0.0, max = 2.5, default = 0.4 }

[files]
format = "csv"
time_column = 1

[files.columns]
u = { column = "u", unit = "m/s" }
v = { column = "v", unit = "m/s" }
w = { column = "w", unit = "m/s" }
sonic_temperature = { column = "sonic_temperature", unit = "degC" }
co2 = { column = "co2", unit = "umol/mol", basis = "dry", instrument = "irga" }
h2o = { column = "h2o", unit = "mmol/mol", basis = "dry", instrument = "irga" }
"""


@dataclass(frozen=True)
class Site:
    """A station.toml, and for each of some successive half hours its files' contents."""

    name: str
    settings: str
    half_hours: list[list[bytes]]

    @property
    def config(self):
        return parse_config(self.settings, Path("station.toml"))

    def write(self, folder, periods):
        """Fill `folder` with station.toml and raw/. The half hours recur, with later stamps, as needed."""
        (folder / "raw").mkdir(parents=True)
        (folder / "station.toml").write_text(self.settings)
        for number in range(periods):
            source = number % len(self.half_hours)
            for part, data in enumerate(self.half_hours[source]):
                path = folder / "raw" / f"{number:05}-{part}.dat"
                path.write_bytes(_shifted(data, (number - source) * HALF_HOUR))
        return folder


def _shifted(data, shift):
    @cache
    def later(minute):
        return (datetime.fromisoformat(minute.decode()) + shift).isoformat(" ", "minutes").encode()

    stamps = re.compile(rb'(\n"?)(\d{4}-\d\d-\d\d \d\d:\d\d)')
    return stamps.sub(lambda found: found[1] + later(found[2]), data) if shift else data


def _recorded(name, folder, files_a_period):
    folder = REFERENCE / "data/flux" / folder
    files = [open_content(path).read() for path in sorted((folder / "raw").iterdir())]
    half_hours = [files[at : at + files_a_period] for at in range(0, len(files), files_a_period)]
    return Site(name, (folder / "station.toml").read_text(), half_hours)


def _synthetic():
    config, half_hours = Site("", SYNTHETIC_STATION, []).config, []
    air = SyntheticAir(config)
    for number in range(8):
        start = datetime.fromisoformat("2026-06-21 08:00") + number * HALF_HOUR
        stamps = pandas.date_range(start, periods=18_000, freq="100ms")
        times_s = (stamps - pandas.Timestamp(0)).total_seconds().to_numpy()
        columns = {
            name: from_si(name, column.unit, air.sensed_by(config.owner(column)[0]).sample(name, times_s))
            for name, column in config.files[0].columns.items()
        }
        table = pandas.DataFrame(columns, np.char.replace(stamps.to_numpy("M8[ms]").astype(str), "T", " "))
        half_hours.append([table.to_csv(float_format="%.7g", index_label="time").encode()])
    return Site("synthetic 10 Hz", SYNTHETIC_STATION, half_hours)


def have_reference():
    return (REFERENCE / "data/flux").is_dir()


def sites():
    """The first is a 10 Hz CSV with one file a half hour."""
    if not have_reference():
        return [_synthetic()]
    return [_recorded("Finse 10 Hz", "finse-day", 1), _recorded("peach 20 Hz", "peach-toa5", 2)]


def replay_command(folder, out="out"):
    return (
        *FLUXSTATION,
        "replay",
        "--config",
        folder / "station.toml",
        "--out",
        folder / out,
        folder / "raw",
    )


def require_fluxes(folder, periods, out="out"):
    """A replay that had given up on its periods would be quick."""
    with (folder / out / "fluxes.csv").open() as file:
        found = sum(row["FC"] != "-9999" for row in csv.DictReader(file))
    if found != periods:
        raise RuntimeError(f"{found} of {periods} periods have a CO2 flux")
