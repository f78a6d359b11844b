"""From serial bytes to the database, on real data and with real servers."""

import asyncio
import subprocess
import sys

import pytest

from fluxstation.station.files.index import index_files
from fluxstation.station.files.periods import periods_from_files
from fluxstation.station.simulation.recorded_air import RecordedAir
from tests.system.stations import SECOND, simulated, station_config
from tests.tables import rows_of


def rows(path):
    return {row["TIMESTAMP_END"]: row for row in rows_of(path)}


def test_a_real_half_hour_goes_from_serial_ports_to_influxdb(
    reference, fluxstation, mosquitto, influxdb, tmp_path
):
    finse = reference / "data/flux/finse-day"
    raw = finse / "raw/2018-07-20T110000.csv.gz"
    text = (finse / "station.toml").read_text()
    text = text.replace('"csat3"', '"csat3"\nport = "ports/sonic"')
    # The recording is an LI-7200's, so the LI-7000 that plays it is given that cell's figures.
    text = text.replace(
        '"li7200"', '"li7000"\nport = "ports/irga"\npath_length_m = 0.127\nresponse_time_s = 0.1'
    )
    config = station_config(tmp_path, f'{text}\n[mqtt]\nurl = "{mosquitto.url}"\n')
    (tmp_path / "bridge.toml").write_text(
        f'[mqtt]\nurl = "{mosquitto.url}"\n[influx]\nurl = "{influxdb.url}"\n'
    )
    index = index_files(config, [raw])

    async def measure():
        air = RecordedAir(config, periods_from_files(config, index))
        async with simulated(config, index.start_ns - 20 * SECOND, air=air) as station:
            await station.play(1824)
            await station.daemon.services.publisher.drained()

    command = [sys.executable, "-m", "fluxstation", "bridge", "--config", tmp_path / "bridge.toml"]
    with subprocess.Popen(command) as bridge:
        try:
            asyncio.run(measure())
        finally:
            bridge.terminate()
    assert bridge.returncode == 0
    [stored] = influxdb.query(f"SELECT * FROM flux WHERE time = {index.end_ns}")
    assert stored["site"] == "NO-Fns"

    fluxstation("replay", "--config", finse / "station.toml", "--out", tmp_path / "files", raw)
    [from_files] = rows(tmp_path / "files/fluxes.csv").values()
    for name in ("H", "LE", "FC"):
        assert stored[name] == pytest.approx(float(from_files[name]), rel=0.01)

    archive = config.storage.archive_folder
    fluxstation("replay", "--config", tmp_path / "station.toml", "--out", tmp_path / "again", archive)
    again = rows(tmp_path / "again/fluxes.csv")["201807201130"]
    fields = {name: value for name, value in stored.items() if value is not None and name in again}
    assert len(fields) > 80
    assert {name: type(value)(again[name]) for name, value in fields.items() if name != "time"} == fields


def test_the_demo_delivers_exactly_its_periods_to_real_servers(fluxstation, mosquitto, influxdb):
    done = fluxstation("demo", "--periods", 2, "--mqtt", mosquitto.url, "--influx", influxdb.url)
    assert len(influxdb.query("SELECT FC, FCH4 FROM flux")) == 2
    printed = [line.split() for line in done.stdout.splitlines() if line.startswith("20")]
    assert len(printed) == 2
    for row in printed:
        measured, true = map(float, row[2:10:2]), map(float, row[3:10:2])
        assert list(measured) == pytest.approx(list(true), rel=0.1, abs=0.5)


def test_a_demo_that_is_stopped_short_of_its_periods_does_not_claim_success():
    command = [sys.executable, "-m", "fluxstation", "demo", "--periods", "500"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as demo:
        next(line for line in demo.stdout if line.startswith("period end"))
        demo.terminate()
        assert demo.communicate()[1].endswith("stopped before every period was delivered\n")
    assert demo.returncode == 1
