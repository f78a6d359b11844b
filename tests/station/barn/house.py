"""A small house whose logs have round numbers, so that its emissions can be worked out by hand."""

import csv
from datetime import datetime, timedelta

from fluxstation.station.barn.command import run_barn

START = datetime.fromisoformat("2025-03-01")
LITRES_A_MOLE = 24.4654

SETTINGS = """
[site]
id = "house"
latitude = 50
longitude = 5
altitude_m = 0
utc_offset_hours = 1

[barn]
settle_readings = 2

[barn.fans]
one = { flow_m3_h = 10000 }
two = { calibration = [[0, 12000], [40, 8000]] }

[barn.compartments.house]
inlets = ["outside"]
exhausts = ["east", "west"]
fans = ["one", "two"]
pressure_difference = "dp"
temperature = "inside"
animals = { kind = "caged-hen", count = 5000, mass_kg = 1.9, yield_kg_day = 0.063 }

[barn.compartments.tunnel]
after = "house"
exhausts = ["tunnel"]
fans = ["one"]

[[barn.files]]
match = "gas*"
time_column = "time"
valve_column = "line"
columns.nh3 = { column = "NH3", unit = "ppm", basis = "dry" }
columns.co2 = { column = "CO2", unit = "ppm", basis = "dry" }

[[barn.files]]
match = "climate*"
time_column = "time"
signals = { one = "fan 1", two = "fan 2", dp = "pressure", inside = "inside", TA = "outside" }
"""
AIR = {"outside": (0.5, 400), "east": (4.5, 850), "west": (6.5, 894), "tunnel": (15.5, 900)}


def nh3_g_h(flow_m3_h, difference_ppm):
    return flow_m3_h * difference_ppm * 17.03 / LITRES_A_MOLE / 1000


def write_logs(folder, hours, skipped=()):
    """Each hour has three readings at each point, of which only the third is of that point's air."""
    gas, climate = ["time,line,NH3,CO2"], ["time,fan 1,fan 2,pressure,inside,outside"]
    for step in range(12 * hours + 1):
        time = START + timedelta(minutes=5 * step)
        climate.append(f"{time},1,1,20.0,25.0,8.5")
        if step < 12 * hours and step // 12 not in skipped:
            point = list(AIR)[step % 12 // 3]
            nh3, co2 = AIR[point] if step % 3 == 2 else (99.5, 9999)
            gas.append(f"{time + timedelta(minutes=2)},{point},{nh3},{co2}")
    folder.mkdir(exist_ok=True)
    (folder / "gas.csv").write_text("\n".join(gas) + "\n")
    (folder / "climate.csv").write_text("\n".join(climate) + "\n")
    return folder


def rows(path, **wanted):
    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    with path.open(newline="", encoding="utf-8") as file:
        found = [{name: cell(text) for name, text in row.items()} for row in csv.DictReader(file)]
    return [row for row in found if wanted.items() <= row.items()]


def run(folder, *inputs, settings=SETTINGS):
    (folder / "barn.toml").write_text(settings)
    return "\n".join(run_barn(folder / "barn.toml", inputs, folder / "out"))
