"""The year so far, from the nightly budget."""

from grafana_foundation_sdk.builders import timeseries
from grafana_foundation_sdk.models import dashboard

from deploy.grafana.generator.panels import (
    Section,
    board,
    colour,
    lines,
    number,
    selector,
    settings,
    with_band,
)
from deploy.grafana.generator.queries import Points

BUDGET = Points("budget")
CARBON = "g C/m²"
DAILY_GAP_HOURS = 36


def _daily(title: str, unit: str, **labels: str) -> timeseries.Panel:
    queries = (BUDGET.each(f'"{field}"', label) for field, label in labels.items())
    return lines(title, unit, *queries, gap_hours=DAILY_GAP_HOURS)


def _banded(title: str, unit: str, field: str) -> timeseries.Panel:
    panel = _daily(title, unit, **{field: field, f"{field}_LOW": "low", f"{field}_HIGH": "high"})
    panel.description("The sum since New Year, with its uncertainty. Negative is uptake by the field.")
    return with_band(panel, "low", "high", "blue").override_by_name(field, settings(colour("blue")))


def budget() -> dashboard.Dashboard:
    sections: dict[str, Section] = {
        "": [
            number("Net exchange (NEE)", CARBON, BUDGET.last("NEE")),
            number("NEE, low end", CARBON, BUDGET.last("NEE_LOW")),
            number("NEE, high end", CARBON, BUDGET.last("NEE_HIGH")),
            number("Photosynthesis (GPP)", CARBON, BUDGET.last("GPP")),
            number("Respiration (RECO)", CARBON, BUDGET.last("RECO")),
            number("u* threshold", "m/s", BUDGET.last("USTAR_THRESHOLD"), decimals=2),
            _banded("Net exchange of carbon dioxide", CARBON, "NEE").span(24).height(10),
            _daily(
                "Photosynthesis and respiration",
                CARBON,
                GPP="GPP, night-time method",
                RECO="RECO, night-time method",
                GPP_DT="GPP, day-time method",
                RECO_DT="RECO, day-time method",
            ).span(8),
            _daily("Heat", "MJ/m²", H="sensible", LE="latent").span(8),
            _daily("Periods measured, not filled", "% since New Year", MEASURED_PERCENT="measured")
            .span(8)
            .min(0)
            .max(100),
        ]
    }
    folded: dict[str, Section] = {
        "Methane and nitrous oxide": [
            _banded("Methane", CARBON, "CH4"),
            _banded("Nitrous oxide", "g N/m²", "N2O"),
        ],
        "Grazing": [
            _banded("The pasture alone", CARBON, "NEE_PASTURE").span(8),
            _daily("Cattle respiration", CARBON, R_CATTLE="seen by the tower", R_HERD="the whole herd").span(
                8
            ),
            _banded("Pasture and whole herd", CARBON, "NEE_CORRECTED").span(8),
        ],
    }
    # The point at New Year is the end of the last year's sum.
    return board("budget", "now/y+12h", [selector("site", "budget")], sections, folded)
