"""A tower's fluxes, weather, energy balance and footprint."""

from grafana_foundation_sdk.builders import timeseries
from grafana_foundation_sdk.builders.common import ScaleDistributionConfig
from grafana_foundation_sdk.models import common, dashboard

from deploy.grafana.generator.panels import (
    HOUR_MS,
    Section,
    binned_lines,
    board,
    colour,
    dots,
    lines,
    number,
    rows,
    selector,
    settings,
    with_band,
)
from deploy.grafana.generator.queries import Points, Query, present
from fluxstation.station.flux.variables import VARIABLES

FLUX, LIVE, MET = Points("flux"), Points("live"), Points("met")
GRADES = {0: ("0 best", "green"), 1: ("1 fit for budgets", "orange"), 2: ("2 discard", "gray")}
RUNNING = "The flux of the period so far. It settles as the period fills, and is not graded."


def _unit(field: str) -> str:
    return VARIABLES[field].unit.replace("umol", "µmol").replace("degC", "°C").replace("m2", "m²")


def _kept(flux: str) -> Points:
    return FLUX.where(f'"{flux}_SSITC_TEST" < 2')


def _graded(title: str, flux: str) -> timeseries.Panel:
    panel = dots(
        f"{title} ({flux})",
        _unit(flux),
        *(
            FLUX.where(f'"{flux}_SSITC_TEST" = {grade}').each(f'"{flux}"', label)
            for grade, (label, _) in GRADES.items()
        ),
        _kept(flux).each(f'"{flux}" - "{flux}_RANDUNC"', "−1 sd"),
        _kept(flux).each(f'"{flux}" + "{flux}_RANDUNC"', "+1 sd"),
    )
    for label, shade in GRADES.values():
        panel.override_by_name(label, settings(colour(shade)))
    panel.description("Positive is upward. The band is the random error of the periods of grade 0 and 1.")
    return with_band(panel, "−1 sd", "+1 sd", "green").insert_nulls(3 * HOUR_MS // 2)


def _running(title: str, *fluxes: str) -> timeseries.Panel:
    queries = (LIVE.binned("last", flux, flux) for flux in fluxes)
    panel = binned_lines(f"Running {title}", _unit(fluxes[0]), *queries).description(RUNNING)
    # On low bandwidth they come once in 10 minutes.
    return panel.time_from("3h").interval("10s").span_nulls(HOUR_MS // 4)


def _weather(title: str, *fields: str, function: str = "mean") -> timeseries.Panel:
    return binned_lines(title, _unit(fields[0]), *(MET.binned(function, name, name) for name in fields))


def _of_periods(title: str, *fields: str) -> timeseries.Panel:
    return lines(title, _unit(fields[0]), *(FLUX.each(f'"{name}"', name) for name in fields))


def _energy_balance() -> Section:
    terms = '"H" + "LE" + "NETRAD" + "G"'
    both = _kept("H").where(*_kept("LE").conditions)
    closure = both.select('100 * (sum("H") + sum("LE")) / (sum("NETRAD") - sum("G"))', *present(terms))
    return [
        binned_lines(
            "Energy balance",
            _unit("H"),
            MET.binned("mean", "NETRAD", "net radiation"),
            MET.binned("mean", "G", "soil heat"),
            both.binned("mean", "H", "sensible heat"),
            both.binned("mean", "LE", "latent heat"),
        ).span(20),
        number("Closure", "%", Query(closure))
        .height(8)
        .description(
            "H + LE over NETRAD − G, without storage, in the periods of grade 0 and 1 whose radiation and "
            "soil heat had arrived when they closed."
        ),
    ]


def _footprint() -> Section:
    return [
        _of_periods("Distance of the footprint", "FETCH_MAX", "FETCH_50", "FETCH_70", "FETCH_90")
        .scale_distribution(ScaleDistributionConfig().type(common.ScaleDistribution.LOG).log(10))
        .description("The peak, and the distances within which 50, 70 and 90 % of the flux arise."),
        dots("Wind direction", "degrees from north", FLUX.each('"WD"', "WD")).min(0).max(360),
    ]


def _fields() -> Section:
    return [
        lines("Share of the footprint", "", FLUX.each("/^FOOTPRINT_/", "$col"))
        .unit("percentunit")
        .min(0)
        .max(1),
        dots(
            "Flags",
            "1 = yes",
            FLUX.each('"FETCH_FILTER"', "footprint in the target fields"),
            FLUX.each('"CATTLE"', "cattle in the footprint"),
        ).decimals(0),
    ]


def fluxes() -> dashboard.Dashboard:
    unfinished = FLUX.where("\"REASON\" != ''").table('"REASON"', "ORDER BY time DESC LIMIT 200")
    sections = {
        "Fluxes": [
            _graded("Carbon dioxide", "FC").span(16),
            _running("carbon dioxide flux", "FC").span(8),
            _graded("Sensible heat", "H").span(8),
            _graded("Latent heat", "LE").span(8),
            _running("heat fluxes", "H", "LE").span(8),
            lines("Net exchange, with storage", _unit("NEE"), _kept("FC").each('"NEE"', "NEE")),
            _of_periods("Carbon dioxide in the air", "CO2"),
        ],
        "Weather": [
            _of_periods("Wind and friction velocity", "WS", "USTAR").span(8),
            _of_periods("Air temperature", "TA").span(8),
            _of_periods("Vapour pressure deficit", "VPD").span(8),
            _weather("Sunlight", "SW_IN").span(6),
            _weather("Precipitation", "P", function="sum").draw_style(common.GraphDrawStyle.BARS).span(6),
            _weather("Soil temperature", "TS").span(6),
            _weather("Soil water", "SWC").span(6),
        ],
        "Energy balance": _energy_balance(),
        "Footprint": _footprint(),
    }
    folded: dict[str, Section] = {"Fields and cattle": _fields()}
    for gas, flux in (("Methane", "FCH4"), ("Nitrous oxide", "FN2O"), ("Ammonia", "FNH3")):
        folded[gas] = [_graded(gas, flux).span(16), _running(f"{gas.lower()} flux", flux).span(8)]
    folded["Periods with something missing"] = [rows("Reasons", unfinished).no_value("None")]
    return board("fluxes", "now-7d", [selector("site", "flux")], sections, folded)
