import pytest

from tests.processing.budget.meadow import meadow
from tests.station.budget.grazed import G_CH4_LU_DAY, KG_C_LU_DAY, grazed_year
from tests.station.budget.tower_files import ameriflux


@pytest.mark.parametrize("collars", [True, False])
def test_a_grazed_year_gives_back_the_emission_per_animal(budget, tmp_path, collars):
    field, columns, text, respired = grazed_year()
    if not collars:
        del columns["STOCKING_DENSITY"]
    # The farm's records are exact here, so that only the methods' own errors have to cover the truth.
    text += "[factors]\nrecord_uncertainty_percent = 0\n"
    summary = budget(ameriflux(tmp_path / "in.csv", field.timeline, columns), management=text)
    rates, methane = summary["cattle"]["respiration_kg_c_lu_day"], summary["cattle"]["methane_g_ch4_lu_day"]
    assert rates.pop("intake")["value"] == pytest.approx(11 * 0.42 * 0.72 - 0.225 - 0.1)
    assert rates.keys() == {"confinement", "even_herd"} | ({"collars"} if collars else set())
    assert methane.keys() == rates.keys() - {"confinement"}
    for found, true in ((rates, KG_C_LU_DAY), (methane, G_CH4_LU_DAY)):
        for method, rate in found.items():
            assert abs(rate["value"] - true) < 2 * rate["uncertainty"] < 0.25 * true, method
    assert any("needs STOCKING_DENSITY" in note for note in summary["notes"]) != collars

    year, pasture = summary["years"]["2021"], field.grams(field.respiration - field.gpp)
    for name, true in (("NEE_PASTURE", pasture), ("NEE_CORRECTED", pasture + respired)):
        band = year["uncertainty"][name]
        assert abs(year[name] - true) < band["high"] - band["low"] < 60, name
    balance = summary["balances"]["2021"]
    assert balance["CO2"]["value"] == pytest.approx(year["NEE_CORRECTED"], abs=1e-3)
    assert [flow["term"] for flow in balance["ledger"]] == ["nee", "respiration", "methane", "nitrous_oxide"]


def test_methane_without_grazing_dates_is_not_taken_for_cattle(budget, tmp_path):
    field = meadow(days=20)
    summary = budget(ameriflux(tmp_path / "in.csv", field.timeline, field.columns() | {"FCH4": 80.0}))
    assert "cattle" not in summary


def test_cattle_outside_the_grazing_dates_are_pointed_out(budget, tmp_path):
    field = meadow(days=20)
    path = ameriflux(
        tmp_path / "in.csv", field.timeline, field.columns() | {"CATTLE": (field.timeline.days > 14) * 1}
    )
    summary = budget(
        path, management="area_ha = 4\n[[grazing]]\nstart = 2021-01-16\nend = 2021-01-18\ncows = 9"
    )
    assert any("Cattle show in 96 periods outside" in note for note in summary["notes"])
