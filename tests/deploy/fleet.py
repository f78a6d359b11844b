"""Simulated stations that between them publish everything that the dashboards show.

At NOW, `mast` is well, `tower` has got over a shower but has a low battery, the analyser of `chambers` is
unplugged, and `hen-house` has been silent for a day. `grazed` has only its budget of a past year.
"""

import asyncio
import json
from unittest import mock

import numpy as np

from fluxstation.station.barn.nightly import totals_to_date
from fluxstation.station.budget import nightly as budget
from fluxstation.station.calibration import nightly as calibration
from fluxstation.station.config.bridge import BridgeConfig, Influx
from fluxstation.station.config.examples import example_text
from fluxstation.station.config.mqtt import Broker
from fluxstation.station.delivery.bridge import run_bridge
from fluxstation.station.delivery.republish import publishing
from fluxstation.station.results import Result
from fluxstation.station.simulation.barn_air import BarnAir
from fluxstation.station.simulation.bench import Condition
from fluxstation.station.store.core import Store
from fluxstation.station.tasks import cancel
from tests.station.budget.grazed import grazed_year
from tests.system.stations import DAY, MINUTE, NOON, SECOND, TOWER, eventually, simulated, station_config

NOW = NOON + 56 * MINUTE

SITE_AND_SONIC = TOWER.partition("[instruments.irga]")[0].replace('"test"', '"tower"')
EVERY_GAS = """
[footprint]
fields = "fields.geojson"
cattle_fch4_nmol_m2_s = 10
[instruments.irga]
model = "li7500"
port = "ports/irga"
offset_m = { north = 0.15, east = 0.0, up = 0.0 }
[instruments.laser]
model = "tga100"
path_length_m = 0.1
response_time_s = 0.3
lag_s.ch4 = { min = 0.2, max = 2.0, default = 0.8 }
lag_s.n2o = { min = 0.2, max = 2.0, default = 0.8 }
lag_s.nh3 = { min = 0.2, max = 2.0, default = 0.8 }
[instruments.logger]
model = "cr3000"
port = "ports/logger"
[instruments.logger.columns]
ch4 = { table = "Fast", column = "CH4", unit = "umol/mol", basis = "dry", instrument = "laser" }
n2o = { table = "Fast", column = "N2O", unit = "umol/mol", basis = "dry", instrument = "laser" }
nh3 = { table = "Fast", column = "NH3", unit = "nmol/mol", basis = "dry", instrument = "laser" }
air_temperature = { table = "Met", column = "TA", unit = "degC" }
shortwave_in = { table = "Met", column = "SW", unit = "W/m2" }
net_radiation = { table = "Met", column = "Rn", unit = "W/m2" }
soil_heat_flux = { table = "Met", column = "G", unit = "W/m2" }
soil_temperature = { table = "Met", column = "TS", unit = "degC" }
soil_water = { table = "Met", column = "VWC", unit = "%" }
precipitation = { table = "Met", column = "Rain", unit = "mm" }
battery_voltage = { table = "Met", column = "Batt", unit = "V" }
"""
PADDOCK = {
    "type": "Feature",
    "properties": {"name": "home"},
    "geometry": {
        "type": "Polygon",
        "coordinates": [
            [[4.998, 50.299], [5.002, 50.299], [5.002, 50.301], [4.998, 50.301], [4.998, 50.299]]
        ],
    },
}


def during(start_ns, end_ns):
    return start_ns / SECOND, end_ns / SECOND


async def play(config, start_ns, end_ns, night=list, **options):
    """Run the daemon, and then publish what its nightly job would."""
    async with simulated(config, start_ns, **options) as station:
        publisher = station.daemon.services.publisher
        # What is not stored is sent at once or never.
        await eventually(lambda: publisher.state().connected, "the broker")
        await station.play((end_ns - start_ns) / SECOND, burst_s=2.0)
        publisher.submit(await asyncio.to_thread(night))
        await publisher.drained()


async def tower(configure, folder):
    (folder / "tower").mkdir()
    (folder / "tower/fields.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [PADDOCK]})
    )
    config = configure("tower", SITE_AND_SONIC + EVERY_GAS)

    def night():
        with mock.patch.object(calibration, "write_outputs"):
            return calibration.learn_tonight(config, NOW, None)[0]

    conditions = {
        "sonic": Condition(faults={"rain": during(NOON, NOON + 4 * MINUTE)}),
        "logger": Condition(faults={"low_battery": during(NOW - 20 * MINUTE, NOW + DAY)}),
    }
    await play(config, NOON - 10 * SECOND, NOW, night, conditions=conditions)


async def hen_house(configure):
    text = example_text("hen-house").replace("/dev/fluxstation/", "ports/")
    text = text.replace("interval_s = 1", "interval_s = 30").replace("[barn]\n", "[barn]\nvalid_hours = 1\n")
    config = configure("hen-house", text)

    def night():
        with mock.patch("fluxstation.station.barn.nightly.write_barn_report"):
            return totals_to_date(config, NOW)

    await play(config, NOON - DAY - 10 * MINUTE, NOON - DAY + 80 * MINUTE, night, air=BarnAir(config))


async def small_stations(configure):
    pulled = {"picarro": Condition(faults={"unplugged": during(NOW - 5 * MINUTE, NOW + DAY)})}
    await play(configure("chambers", example_text("chambers")), NOW - 15 * MINUTE, NOW, conditions=pulled)
    await play(configure("mast", TOWER.replace('"test"', '"mast"')), NOW - 3 * MINUTE, NOW)


def grazed(configure, folder):
    field, columns, management, _ = grazed_year()
    columns["FN2O"] = np.random.default_rng(0).normal(0.5, 0.2, field.timeline.length)
    columns |= {"H": 0.2 * columns["SW_IN"], "LE": 0.4 * columns["SW_IN"]}
    text = TOWER.replace('"test"', '"grazed"').replace("period_minutes = 5", "")
    text = text.replace("longitude = 5.0", "longitude = 0").replace("offset_hours = 1", "offset_hours = 0")
    config = configure("grazed", f'{text}\n[budget]\nmanagement = "management.toml"\n')
    (folder / "grazed/management.toml").write_text(management)
    ends_ns = field.timeline.ends.astype("datetime64[ns]").astype(np.int64).tolist()[: 150 * 48]
    with Store(config.storage.store_path) as store:
        store.put(
            [
                Result("flux", ns, {name: each[i] for name, each in columns.items()})
                for i, ns in enumerate(ends_ns)
            ]
        )
    with mock.patch.object(budget, "write_outputs"), publishing(config) as send:
        for result in budget.year_to_date(config, ends_ns[-1]):
            send(result)


async def fill(folder, mosquitto, influxdb):
    """The nightly jobs' reports, which take long to draw, are left out."""

    def configure(name, text):
        return station_config(folder / name, f'{text}\n[mqtt]\nurl = "{mosquitto.url}"\n')

    subscribed = asyncio.Event()
    settings = BridgeConfig(
        mqtt=Broker(url=mosquitto.url), influx=Influx(url=influxdb.url), refused_file=folder / "refused"
    )
    bridge = asyncio.ensure_future(run_bridge(settings, subscribed=subscribed))
    try:
        await subscribed.wait()
        await small_stations(configure)
        await hen_house(configure)
        await tower(configure, folder)
        await asyncio.to_thread(grazed, configure, folder)
    finally:
        await cancel(bridge)
