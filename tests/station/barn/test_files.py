"""`fluxstation barn` on logs of known answer."""

import json
import math
import shutil

import pytest
from pytest import approx

from fluxstation.drivers.errors import InputError
from tests.station.barn.house import SETTINGS, nh3_g_h, rows, run, write_logs

pytestmark = pytest.mark.usefixtures("no_report")

HOUSE, TUNNEL = nh3_g_h(20_000, 5), nh3_g_h(10_000, 10)
NITROGEN = """
[barn.nitrogen]
feed_kg_day = 15
products_kg_day = 5
manure_kg_day = 7
later_losses = { "<b>heap" = 0.1 }
"""


def hour(folder, compartment="house", at=0):
    return rows(folder / "out/hourly.csv", COMPARTMENT=compartment)[at]


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_hours_days_totals_and_report(fluxstation, tmp_path):
    logs = write_logs(tmp_path / "logs", 96, skipped=[*range(24, 30), *range(48, 55)])
    (tmp_path / "barn.toml").write_text(SETTINGS + NITROGEN)
    done = fluxstation("barn", "--config", tmp_path / "barn.toml", "--out", tmp_path / "out", logs)
    assert "13 of 96 hours have no emission: no settled reading of an exhaust" in done.stdout

    house = hour(tmp_path)
    assert (house["TIMESTAMP_START"], house["TIMESTAMP_END"]) == (202503010000, 202503010100)
    expected = {
        "FLOW": 20_000,
        "FLOW_CO2": 5000 * 0.5244 * 3600 / 472,
        "NH3_EMISSION": HOUSE,
        "NH3_PER_ANIMAL": HOUSE * 24_000 / 5000,
        "NH3_PER_500KG": HOUSE * 24 * 500 / 9500,
        "NH3_EMISSION_UNC": HOUSE * math.hypot(0.085, 0.025, 1 / 5),
    }
    assert {name: house[name] for name in expected} == approx(expected, rel=1e-4)
    assert hour(tmp_path, "tunnel")["NH3_PER_ANIMAL"] == approx(TUNNEL * 24_000 / 5000, rel=1e-5)
    assert hour(tmp_path, "total")["NH3_PER_ANIMAL"] == approx((HOUSE + TUNNEL) * 24_000 / 5000, rel=1e-5)

    days = rows(tmp_path / "out/daily.csv", COMPARTMENT="house")
    assert [day["NH3_HOURS"] for day in days] == [24, 18, 17, 24]
    assert [day["NH3_TOTAL"] for day in days] == approx(
        [HOUSE * 0.024] * 2 + [-9999, HOUSE * 0.024], rel=1e-5
    )
    assert days[2]["REASON"] == "17 valid hours of the 18 that a day needs"

    summary = json.loads((tmp_path / "out/summary.json").read_text())
    total = summary["totals"]["total.NH3"]
    assert total["amount"] == approx((HOUSE + TUNNEL) * 0.096, rel=1e-5)
    assert [total[key] for key in ("unit", "start", "end", "valid_days")] == [
        "kg NH3",
        "2025-03-01",
        "2025-03-04",
        3,
    ]
    lost, nitrogen = (HOUSE + TUNNEL) * 0.024 * 14.007 / 17.03, summary["nitrogen_kg_day"]
    assert (nitrogen["balance"], nitrogen["chain"][-1]["lost"]) == approx((3, 0.1 * (10 - lost)), rel=1e-5)
    report = (tmp_path / "out/report.html").read_text()
    assert f"is {100 * lost / 3:.0f} % of that by balance" in report
    assert "&lt;b&gt;heap" in report and "<b>" not in report


