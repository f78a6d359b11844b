import json
import re
import time

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.station.budget.inputs import read_files
from fluxstation.station.config.station import load_config
from fluxstation.station.export.ameriflux import RANGES
from fluxstation.station.export.command import export, renamed
from fluxstation.station.export.span import parse_span
from fluxstation.station.output.flux_csv import write_fluxes
from fluxstation.station.replay.command import replay_to_folder
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store
from fluxstation.station.store.spans import Span
from tests.system.stations import MINUTE, TOWER, station_config
from tests.tables import rows_of

NEW_YEAR = 1_735_686_000 * 10**9  # 2025-01-01 00:00 at UTC+1
HALF_HOUR = 30 * MINUTE
STATION = TOWER.replace("period_minutes = 5", "").replace('"test"', '"BE-Tst"')
FIELDS = {
    "FC": -5.25,
    "FC_SSITC_TEST": 0,
    "FCH4": 40.0,
    "H": 100.0,
    "H_SSITC_TEST": 1,
    "LE": 200.0,
    "TAU": 0.2,
    "W_U_COV": -0.16,
    "USTAR": 0.02,
    "USTAR_FLAG": 1,
    "FC_RANDUNC": 0.5,
    "RECORDS": 18000,
    "WD": 270.0,
    "WS": 0.3,
    "ZL": -0.1,
    "V_SIGMA": 0.1,
    "VPD": 9.0,
    "RH": 50.0,
    "CONFIG_HASH": "abc",
    "TA": 15.0,
    "TA_SOURCE": "sonic",
    "PA": 98.0,
    "PA_SOURCE": "altitude",
    "REASON": 'a, "b"',
}


def flux(period, **changes):
    """Period 0 is the last of 2024."""
    return Result("flux", NEW_YEAR + period * HALF_HOUR, FIELDS | changes)


@pytest.fixture
def config(tmp_path):
    config = station_config(tmp_path, STATION)
    with Store(config.storage.store_path) as store:
        store.put([flux(-1), flux(0, FC_SSITC_TEST=2), flux(3, H=5000.0), flux(200)])
    return config


def exported(config, name, since=None, until=None, inputs=()):
    out = config.storage.folder.parent / f"out-{name}-{len(inputs)}"
    export(name, config, inputs, parse_span(config, since, until), out)
    [path] = out.iterdir()
    return path


def test_ameriflux_to_the_letter(config, capsys):
    before = config.storage.store_path.read_bytes()
    path = exported(config, "ameriflux", until="2025-01-01T02:00")
    rows = rows_of(path)
    assert path.name == "BE-Tst_HH_202412312300_202501010200.csv"
    assert path.read_text().startswith("TIMESTAMP_START,TIMESTAMP_END,FC,")
    assert [row["TIMESTAMP_END"][4:] for row in rows[:3]] == ["12312330", "01010000", "01010030"]
    assert [row["TIMESTAMP_START"] for row in rows[1:]] == [row["TIMESTAMP_END"] for row in rows[:-1]]
    # Grade 2 and the impossible H go, a low u* stays, and the outage is there as rows.
    assert [row["FC"] for row in rows] == ["-5.25", "-9999", "-9999", "-9999", "-5.25", "-9999"]
    assert (rows[1]["FC_SSITC_TEST"], rows[4]["H"], rows[0]["TAU"]) == ("2", "-9999", "-0.2")
    assert not {"TA", "PA", "RH", "VPD", "SW_IN", "FC_RANDUNC", "REASON"} & rows[0].keys()
    assert all(re.fullmatch(r"-?\d+(\.\d*[1-9])?", cell) for row in rows for cell in row.values())
    said = capsys.readouterr().out
    assert "1 FC of grade 2, 1 H out of range" in said and "standard time UTC+01:00" in said
    assert config.storage.store_path.read_bytes() == before


