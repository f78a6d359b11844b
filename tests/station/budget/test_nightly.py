import numpy as np
import pytest

from fluxstation.station.budget import outputs
from fluxstation.station.budget.nightly import year_to_date
from fluxstation.station.config.station import load_config
from fluxstation.station.output.flux_csv import write_fluxes
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store
from tests.processing.budget.meadow import meadow

STATION = """
[site]
id = "home"
latitude = 50.0
longitude = 30.0
altitude_m = 0
utc_offset_hours = 2
canopy_height_m = 0.1
[instruments.sonic]
model = "csat3"
height_m = 2.5
[instruments.irga]
model = "li7000"
gases = ["co2"]
[budget]
ustar_m_s = 0.25
"""
FIELD = meadow(start="2020-12-01", days=101)


def utc_ns(local):
    return int(np.datetime64(local, "ns").astype(np.int64)) - 7200 * 10**9


def flux_results(scale=1.0):
    columns = FIELD.columns() | {"FC": FIELD.measured * scale}
    return [
        Result("flux", utc_ns(end), {name: values[i] for name, values in columns.items()})
        for i, end in enumerate(FIELD.timeline.ends)
    ]


@pytest.fixture
def config(tmp_path):
    (tmp_path / "station.toml").write_text(STATION)
    return load_config(tmp_path / "station.toml")


@pytest.fixture
def store(config):
    with Store(config.storage.store_path) as opened:
        opened.put(flux_results())
        yield opened


def test_each_night_sends_its_day_and_only_such_old_days_as_have_moved(config, store, monkeypatch):
    first = year_to_date(config, utc_ns("2021-03-11T02:00"))
    assert "Budget of home to 2021-03-10" in (config.storage.folder / "budget/2021/report.html").read_text()
    assert [each.time_ns for each in first] == [utc_ns(day) for day in FIELD.timeline.dates[32:]]
    last, so_far = first[-1].fields, slice(31 * 48, 100 * 48)
    assert last["RECO"] == pytest.approx(FIELD.grams(FIELD.respiration[so_far]), rel=0.03)
    assert last["NEE_LOW"] < last["NEE"] < last["NEE_HIGH"]

    monkeypatch.setattr(outputs, "report_blocks", lambda study, summary: [])
    store.put(first)
    assert year_to_date(config, utc_ns("2021-03-11T05:00")) == []
    second = year_to_date(config, utc_ns("2021-03-12T02:00"))
    assert second[-1].time_ns == utc_ns("2021-03-12") and len(second) < 10
    store.put(second + flux_results(scale=1.3))
    assert len(year_to_date(config, utc_ns("2021-03-12T02:00"))) > 50


def test_new_years_night_closes_the_old_year_and_an_idle_year_sends_nothing(config, store, monkeypatch):
    monkeypatch.setattr(outputs, "report_blocks", lambda study, summary: [])
    results = year_to_date(config, utc_ns("2021-01-01T02:00"))
    assert (len(results), results[-1].time_ns) == (31, utc_ns("2021-01-01"))
    assert year_to_date(config, utc_ns("2022-06-01")) == year_to_date(config, utc_ns("2019-06-01")) == []


def test_the_store_and_its_fluxes_csv_give_one_budget(config, store, budget, tmp_path):
    write_fluxes(tmp_path / "fluxes.csv", config, store.between("flux"))
    stored = budget(config=tmp_path / "station.toml")["years"]["2021"]
    written = budget(tmp_path / "fluxes.csv", config=tmp_path / "station.toml")["years"]["2021"]
    assert stored["ustar"]["applied"] == 0.25
    assert stored["NEE"] == pytest.approx(written["NEE"], abs=1e-3)


def test_weather_that_came_after_its_period_had_closed_is_used(config, store, budget, tmp_path):
    expected = budget(config=tmp_path / "station.toml")["years"]["2021"]
    results = []
    for each in flux_results():
        weather = {name: each.fields[name] for name in ("SW_IN", "TA")}
        fields = {name: value for name, value in each.fields.items() if name != "SW_IN"} | {"TA": 30.0}
        late = Result("met", each.time_ns, weather, {"instrument": "logger"})
        results += [Result("flux", each.time_ns, fields), late]
    store.put(results)
    assert budget(config=tmp_path / "station.toml")["years"]["2021"] == expected