def test_flow_and_concentrations_are_brought_to_dry_standard_air(tmp_path):
    logs = write_logs(tmp_path / "logs", 1)
    edit(logs / "climate.csv", "25.0", "15.0")
    header, *lines = (logs / "gas.csv").read_text().splitlines()
    (logs / "gas.csv").write_text("\n".join([header + ",H2O", *(line + ",2" for line in lines)]))
    water = 'columns.h2o = { column = "H2O", unit = "%", basis = "wet" }\ncolumns.co2'
    settings = SETTINGS.replace('"dry"', '"wet"').replace("columns.co2", water)
    run(tmp_path, logs, settings=settings.replace("altitude_m = 0", "altitude_m = 1000"))
    density = 298.15 / 288.15 * 89.875 / 101.325
    found = hour(tmp_path)
    assert (found["FLOW"], found["NH3_EXHAUST"]) == approx((20_000 * density * 0.98, 5.5 / 0.98), rel=1e-4)
    assert found["NH3_EMISSION"] == approx(HOUSE * density, rel=1e-4)


def test_a_density_gives_flow_times_difference(tmp_path):
    settings = SETTINGS.replace('"NH3", unit = "ppm", basis = "dry"', '"NH3", unit = "mg/m3"')
    run(tmp_path, write_logs(tmp_path / "logs", 1), settings=settings)
    assert hour(tmp_path)["NH3_EMISSION"] == approx(100)


@pytest.mark.parametrize(
    ("keys", "flow"), [('flow = "meter"', 30_000), ('ventilation = "co2"', 5000 * 0.5244 * 3600 / 472)]
)
def test_other_ways_to_the_flow_and_a_share_of_it(tmp_path, keys, flow):
    settings = SETTINGS.replace('temperature = "inside"', f'temperature = "inside"\n{keys}')
    settings = settings.replace('fans = ["one"]', "flow_share = 0.25")
    settings = settings.replace("signals = {", 'signals = { meter = { column = "pressure", scale = 1500 },')
    run(tmp_path, write_logs(tmp_path / "logs", 1), settings=settings)
    assert hour(tmp_path)["FLOW_FANS"] == approx(20_000)
    assert hour(tmp_path)["NH3_EMISSION"] == approx(nh3_g_h(flow, 5), rel=1e-4)
    assert hour(tmp_path, "tunnel")["NH3_EMISSION"] == approx(nh3_g_h(flow / 4, 10), rel=1e-4)


def test_a_small_co2_difference_is_flagged_and_kept(tmp_path):
    logs = write_logs(tmp_path / "logs", 1)
    edit(logs / "gas.csv", ",400", ",700")
    run(tmp_path, logs)
    assert hour(tmp_path)["FLOW_CO2_FLAG"] == 1
    assert hour(tmp_path)["FLOW_CO2"] == approx(5000 * 0.5244 * 3600 / 172, rel=1e-4)


def test_one_unknown_fan_leaves_the_flow_unknown(tmp_path):
    logs = write_logs(tmp_path / "logs", 1)
    edit(logs / "climate.csv", ",1,1,", ",1,,")
    run(tmp_path, logs)
    assert (hour(tmp_path)["FLOW"], hour(tmp_path)["REASON"]) == (-9999, "no ventilation: no value of two")
    assert hour(tmp_path, "tunnel")["NH3_EMISSION"] == approx(TUNNEL, rel=1e-5)
    assert hour(tmp_path, "total")["REASON"] == "a compartment has no emission"


def test_animals_change_over_time_and_a_new_batch_starts_afresh(tmp_path):
    history = """history = [
        { date = 2025-03-01T01:00:00, count = 4000, mass_kg = 1 },
        { date = 2025-03-01T03:00:00, mass_kg = 2 },
        { date = 2025-03-01T04:00:00, count = 0 },
        { date = 2025-03-01T05:00:00, count = 100, mass_kg = 0.5 },
        { date = 2025-03-02, count = 99 },
    ], count = 5000"""
    run(tmp_path, write_logs(tmp_path / "logs", 6), settings=SETTINGS.replace("count = 5000", history))
    hours = rows(tmp_path / "out/hourly.csv", COMPARTMENT="house")
    assert [each["ANIMALS"] for each in hours] == [5000, 4000, 4000, 4000, 0, 100]
    assert [each["ANIMAL_MASS"] for each in hours] == [1.9, 1.25, 1.75, 2, -9999, 0.5]
    assert (hours[4]["NH3_EMISSION"], hours[4]["NH3_PER_ANIMAL"]) == approx((HOUSE, -9999), rel=1e-5)


