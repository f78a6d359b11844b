import pickle
import re
from pathlib import Path

import pytest
from pydantic import BaseModel

from fluxstation.drivers.catalogue import models
from fluxstation.drivers.errors import InputError
from fluxstation.station.config.bridge import BridgeConfig
from fluxstation.station.config.station import Config, load_config
from tests.conftest import ROOT
from tests.system.stations import MINUTE, NOON, TOWER, station_config

FILES = """
[files]
format = "csv"
time_column = "time"
row_time = "start"

[files.columns]
u = { column = "u", unit = "m/s" }
v = { column = "v", unit = "m/s" }
w = { column = "w", unit = "m/s" }
sonic_temperature = { column = "T", unit = "degC" }
"""


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("latitude", "latitud", r"line 4: site.latitud: unknown key; did you mean 'latitude'\?"),
        ("height_m = 3", "hieght_m = 3", r"line 17: instruments.sonic.hieght_m: .* mean 'height_m'\?"),
        ("height_m = 3.0", "height = 3.0", r"did you mean 'height_m'\?"),
        ("[processing]", "[procesing]", r"line 10: procesing: unknown key; did you mean 'processing'\?"),
        ("csat3", "csat-3", r"line 15: instruments.sonic.model: unknown model 'csat-3'; did you mean"),
        ("rate_hz = 10", "rate_hz = 100", r"line 11: processing.rate_hz: should be less than or equal to 50"),
        ("rate_hz = 10", "rate_hz = 7", r"instruments.sonic: .*7"),
        ("rate_hz = 10", "rate_hz = 10,5", r"not valid TOML: .*line 11"),
        ("rate_hz = 10", "rate_hz = true", r"processing.rate_hz"),
        ("altitude_m = 250", "altitude_m = nan", r"site.altitude_m: should be a finite number"),
        ("altitude_m = 250\n", "", r"site.altitude_m: this key is required"),
        ("height_m = 3.0", "height_m = 0.05", r"must be above the displacement height"),
        ("default = 0.4", "default = 4", r"line 23: instruments.irga.lag_s.co2: the default must lie"),
        ("lag_s.co2", "lag_s.co", r"instruments.irga.lag_s.co: should be 'co2'"),
        ("ports/irga", "ports/sonic", r"instruments.irga.port: sonic has this port already"),
        ("ports/irga", "http://x", r"instruments.irga.port: give a device"),
        ('"degC"', '"m/s"', r"files.columns.sonic_temperature.unit: 'm/s' is not a unit .* use K, degC"),
        ("sonic_temperature =", "sonic_temp =", r"did you mean 'sonic_temperature'\?"),
        ("\nu =", '\nco2 = { column = "c", unit = "ppm" }\nu =', r'needs basis = "dry" or basis = "wet"'),
    ],
)
def test_a_mistake_is_named(tmp_path, right, wrong, message):
    with pytest.raises(InputError, match=rf"station\.toml.*{message}"):
        station_config(tmp_path, (TOWER + FILES).replace(right, wrong, 1))


@pytest.mark.parametrize("name", ["a'b", "a,b", "<script>", "a/+", "#", "a b", "", "../x", "x" * 65])
def test_a_site_name_that_would_not_stay_text_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"site\.id: .* cannot be used as a name"):
        station_config(tmp_path, TOWER.replace('"test"', f'"{name}"'))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_gives_the_same_station(tmp_path, encoding):
    clean = station_config(tmp_path)
    (tmp_path / "station.toml").write_text(f"# Liège\n{TOWER}", encoding=encoding, newline="\r\n")
    assert load_config(tmp_path / "station.toml").digest == clean.digest


def test_the_digest_follows_what_bears_on_results_and_nothing_else(tmp_path):
    digest = station_config(tmp_path).digest
    assert station_config(tmp_path / "moved", TOWER.replace("ports/", "other/") + "# note").digest == digest
    assert station_config(tmp_path, TOWER + '[mqtt]\nurl = "mqtt://127.0.0.1:1"').digest == digest
    assert station_config(tmp_path, TOWER.replace("3.0", "3.1")).digest != digest
    assert pickle.loads(pickle.dumps(station_config(tmp_path))).digest == digest


def test_periods_follow_the_sites_clock(tmp_path):
    text = TOWER.replace("utc_offset_hours = 1", "utc_offset_hours = 5.75").replace(
        "minutes = 5", "minutes = 60"
    )
    assert station_config(tmp_path, text).period_start(NOON) == NOON - 45 * MINUTE


def test_a_gas_that_two_analysers_measure_comes_from_the_one_chosen(tmp_path):
    second = '[instruments.laser]\nmodel = "picarro-g2311f"\nport = "ports/laser"\n'
    assert station_config(tmp_path, TOWER + second).gases == {"co2": "irga", "h2o": "irga", "ch4": "laser"}
    with pytest.raises(InputError, match="the co2 flux already comes from irga"):
        station_config(tmp_path, TOWER + second + 'gases = ["co2"]')


def test_bad_input_ends_with_status_2_and_its_cause(tmp_path, fluxstation):
    def replay(text, content):
        (tmp_path / "station.toml").write_text(text)
        (tmp_path / "raw.csv").write_text(content)
        arguments = ("replay", "--config", "station.toml", "--out", "out", "raw.csv")
        return fluxstation(*arguments, status=2, cwd=tmp_path).stderr

    rows = "".join(f"2026-06-21 12:00:0{i / 10},1,1,0,20\n" for i in range(50))
    assert "station.toml: the file is empty" in replay("", rows)
    assert re.search(r"raw\.csv.*empty", replay(TOWER + FILES, ""))
    assert re.search(r"raw\.csv.*'T'", replay(TOWER + FILES, "time,u,v,w,Tsonic\n" + rows))
    (tmp_path / "station.toml").write_text(re.sub("port = .*", "", TOWER))
    assert (
        "no instrument has a port"
        in fluxstation("run", "--config", tmp_path / "station.toml", status=2).stderr
    )


def keys_of(model, seen):
    def inner(annotation):
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation
        for argument in getattr(annotation, "__args__", ()):
            yield from inner(argument)

    if model not in seen:
        seen.add(model)
        for name, field in model.model_fields.items():
            yield field.alias or name
            for table in inner(field.annotation):
                yield from keys_of(table, seen)


def test_every_key_is_in_the_manual():
    manual = " ".join(path.read_text() for path in Path(ROOT, "docs").glob("*.md"))
    tables, seen = [Config, BridgeConfig, *(m.driver.settings for m in models().values() if m.driver)], set()
    keys = {key for table in tables for key in keys_of(table, seen)}
    assert len(keys) > 100
    assert [key for key in sorted(keys) if not re.search(rf"[`\[.{{ \n]{key}[`\]., ]", manual)] == []
