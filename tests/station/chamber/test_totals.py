import numpy as np
import pytest

from fluxstation.drivers.errors import InputError
from tests.conftest import ROOT

FIELD = ROOT / "examples" / "chambers" / "field"


def test_plots_controls_and_emission_factors(run):
    chambers = {"a,wet": 100, "b,wet": 300, "c,dry": 50, "k,": 20}
    rows = [f"2024-05-{day:02},{name},{flux}" for day in (1, 10) for name, flux in chambers.items()]
    # A chamber that closes twice in a day must not count twice.
    text = "\n".join(["date,chamber,plot,N2O flux (g N/ha/d)", *rows, "2024-05-01,b,wet,300"])
    totals = run(text, settings="chambers.k.control = true\nplots.wet.nitrogen_kg_ha = 100").summary["totals"]
    expected = {
        "amount": 2,
        "uncertainty": 1,
        "emission_factor_percent": 2,
        "net_emission_factor_percent": 1.8,
    }
    assert {name: totals["wet.N2O"][name] for name in expected} == pytest.approx(expected)
    assert (totals["dry.N2O"]["amount"], totals["dry.N2O"]["unit"]) == (pytest.approx(0.5), "kg N/ha")


def test_a_table_in_its_own_units_has_totals_once_they_are_named(run):
    text = "ID,date,V,A,time,C\n" + "".join(f"a,2024-05-0{d},1,1,{t},{t}\n" for d in (1, 5) for t in range(3))
    assert run(text).summary["totals"] == {}
    done = run(text, settings="gas = 'n2o'\nflux_unit = 'mg N/m2/h'")
    assert [(row["FLUX"], row["UNIT"]) for row in done.fluxes] == [(1, "mg N/m2/h")] * 2
    assert done.summary["totals"]["N2O"]["amount"] == pytest.approx(5 * 24 * 0.01)


def test_the_model_sees_a_wet_spell_between_visits(run, tmp_path):
    days = np.arange(40)
    dates = np.datetime64("2024-05-01") + days
    temperature, wfps = 8 + days % 11, np.where((days > 20) & (days < 36) | (days == 3), 82.1, 40)
    fluxes = np.exp(0.05 * temperature + 2 / (1 + ((wfps - 82.1) / 20.1) ** 12))
    soil = [f"{d} {h}:00,{t},{w}" for d, t, w in zip(dates, temperature, wfps, strict=True) for h in (6, 18)]
    header = "time,soil_temperature_degc,wfps_percent"
    (tmp_path / "soil.csv").write_text("\n".join([header, *soil]))
    text = "date,n2o_g_n_ha_d\n" + "".join(f"{dates[day]},{fluxes[day]}\n" for day in (0, 3, 7, 12, 19, 39))
    settings = "totals = { soil = 'soil.csv', over_time = 'model' }"
    total = run(text, settings=settings).summary["totals"]["N2O"]
    assert (total["method"], total["amount"]) == ("model", pytest.approx(fluxes.sum() / 1000))
    assert total["by_method"]["lines"] < 0.6 * total["amount"]

    (tmp_path / "soil.csv").write_text("\n".join([header, *soil[:40]]))
    total = run(text, settings=settings).summary["totals"]["N2O"]
    assert total["method"] == "lines"
    assert "covers only 20 of the 40 days" in total["notes"][0]

    (tmp_path / "soil.csv").write_text(f"{header}\n2024-05-01 06:00,10,0.6\n")
    with pytest.raises(InputError, match="WFPS in per cent"):
        run(text, settings=settings)


def test_a_total_may_rest_on_the_maps(run):
    places = {"a": (1, 1), "b": (1, 9), "c": (3, 5)}
    rows = [f"2024-05-0{day},{name},{x}" for day in (1, 2) for name, (x, _) in places.items()]
    settings = "totals.over_space = 'rbf'\nplots.p.size_m = [10, 10]\n" + "".join(
        f"chambers.{name}.place_m = {list(place)}\n" for name, place in places.items()
    )
    done = run("\n".join(["date,chamber,ch4_kg_c_ha_d", *rows]), settings=settings)
    assert done.summary["totals"]["CH4"]["amount"] == pytest.approx(2 * 5)
    assert done.maps[1]["RBF"] / done.maps[0]["RBF"] == pytest.approx(
        done.maps[1]["X_M"] / done.maps[0]["X_M"]
    )


def test_a_period_without_visits_has_no_total(run):
    done = run("date,ch4_ng_m2_s\n2024-05-01,1\n2024-05-09,1\n", settings="totals.start = 2025-01-01")
    assert done.summary["totals"] == {}
    assert "outside the visits" in done.printed


def test_the_field_example_gives_every_kind_of_result(run):
    done = run(FIELD, settings=FIELD / "chamber.toml")
    assert (len(done.fluxes), len(done.means), len(done.maps)) == (220, 22, 2400)
    for total in done.summary["totals"].values():
        assert total["by_method"] == pytest.approx(
            dict.fromkeys(("mean", "lines", "model"), total["amount"]), rel=0.1
        )
    assert done.report.count("<img") == 4


def test_an_id_may_be_a_chamber_and_a_misspelt_one_is_pointed_out(run, caplog):
    text = "date,ID,ch4_nmol_m2_s\n2024-05-01,a,1\n2024-05-01,b,3\n2024-05-01,k,9\n"
    (day,) = run(text, settings="chambers = { k.control = true, K2.control = true }").means
    assert (day["MEAN"], day["MEAN_SE"], day["CONTROL"]) == (2, 1, 9)
    assert "name K2, but the data do not" in caplog.text


def test_a_long_gap_between_visits_is_pointed_out(run):
    text = "date,ch4_ng_m2_s\n2024-01-01,1\n2024-05-01,1\n2024-05-09,1\n"
    assert "bridges 121 days" in run(text).printed
    assert "bridges" not in run(text, settings="totals.start = 2024-05-01").printed