def test_ameriflux_names_are_all_in_its_list(reference):
    listed = set(re.findall(r"`(\w+)`", (reference / "formats.md").read_text().partition("## 2.")[0]))
    listed |= {f"{name}SSITC_TEST" for name in listed} | {"CH4_MIXING_RATIO", "N2O_MIXING_RATIO"}
    assert RANGES.keys() <= listed


def test_ameriflux_takes_weather_that_came_after_its_period_closed(config, tmp_path):
    weather = {"TA": 20.0, "RH": 102.0, "P": 0.2, "SW_IN": 400.0}
    with Store(config.storage.store_path) as store:
        store.put(
            [Result("met", NEW_YEAR - MINUTE, weather | {"SW_IN": 500.0}), Result("met", NEW_YEAR, weather)]
        )
    path = exported(config, "ameriflux", "2024-12-31T23:30", "2024")
    [row] = rows_of(path)
    assert [row[name] for name in ("TA", "RH", "VPD", "P", "SW_IN")] == ["20", "100", "0", "0.4", "450"]
    export("csv", config, [], Span(), tmp_path / "tables")
    assert [row["TIMESTAMP"] for row in rows_of(tmp_path / "tables/met.csv")][-1] == "2025-01-01 00:00:00.000"
    [again] = rows_of(exported(config, "ameriflux", "2024-12-31T23:30", "2024", [tmp_path / "tables"]))
    assert again.items() <= row.items() and again["SW_IN"] == "450"


def test_ameriflux_never_reaches_the_future(config, caplog):
    now_ns = config.period_start(time.time_ns())
    with Store(config.storage.store_path) as store:
        store.put([Result("flux", now_ns + step * HALF_HOUR, FIELDS) for step in (-2, 40)])
    rows = rows_of(exported(config, "ameriflux", config.site.stamp(now_ns - 3 * HALF_HOUR), "2199"))
    assert config.site.stamp(now_ns) <= rows[-1]["TIMESTAMP_END"] <= config.site.stamp(time.time_ns())
    assert "1 results lie in the future" in caplog.text


def test_ameriflux_wants_its_own_periods_and_id(config, caplog):
    hourly = config.changed(processing=config.processing.model_copy(update={"period_minutes": 60}))
    assert exported(renamed(hourly, "my_site"), "ameriflux").name.startswith("my-site_HR_")
    assert "registered id" in caplog.text and "made with other periods" in caplog.text
    with pytest.raises(InputError, match="30 or 60 minutes"):
        exported(
            config.changed(processing=config.processing.model_copy(update={"period_minutes": 5})), "ameriflux"
        )
    with pytest.raises(InputError, match="cannot be used as a name"):
        renamed(config, '../"<script>,#')


def test_full_output_reads_as_scripts_and_the_budget_read_it(config):
    path = exported(config, "eddypro")
    titles, names, units = (line.split(",") for line in path.read_text("utf-8").splitlines()[:3])
    assert len(titles) == len(names) == len(units) == len(set(names))
    assert (titles[0], titles[7], names[7]) == ("file_info", "corrected_fluxes_and_quality_flags", "Tau")
    assert (units[names.index("ch4_flux")], units[names.index("co2_var")]) == ("[µmol+1s-1m-2]", "--")
    frame = pd.read_csv(path, skiprows=[0, 2], na_values=-9999)
    assert list(frame.loc[1, ["date", "time", "DOY", "daytime", "qc_co2_flux"]]) == [
        "2025-01-01",
        "00:00",
        1,
        0,
        2,
    ]
    assert (frame.filename[2], frame.daytime[25], frame.ch4_flux[0]) == ("not_enough_data", 1, 0.04)
    record = read_files([path], 1, [])
    assert record.timeline.length == 202
    for name in ("FC", "FCH4", "H", "LE", "USTAR", "TA", "VPD", "FC_SSITC_TEST"):
        assert record.columns[name][0] == pytest.approx(FIELDS[name])


