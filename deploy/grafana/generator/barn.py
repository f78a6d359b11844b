"""Emissions from animal houses and chambers."""

from dataclasses import replace

from grafana_foundation_sdk.models import dashboard

from deploy.grafana.generator.panels import Section, board, dots, lines, number, rows, selector, with_band
from deploy.grafana.generator.queries import Points, chosen

GASES = {"NH3": "Ammonia", "CH4": "Methane", "N2O": "Nitrous oxide", "CO2": "Carbon dioxide"}
HOURS, DAYS, YEAR = (
    Points("barn", (f"\"span\" = '{span}'", chosen("compartment"))) for span in ("hour", "day", "year")
)
VISITS = Points("barn", ("\"span\" = 'visit'",), by=("point",))
CHAMBERS = Points("chamber", (chosen("gas"),), by=("chamber",))


def _gas(gas: str) -> Section:
    emission, error = f'"{gas}_EMISSION"', f'"{gas}_EMISSION_UNC"'
    hourly = lines(
        f"{gas} emission by hour",
        "g/h",
        HOURS.each(emission, gas),
        HOURS.each(f"{emission} - {error}", "low"),
        HOURS.each(f"{emission} + {error}", "high"),
    )
    # Readings are in nmol/mol, but for CO2.
    ppm = f'"{gas}"' if gas == "CO2" else f'"{gas}" / 1000'
    return [
        with_band(hourly, "low", "high", "green").span(10),
        lines(f"{gas} at the sampling points", "ppm", VISITS.each(ppm), gap_hours=3).span(8),
        dots(f"{gas} by day", "mg per animal", DAYS.each(f'"{gas}_PER_ANIMAL"', gas)).span(6).point_size(7),
    ]


def _house() -> Section:
    everywhere = replace(HOURS, conditions=HOURS.conditions[:1], by=("compartment",))
    reasons = HOURS.where("\"REASON\" != ''").table('"REASON"', "ORDER BY time DESC LIMIT 200")
    return [
        lines("Ventilation", "m³/h", everywhere.each("/^FLOW_(FANS|MEASURED|CO2)$/", "$col"))
        .min(0)
        .description("Dry air at standard conditions: from the fans, as measured, and by the CO2 balance."),
        lines(
            "Temperature", "°C", everywhere.each('"TA_INSIDE"', "inside"), everywhere.each('"TA"', "outside")
        ),
        rows("Hours with something missing", reasons).no_value("None"),
    ]


def _chambers() -> Section:
    unit = "CO2 µmol/m²/s, others nmol/m²/s"
    columns = '"chamber", "FLUX", "FLUX_SE", "DETECTION_LIMIT", "UNIT", "METHOD", "R2", "NOTE"'
    return [
        dots("Flux of the chosen gas", unit, CHAMBERS.each('"FLUX"')).span(24),
        rows("Latest closures", replace(CHAMBERS, by=()).table(columns, "ORDER BY time DESC LIMIT 200")),
    ]


def barn() -> dashboard.Dashboard:
    year = [number(f"{gas} this year", "kg", YEAR.last(f"{gas}_TOTAL"), decimals=1) for gas in GASES]
    year += [
        number("NH3 per animal and year", "kg", YEAR.last("NH3_PER_ANIMAL_YEAR"), decimals=3),
        number("Animals", "", HOURS.last("ANIMALS")),
    ]
    sections: dict[str, Section] = {"": year} | {name: _gas(gas) for gas, name in GASES.items()}
    selectors = [
        selector("site", "barn", "chamber"),
        selector("compartment", "barn"),
        selector("gas", "chamber").label("Chambers' gas"),
    ]
    return board("barn", "now-7d", selectors, sections | {"House": _house()}, {"Chambers": _chambers()})
