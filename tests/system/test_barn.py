"""A hen house of known emission, from ptys and valves to InfluxDB."""

import asyncio
import subprocess
import sys

import numpy as np
from pytest import approx

from fluxstation.station.config.examples import example_text
from fluxstation.station.simulation.barn_air import BarnAir
from fluxstation.station.simulation.bench import Condition
from tests.station.barn.house import rows
from tests.system.stations import HOUR, MINUTE, NOON, SECOND, replayed, simulated, station_config


def test_the_emission_comes_back_across_a_sampler_reset_and_a_restart(
    fluxstation, mosquitto, influxdb, tmp_path
):
    text = (
        example_text("hen-house")
        .replace("/dev/fluxstation/", "ports/")
        .replace("interval_s = 1", "interval_s = 7")
    )
    config = station_config(tmp_path, f'{text}\n[mqtt]\nurl = "{mosquitto.url}"\n')
    (tmp_path / "bridge.toml").write_text(
        f'[mqtt]\nurl = "{mosquitto.url}"\n[influx]\nurl = "{influxdb.url}"\n'
    )
    air, reset_s = BarnAir(config), NOON / SECOND + 17.5 * 60

    async def measure():
        reset = {"innova": Condition(faults={"sampler_reset": (reset_s, reset_s + 1)})}
        async with simulated(config, NOON, air=air, conditions=reset) as station:
            await station.play(83 * 60)
        async with simulated(config, NOON + 85 * MINUTE, air=air) as station:
            await station.play(114 * 60)
            await station.daemon.services.publisher.drained()
            return [result for result in station.results("barn") if "span" in result.tags]

    command = [sys.executable, "-m", "fluxstation", "bridge", "--config", tmp_path / "bridge.toml"]
    with subprocess.Popen(command) as bridge:
        try:
            live = asyncio.run(measure())
        finally:
            bridge.terminate()

    faults = [
        row["FAULTS"] for kind in ("met", "barn") for row in influxdb.query(f"SELECT FAULTS FROM {kind}")
    ]
    assert any("sampler_reset" in fault for fault in faults)
    for name in ("house", "tunnel"):
        query = f"SELECT * FROM barn WHERE span = 'hour' AND compartment = '{name}' AND time > {NOON}"
        hours = influxdb.query(query)
        assert [hour["time"] for hour in hours] == [NOON + HOUR, NOON + 2 * HOUR, NOON + 3 * HOUR]
        for hour in hours:
            minutes_s = hour["time"] / SECOND - np.arange(30.0, 3600, 60)
            for gas in ("NH3", "N2O", "CH4", "CO2"):
                true = air.emission_g_h(name, gas.lower(), minutes_s).mean()
                assert hour[f"{gas}_EMISSION"] == approx(true, rel=0.02), (name, gas, hour["time"])
            if name == "house":
                assert hour["FLOW_CO2"] == approx(hour["FLOW_FANS"], rel=0.05)

    again = [result for result in replayed(config, "barn") if "span" in result.tags]
    assert sorted(again, key=lambda r: (r.time_ns, sorted(r.tags.items()))) == live

    stored = [
        r.fields["NH3_EMISSION"] for r in live if r.tags.get("compartment") == "total" and r.time_ns > NOON
    ]
    for source in (config.storage.folder, config.storage.archive_folder):
        fluxstation("barn", "--config", tmp_path / "station.toml", "--out", tmp_path / "out", source)
        assert [
            row["NH3_EMISSION"] for row in rows(tmp_path / "out/hourly.csv", COMPARTMENT="total")
        ] == stored


def test_the_demo_prints_an_hour_beside_its_truth(fluxstation):
    done = fluxstation("demo", "--station", "barn", "--periods", 1)
    [row] = [line.split() for line in done.stdout.splitlines() if line.startswith("20")]
    assert list(map(float, row[2::2])) == approx(list(map(float, row[3::2])), rel=0.02)