@pytest.mark.parametrize("site", ["peach-toa5", "dehoh-li7200"])
def test_full_output_has_eddypros_units_and_signs(reference, tmp_path, site):
    """A wrong unit or sign is off by far more than the two programs ever differ."""
    folder = reference / "data/flux" / site
    config = load_config(folder / "station.toml")
    replay_to_folder(config, [folder / "raw"], tmp_path)
    export("eddypro", config, [tmp_path], Span(), tmp_path / "out")
    ours = pd.read_csv(next((tmp_path / "out").iterdir()), skiprows=[0, 2]).iloc[0]
    theirs = pd.read_csv(folder / "expected.csv").iloc[0]
    assert f"{ours.date}T{ours.time}" == theirs.period_end
    names = [name for name in theirs.index if not name.startswith(("period", "ss_", "itc_", "w/u_"))]
    assert dict(ours[names]) == pytest.approx(dict(theirs[names]), rel=0.05, abs=1e-9)


def test_parquet_keeps_types_units_and_zone(config):
    table = pq.read_table(exported(config, "parquet", "2025-01", "2025-01"))
    assert table.num_rows == 31 * 48
    assert table.schema.field("FC").metadata[b"unit"] == b"umol/m2/s"
    assert table.schema.metadata[b"utc_offset_hours"] == b"1.0"
    first, _, third = table.slice(0, 3).to_pylist()
    assert first["TIMESTAMP_START"].isoformat() == "2025-01-01T00:00:00+01:00"
    assert (first["H"], first["REASON"]) == (None, None)
    assert (third["H"], third["REASON"], repr(third["RECORDS"])) == (5000, 'a, "b"', "18000")


def test_the_footprint_lies_upwind(config):
    features = json.loads(exported(config, "footprint").read_text())["features"]
    outline = np.array(features[0]["geometry"]["coordinates"][0][0])
    assert outline[:, 0].mean() < config.site.longitude
    assert outline[:, 1].mean() == pytest.approx(config.site.latitude, abs=1e-4)


def test_a_replays_table_gives_what_the_store_gives(config, tmp_path):
    results = [flux(5, FCH4=np.nan), flux(2, FCH4=np.nan, H=1 / 3)]
    write_fluxes(tmp_path / "fluxes.csv", config, results)
    with Store(tmp_path / "other.sqlite") as store:
        store.put(results)
    for name in ("ameriflux", "eddypro"):
        texts = [
            exported(config, name, inputs=[tmp_path / each]).read_text()
            for each in ("fluxes.csv", "other.sqlite")
        ]
        assert texts[0] == texts[1] and "0.3333333" in texts[0]


@pytest.mark.parametrize(
    ("since", "until", "cause"),
    [
        ("01/02/2025", None, "--from: '01/02/2025' is not a date"),
        (None, "2025-02-30", "--to: '2025-02-30' is not a date"),
        ("2025-03", "2025-02", "is not before"),
        ("2023", "2023", "it holds 2024-12-31 23:00 to 2025-01-05 04:00"),
        ("1950", None, "over 400,000 periods"),
    ],
)
def test_bad_dates_are_explained(config, since, until, cause):
    with pytest.raises(InputError, match=cause):
        exported(config, "parquet", since, until)


def test_a_wrong_table_is_refused(config, tmp_path, fluxstation):
    write_fluxes(tmp_path / "twice.csv", config, [flux(1), flux(1)])
    write_fluxes(tmp_path / "shifted.csv", config, [flux(1), Result("flux", NEW_YEAR + MINUTE, FIELDS)])
    (tmp_path / "foreign.csv").write_text("TIMESTAMP_START,TIMESTAMP_END,TAU\n202501010000,202501010030,-1\n")
    for name, cause in {
        "twice": "line 3: this period has",
        "shifted": "line 3: this is not one",
        "foreign": "not a fluxes.csv",
    }.items():
        with pytest.raises(InputError, match=cause):
            exported(config, "ameriflux", inputs=[tmp_path / f"{name}.csv"])
    assert (
        "did you mean 'ameriflux'"
        in fluxstation("export", "amerflux", "--out", "x", cwd=tmp_path, status=2).stderr
    )
