"""The tables that the report and the terminal share, made from the summary."""

from collections.abc import Iterator
from dataclasses import dataclass

from fluxstation.station.output.report import number_text
from fluxstation.station.output.summary import Json

_BALANCES = {
    "CO2": "CO2 exchange of the field",
    "NBP": "Net biome productivity",
    "FARM_GATE": "Farm-gate carbon balance",
    "NGHGE": "Net greenhouse-gas exchange",
}
_MEANINGS = {
    "NEE": "net ecosystem exchange",
    "CH4": "methane",
    "N2O": "nitrous oxide",
    "H": "sensible heat",
    "LE": "latent heat",
    "GPP": "gross uptake, night-time method",
    "RECO": "respiration, night-time method",
    "GPP_DT": "gross uptake, day-time method",
    "RECO_DT": "respiration, day-time method",
    "NEE_PASTURE": "NEE without the cattle",
    "R_CATTLE": "cattle's respiration as the tower saw it",
    "R_HERD": "respiration per animal × stocking",
    "NEE_CORRECTED": "NEE_PASTURE + R_HERD",
}


@dataclass(frozen=True, slots=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]


def _estimate(estimate: Json) -> list[str]:
    return [number_text(estimate["value"]), "± " + number_text(estimate["uncertainty"], 2)]


def headlines(summary: Json) -> Iterator[Table]:
    for year, content in summary["years"].items():
        rows = []
        for name in (name for name in _MEANINGS if name in content["days"]):
            band = content["uncertainty"].get(name)
            edges = f"{number_text(band['low'])} to {number_text(band['high'])}" if band else ""
            days = f"{content['days'][name]:.0f}"
            rows.append(
                [
                    f"{name}: {_MEANINGS[name]}",
                    number_text(content[name]),
                    summary["units"][name],
                    edges,
                    days,
                ]
            )
        part = "" if content["whole_year"] else " (PART OF THE YEAR ONLY)"
        applied = content["ustar"]["applied"]
        threshold = f"u* threshold {applied:.3f} m s-1" if applied else "no u* filter"
        yield Table(
            f"{year}{part}: negative NEE is uptake; {threshold}", ["", "Sum", "Unit", "Band", "Days"], rows
        )
    if cattle := summary.get("cattle"):
        kinds = (
            ("respiration_kg_c_lu_day", "Respiration", "kg C"),
            ("methane_g_ch4_lu_day", "Methane", "g CH4"),
        )
        rows = [
            [f"{label} by {method}", *_estimate(rate), unit]
            for key, label, unit in kinds
            for method, rate in cattle[key].items()
        ]
        reference = f"; R_HERD is by {cattle['reference_method']}" if cattle["reference_method"] else ""
        yield Table(f"Per livestock unit and day{reference}", ["", "Rate", "Uncertainty", "Unit"], rows)
    for year, balance in summary.get("balances", {}).items():
        rows = [[label, *_estimate(balance[key]), summary["signs"][key]] for key, label in _BALANCES.items()]
        potentials = "CH4 {ch4:g}, N2O {n2o:g} ({name})".format(**summary["warming_potentials"])
        yield Table(
            f"Balances of {year}; warming potentials {potentials}",
            ["", "Sum", "Uncertainty", "Unit and sign"],
            rows,
        )


def uncertainty_by_source(summary: Json) -> Table:
    rows = [
        [
            f"{year} {name}",
            *(number_text(band[key], 3) for key in ("random", "ustar", "cutoff", "gap_bias")),
            summary["units"][name],
        ]
        for year, content in summary["years"].items()
        for name, band in content["uncertainty"].items()
        if "random" in band
    ]
    return Table(
        "The first three add in quadrature. The bias (filled minus true) widens one side of the band.",
        ["", "Random", "u* threshold", "Cut-off frequency", "Gap-filling bias", "Unit"],
        rows,
    )


def coverage(summary: Json) -> Table:
    rows = [
        [f"{year} {name}", *(f"{100 * count / sum(counts.values()):.1f}" for count in counts.values())]
        for year, content in summary["years"].items()
        for name, counts in content["periods"].items()
    ]
    return Table("Periods, in per cent", ["", "Kept", "Missing", "Poor quality", "Footprint", "Low u*"], rows)


def differences(summary: Json) -> Table:
    pairs: dict[str, list[Json]] = {}
    for each in summary["light_response_comparisons"]:
        pairs.setdefault("{parameter}: {first} against {second}".format(**each), []).append(each)
    rows = [
        [
            label,
            str(len(weeks)),
            *(str(sum(w["differs"] and w["z"] * sign > 0 for w in weeks)) for sign in (1, -1)),
        ]
        for label, weeks in pairs.items()
    ]
    title = "Treatments compared at |z| > 1.96. By chance alone, one week in twenty differs."
    return Table(title, ["", "Weeks compared", "First is higher", "First is lower"], rows)


def ledger(summary: Json, year: str) -> Table:
    rows = [
        [f"{row}. {flow['term'].replace('_', ' ')}", *_estimate(flow), flow["boundary"], flow["source"]]
        for row, flow in enumerate(summary["balances"][year]["ledger"], 1)
    ]
    return Table(summary["signs"]["ledger"], ["", "Amount", "Uncertainty", "Boundary", "Source"], rows)


def factors(summary: Json) -> Table:
    rows = [[name, f"{each['value']:g}", each["source"]] for name, each in summary["factors"].items()]
    return Table("Each can be set under [factors] in the management file.", ["", "Value", "Source"], rows)