def test_split_doubled_and_differently_saved_files_give_the_same(tmp_path):
    logs = write_logs(tmp_path / "logs", 3)
    run(tmp_path, logs)
    clean = (tmp_path / "out/hourly.csv").read_text()
    header, *lines = (logs / "gas.csv").read_text().splitlines()
    (logs / "gas.csv").write_text("\n".join([header, *lines[14:]]))
    early = "\r\n".join([header, *lines[:17]]).upper().replace(",", ";").replace(".", ",")
    (logs / "GAS-old.txt").write_text(early, encoding="utf-16")
    shutil.copy(logs / "climate.csv", logs / "climate copy.csv")
    run(tmp_path, logs)
    assert (tmp_path / "out/hourly.csv").read_text() == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("settle_readings = 2", "", "say how long a line takes to settle"),
        ("settle_readings = 2", "settle_readings = 3", "no settled reading"),
        ('["one", "two"]', '["one", "twoo"]', r"line \d+: barn.compartments.house.fans.*did you mean 'two'"),
        ('["one", "two"]', '["one", "one"]', "stands twice"),
        ('after = "house"', 'after = "tunnel"', "no earlier compartment"),
        ('pressure_difference = "dp"', "", "fan curves need"),
        ("compartments.tunnel", "compartments.total", "kept for the whole barn"),
        ("0.063", "63", "kg of egg"),
        ('"fan 2"', '"fan2"', "climate.csv: there is no column 'fan2'; did you mean 'fan 2'"),
        ('valve_column = "line"', 'valve_column = "NH3"', "no row is of the points"),
    ],
)
def test_wrong_settings_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, write_logs(tmp_path / "logs", 1), settings=SETTINGS.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2025-03-01 00:12:00", "noon", "gas.csv, line 4, column 'time'"),
        ("2025-03-01", "01/03/2025", "day_first = true or false"),
        ("4.5", "4.x", "gas.csv, line 7, column 'NH3'"),
        ("2025-03-01 01:", "2045-03-01 01:", "at most 10 years"),
    ],
)
def test_wrong_data_are_named(tmp_path, old, new, message):
    logs = write_logs(tmp_path / "logs", 2)
    edit(logs / "gas.csv", old, new)
    with pytest.raises(InputError, match=message):
        run(tmp_path, logs)


def test_a_missed_point_does_not_shift_the_mean(tmp_path):
    logs = write_logs(tmp_path / "logs", 2)
    edit(logs / "gas.csv", "01:27:00,east,4.5", "01:27:00,east,5.5")
    edit(logs / "gas.csv", "01:42:00,west", "01:42:00,")
    run(tmp_path, logs)
    assert (hour(tmp_path, at=1)["POINTS"], hour(tmp_path, at=1)["NH3_EXHAUST"]) == (1, 6.5)


def test_rows_of_an_unknown_point_are_named(tmp_path, caplog):
    logs = write_logs(tmp_path / "logs", 1)
    edit(logs / "gas.csv", "west", "west.")
    assert "No settled reading of west." in run(tmp_path, logs)
    assert "gas.csv, line 8: no compartment has a point 'west.'; 3 such rows" in caplog.text


def test_a_herd_record_gives_its_own_compartments_rows(tmp_path, caplog):
    logs = write_logs(tmp_path / "logs", 1)
    (logs / "herd.csv").write_text("day,room,hens\n2025-02-01,A,4000\n2025-02-02,B,1\n2025-02-03,,2\n")
    table = """
[[barn.files]]
match = "herd.csv"
time_column = "day"
where = { room = "a" }
compartment = "house"
animals = { count = "hens" }
"""
    run(tmp_path, logs, settings=SETTINGS + table)
    assert (hour(tmp_path)["ANIMALS"], hour(tmp_path)["ANIMAL_MASS"]) == (4000, 1.9)
    assert "herd.csv, line 4: no room is given" in caplog.text
