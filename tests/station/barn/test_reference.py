"""A Danish pig house (García et al., Aarhus University), against its authors' own results."""

import json

import numpy as np
import pytest
from pytest import approx

from fluxstation.drivers.files.table import read_table
from fluxstation.station.budget.balances import draw_up
from fluxstation.station.budget.management import Management
from fluxstation.station.config.loading import load
from tests.conftest import ROOT
from tests.station.barn.house import rows, run

pytestmark = pytest.mark.usefixtures("no_report")

SETTINGS = (ROOT / "examples/pig-house/barn.toml").read_text(encoding="utf-8")


def test_line_means_from_the_raw_picarro_file(reference, tmp_path):
    folder = reference / "data/barn"
    run(tmp_path, *folder.glob("*.dat"), settings=SETTINGS)
    theirs = read_table(folder / "Concentration_Example.txt")
    lines = {"roof": ("BGr", 17), "S6": ("S6", 17), "trailer": ("BGt", 17), "S5": ("S5", 18)}
    units = {"NH3": 1, "CO2": 1, "CH4_MIXING_RATIO": 1000, "N2O_MIXING_RATIO": 1000, "H2O": 10}
    ours = rows(tmp_path / "out/line-means.csv")
    assert [row["POINT"] for row in ours] == list(lines)
    for row in ours:
        line, at = lines[row["POINT"]]
        assert row["TIME"] == theirs.texts(f"M_Time_{line}")[at][:19]
        for name, factor in units.items():
            assert row[name] == approx(theirs.numbers(f"M_{name[:3]}_{line}")[at] * factor, rel=1e-6)


@pytest.mark.parametrize("section", ["S5", "S6"])
def test_the_authors_emissions(reference, tmp_path, section):
    folder = reference / "data/barn"
    inputs = (folder / name for name in ("Concentration_Example.txt", "ventilation", "pigs.csv"))
    run(tmp_path, *inputs, settings=SETTINGS)
    theirs = read_table(folder / "Emissions_Example.txt")
    times = read_table(folder / "Concentration_Example.txt").texts(f"M_Time_{section}")
    by_time = {row["TIME"]: row for row in rows(tmp_path / "out/visits.csv", POINT=section)}
    for gas in ("NH3", "CH4", "CO2", "N2O"):
        # Their NH3 is 100 times too large.
        expected = theirs.numbers(f"Mean_{gas}_{section}") / (100 if gas == "NH3" else 1)
        found = np.array([by_time.get(time[:19], {}).get(f"{gas}_EMISSION", -9999) for time in times])
        # They interpolate across a four-hour hole in the ventilation log, where we give no value.
        hole = np.array(["2022-05-11 23:50" < time < "2022-05-12 04" for time in times])
        assert hole.sum() <= 7 and (found[hole] == -9999).all()
        compared = np.isfinite(expected) & ~hole
        assert compared.sum() > 620
        assert found[compared].sum() == approx(expected[compared].sum(), rel=0.005)
        off = [times[row][:16] for row in np.flatnonzero(compared & ~np.isclose(found, expected, 0.005, 0))]
        # They interpolate the outside air across a 17-hour stop, where we take the visit after it.
        assert off == (["2022-05-20 15:24"] if (section, gas) == ("S5", "NH3") else [])


def test_the_totals_stay_out_of_the_field_and_replace_the_housing_estimate(reference, tmp_path):
    run(tmp_path, reference / "data/barn", settings=SETTINGS)
    total = json.loads((tmp_path / "out/summary.json").read_text())["totals"]["total.CH4"]
    (tmp_path / "farm.toml").write_text(
        'year = 2022\narea_ha = 1\nnee = { amount = -100, unit = "g C/m2" }\n'
        'methane = { summary = "out/summary.json", total = "total.CH4" }\n'
        "[[housing]]\nstart = 2022-05-04\nend = 2022-05-19\nlivestock_units = 60\n"
    )
    balance = draw_up(load(tmp_path / "farm.toml", Management), 2022, [], [])
    assert balance.by_gas["CH4"].value == approx(27 * total["amount"])
    assert balance.sums["NBP"].value == -100
