"""docs/variables.md holds the tables of the code. Run this file to print them afresh."""

from fluxstation.drivers.units import GASES
from fluxstation.station.flux.variables import GAS_NAMES, VARIABLES, flux_columns
from fluxstation.station.quantities import QUANTITIES
from tests.conftest import ROOT

PAGE = ROOT / "docs" / "variables.md"
TYPES = {float: "float", int: "integer", str: "text"}


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def fields(variables):
    rows = [(f"`{each.name}`", each.unit, TYPES[each.holds], each.meaning) for each in variables]
    return table(("Field", "Unit", "Type", "Meaning"), rows)


def of_gas(gas):
    """The fields that every gas has, as opposed to such as LE and NEE."""
    starts = (gas.upper(), f"W_{gas.upper()}", GAS_NAMES[gas].flux, GAS_NAMES[gas].storage)
    return [each for each in VARIABLES.values() if each.gas == gas and each.name.startswith(starts)]


def tables():
    quantities = [
        (f"`{name}`", each.belongs_to, ", ".join(each.units), each.meaning)
        for name, each in QUANTITIES.items()
    ]
    gases = [
        (f"`{gas.upper()}`", f"`{each.flux}`", f"`{each.storage}`", f"{each.prefix}mol")
        for gas, each in GAS_NAMES.items()
    ]
    per_gas = [each for gas in GASES for each in of_gas(gas)]
    return [
        table(("Quantity", "Of the", "Units", "Meaning"), quantities),
        fields(each for each in VARIABLES.values() if each not in per_gas),
        fields(of_gas("co2")),
        table(("Gas", "Flux", "Storage", "In place of umol"), gases),
    ]


def test_the_page_has_the_tables():
    page = PAGE.read_text(encoding="utf-8") + "\n"
    for each in tables():
        assert f"\n{each}\n" in page


def test_every_gas_has_the_fields_that_the_page_shows_for_co2():
    for gas, names in GAS_NAMES.items():
        renamed = [
            each.name.replace("FC", names.flux).replace("CO2", gas.upper())
            if each.name != "SC"
            else names.storage
            for each in of_gas("co2")
        ]
        assert [each.name for each in of_gas(gas)] == renamed


def test_a_station_has_the_columns_of_its_own_gases():
    columns = set(flux_columns(["n2o"]))
    assert {"H", "USTAR", "FN2O", "N2O_LAG", "REASON"} <= columns
    assert not {"LE", "FC", "NEE", "CH4"} & columns


if __name__ == "__main__":
    print(*tables(), sep="\n")
