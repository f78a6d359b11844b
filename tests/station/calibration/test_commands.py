"""calibrate and replay as a user runs them, and the calibration file as people save and edit it."""

import json
from pathlib import Path

import numpy as np
import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.station.calibration.file import load_calibration, parse_calibration
from fluxstation.station.config.station import load_config
from fluxstation.station.replay.command import replay_to_folder
from tests.station.calibration.trials import disguised, synthetic, tower
from tests.station.footprint.land import collection, square
from tests.tables import rows_of

RELEASED = Path(__file__).parents[1] / "formats" / "calibration-1.json"

STATION = """
[site]
id = "test"
latitude = 50
longitude = 5
altitude_m = 0
canopy_height_m = 0.3
utc_offset_hours = 1
[processing]
period_minutes = 10
[instruments.sonic]
model = "csat3"
height_m = 3
[instruments.irga]
model = "li7200"
lag_s.co2 = { min = 0, max = 5, default = 0.5 }
[files]
format = "csv"
time_column = "time"
row_time = "start"
[files.columns]
u = { column = "u", unit = "m/s" }
v = { column = "v", unit = "m/s" }
w = { column = "w", unit = "m/s" }
sonic_temperature = { column = "t", unit = "K" }
co2 = { column = "co2", unit = "mol/mol", basis = "dry" }
[footprint]
fields = "fields.geojson"
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory, fluxstation):
    """A folder with 16 periods of a damped gas, and their calibration."""
    folder = tmp_path_factory.mktemp("site")
    (folder / "station.toml").write_text(STATION)
    (folder / "fields.geojson").write_text(json.dumps(collection({"<b>$home": square(-90, -90, 180)})))
    periods = [disguised(each, 0.3) for each in synthetic(tower(processing="period_minutes = 10"), 16)]
    values = np.hstack([[series.values for series in each.series.values()] for each in periods]).T
    times = np.datetime64("2024-06-01T00:00") + np.arange(len(values)) * np.timedelta64(100, "ms")
    rows = (
        f"{time},{','.join(f'{x:.7g}' for x in row)}"
        for time, row in zip(map(str, times), values.tolist(), strict=True)
    )
    (folder / "raw.csv").write_text("\n".join(("time,u,v,w,t,co2", *rows, "")))
    fluxstation("calibrate", "--config", "station.toml", "--out", "cal", "raw.csv", cwd=folder)
    return folder


def test_calibrate_writes_a_calibration_a_report_and_the_footprint(site):
    learned = json.loads((site / "cal/calibration.json").read_text())
    assert learned["gases"]["co2"]["responses"][0]["cutoff_hz"] == pytest.approx(0.3, rel=0.1)
    assert learned["valid_from"] == "2024-05-31T23:00:00Z"
    report = (site / "cal/report.html").read_text()
    assert report.count("<img") == 7
    assert "&lt;b&gt;$home" in report
    features = json.loads((site / "cal/footprint.geojson").read_text())["features"]
    assert {each["properties"]["kind"] for each in features} == {"contour", "field", "mast"}


def test_replay_applies_it_and_keeps_the_earlier_table(site, tmp_path, fluxstation):
    replay_to_folder(load_config(site / "station.toml"), [site / "raw.csv"], tmp_path)
    plain = rows_of(tmp_path / "fluxes.csv")
    options = ("--config", "station.toml", "--out", tmp_path, "--jobs", 2)
    fluxstation("replay", *options, "--calibration", "cal/calibration.json", "raw.csv", cwd=site)
    version = json.loads((site / "cal/calibration.json").read_text())["version"]
    for before, after in zip(plain, rows_of(tmp_path / "fluxes.csv"), strict=True):
        assert (before["CALIBRATION_VERSION"], after["CALIBRATION_VERSION"]) == ("analytic", version)
        assert float(after["FC"]) / float(before["FC"]) > 1.1
        assert (after["FETCH_FILTER"] == "1") == (float(after["FOOTPRINT_B_HOME"]) >= 0.65)
    assert len(list(tmp_path.glob("fluxes-*-analytic.csv"))) == 1


def test_a_named_file_holds_from_its_time_and_the_option_throughout(site, tmp_path, capsys):
    later = json.loads((site / "cal/calibration.json").read_text()) | {"valid_from": "2024-06-01T01:00+01:00"}
    (tmp_path / "later.json").write_text(json.dumps(later))
    (site / "named.toml").write_text(f"{STATION}[calibration]\nfile = '{tmp_path / 'later.json'}'")
    config = load_config(site / "named.toml")
    replay_to_folder(config, [site / "raw.csv"], tmp_path)
    assert [each["FC_SCF_METHOD"] for each in rows_of(tmp_path / "fluxes.csv")] == ["analytic"] * 6 + [
        "local"
    ] * 10
    replay_to_folder(config, [site / "raw.csv"], tmp_path, calibration=tmp_path / "later.json")
    assert {each["FC_SCF_METHOD"] for each in rows_of(tmp_path / "fluxes.csv")} == {"local"}
    assert "before its valid_from" in capsys.readouterr().err


def test_the_first_format_still_loads_however_it_is_saved(tmp_path, caplog):
    data = json.loads(RELEASED.read_text())
    (tmp_path / "calibration.json").write_text(json.dumps(data, sort_keys=True), encoding="utf-16")
    calibration = load_calibration(tmp_path, tower(sonic='model = "csat3"\nnorth_offset_deg = 9'))
    assert calibration.version == data["version"]
    assert calibration.gases["co2"].responses[0].cutoff_hz == pytest.approx(0.3, rel=0.1)
    assert "other instruments" in caplog.text


def test_an_edited_file_gets_a_version_of_its_own():
    data = json.loads(RELEASED.read_text())
    data["gases"]["co2"]["responses"][0]["stable"]["best"]["intercept"] = 2
    edited = parse_calibration(json.dumps(data), RELEASED)
    assert edited.version.startswith(f"{data['version']}-edited-")
    assert parse_calibration(edited.text(), RELEASED) == edited


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "needs a newer fluxstation"),
        ('"format"', '"type"', "not a calibration"),
        ('"site"', "site", "line 4: this is not JSON"),
        ('"gases"', '"gasses"', "gasses: unknown key; did you mean 'gases'"),
        ('"co2"', '"CO2"', "unknown gas 'CO2'; did you mean 'co2'"),
        ('"min_s": ', '"min_s": 9', "gases.co2.lags.0: default_s must lie between"),
        ('"intercept": ', '"intercept": NaN, "x": ', "intercept: Input should be a finite number"),
        (':00Z",\n "learned_from"', ':00",\n "learned_from"', "valid_from: .*timezone"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_calibration(RELEASED.read_text().replace(old, new), RELEASED)
