import json

import pytest

from fluxstation.drivers.errors import InputError
from tests.conftest import ROOT
from tests.processing.budget.meadow import meadow
from tests.station.budget.tower_files import ameriflux

EXAMPLES = ROOT / "examples" / "management"
HEAD = 'year = 2021\narea_ha = 10\nnee = { amount = -100, unit = "g C/m2", uncertainty = 0 }\n'


def terms(balance):
    return {(flow["term"], flow["boundary"]): flow["value"] for flow in balance["ledger"]}


@pytest.fixture
def published(fluxstation, tmp_path):
    def run(name):
        done = fluxstation("budget", "--management", EXAMPLES / f"{name}.toml", "--out", tmp_path)
        assert "warming potentials CH4" in done.stdout and "negative into the field" in done.stdout
        return list(json.loads((tmp_path / "summary.json").read_text())["balances"].values())

    return run


def test_dorinne_net_biome_productivity(published):
    assert [year["NBP"]["value"] for year in published("dorinne")] == [-147, -87, -176]


def test_dorinne_corrected_total(published):
    (year,) = published("dorinne-corrected")
    assert (year["CO2"]["value"], round(year["CO2"]["uncertainty"])) == (-50, 48)


@pytest.mark.parametrize(("farm", "milk", "net"), [("a", 0.21, 2.05), ("b", 0.31, 2.15)])
def test_cork_farm_gate_balances(published, farm, milk, net):
    (year,) = published(f"cork-farm-{farm}")
    assert (round(terms(year)["milk", "both"] / 100, 2), round(year["FARM_GATE"]["value"], 2)) == (milk, net)


def test_broiler_run_nee_from_its_soil(published):
    (year,) = published("broiler-run-soil")
    assert terms(year)["nee", "both"] == -273.0


def test_broiler_run_greenhouse_gas_exchange(published):
    (year,) = published("broiler-run")
    gases = [year["NGHGE_by_gas"][gas]["value"] for gas in ("N2O", "CH4", "CO2")]
    assert [*gases, year["NGHGE"]["value"]] == pytest.approx([1722, -19, -4264, -2561], abs=0.5)


def test_the_template_follows_from_its_herd_and_the_factors(budget):
    summary = budget(management=(EXAMPLES / "template.toml").read_text())
    assert (summary["warming_potentials"]["ch4"], summary["warming_potentials"]["n2o"]) == (27, 273)
    assert summary["factors"]["milk_fat_percent"] == {"value": 4.2, "source": "management file"}
    found = terms(summary["balances"]["2024"])
    grazed, housed = (67 * 23.6 + 92 * 27.6) / 120, (105 + 61) * 23.6 / 120
    expected = {
        ("enteric_methane", "both"): grazed * 117 / 365 * 0.75,
        ("enteric_methane", "farm"): housed * 117 / 365 * 0.75,
        ("respiration", "farm"): housed * 3.2,
        ("nitrous_oxide", "both"): grazed * 105 / 365 * 0.004,
        ("fertiliser", "both"): 0.12,
        ("feed", "both"): -14e6 * 0.39 / 12e4,
        ("manure", "field"): -75,
        ("harvest", "field"): 164.5,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_nothing_is_counted_twice(budget, tmp_path):
    field = meadow(days=20)
    tower = ameriflux(tmp_path / "in.csv", field.timeline, field.columns() | {"FCH4": 10.0, "FN2O": 1.0})
    text = HEAD + 'fertiliser = { amount = 100, unit = "kg N/ha" }\n'
    summary = budget(tower, management=text + "[[grazing]]\nstart = 2021-01-02\nend = 2021-01-05\ncows = 9\n")
    seconds = 20 * 86400
    assert terms(summary["balances"]["2021"]) == pytest.approx(
        {
            ("nee", "both"): -100,
            ("methane", "both"): 10e-9 * 12.011 * seconds,
            ("nitrous_oxide", "both"): 1e-9 * 28.014 * seconds,
        }
    )
    assert any("covers only 20 days" in note for note in summary["notes"])


def test_totals_of_chambers_and_barns_feed_the_ledger(budget, tmp_path):
    totals = {
        "N2O": {"amount": 2.0, "unit": "kg N/ha", "uncertainty": 0.5},
        "CH4": {"amount": 400, "unit": "kg CH4"},
    }
    (tmp_path / "s.json").write_text(json.dumps({"totals": totals}))
    text = HEAD + 'nitrous_oxide = { summary = "s.json", total = "N2O" }\n'
    text += 'methane = { summary = "s.json", total = "CH4", boundary = "farm" }\n'
    year = budget(management=text)["balances"]["2021"]
    assert year["NGHGE_by_gas"]["N2O"] == pytest.approx({"value": 858, "uncertainty": 214.5})
    assert year["NGHGE_by_gas"]["CH4"]["value"] == pytest.approx(40 * 27)
    assert (year["NBP"]["value"], year["FARM_GATE"]["value"]) == (-100, 0.97)
    with pytest.raises(InputError, match="no total 'N20'"):
        budget(management=text.replace('"N2O"', '"N20"'))
    with pytest.raises(InputError, match="'kg N/ha' is not a unit of methane"):
        budget(management=text.replace('"CH4"', '"N2O"'))


@pytest.mark.parametrize("unit", ["t C/ha", "tC/ha", "tonnes c / ha", "t C ha-1"])
def test_units_as_people_write_them(budget, unit):
    year = budget(management=HEAD + f'harvest = {{ amount = 2, unit = "{unit}" }}')["balances"]["2021"]
    assert terms(year)["harvest", "field"] == 200


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[feed]]\namount = -3\nunit = "t"', r"line 5: feed\.0\.amount: give feed as a positive amount"),
        ('[[feed]]\namount = 3\nunit = "Mg C/ha"', "line 6: .* is not a unit of feed"),
        ('[[feed]]\namount = "1.200"\nunit = "kg"', "line 5: .* valid number"),
        ('[[meat]]\namount = 3\nunit = "t"', "how much of the weight of this meat is carbon"),
        ("[[milk]]\namount = 3", "give either amount and unit"),
        ("[[harvets]]\namount = 3", "did you mean 'harvest'"),
        ('[[grazing]]\nstart = "01/02/2021"\nend = 2021-03-01\ncows = 1', "line 5: .* write a date as"),
        ("[[grazing]]\nstart = 2021-04-01\nend = 2021-03-01\ncows = 1", "line 6: .* not after the start"),
        ('warming_potentials = "AR7"', "unknown set 'AR7'"),
        ("warming_potentials = { ch4 = 28 }", "n2o: this key is required"),
    ],
)
def test_mistakes_in_the_file_are_named(budget, text, message):
    with pytest.raises(InputError, match=message):
        budget(management=HEAD + text)


def test_a_balance_needs_nee_from_somewhere(budget):
    with pytest.raises(InputError, match="a balance needs"):
        budget(management='year = 2021\nfeed = { amount = 1, unit = "t/ha" }')
