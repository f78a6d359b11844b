"""The content of summary.json. A figure that the data do not give is null."""

from dataclasses import asdict

import numpy as np

from fluxstation.station.budget.analysis import Tower
from fluxstation.station.budget.balances import SIGNS, Balance
from fluxstation.station.budget.screening import FLUXES, Reason
from fluxstation.station.budget.study import FluxStudy, Study
from fluxstation.station.budget.sums import WHOLE_YEAR, year_share
from fluxstation.station.budget.treatments import comparisons
from fluxstation.station.output.summary import Json

SCHEMA = 1


def summarise(study: Study) -> Json:
    content: Json = {"years": {}}
    if study.fluxes:
        content |= _fluxes(study.fluxes)
    if study.management:
        content["balances"] = {str(year): _balance(balance) for year, balance in study.balances.items()}
        content["signs"] = SIGNS
        content["warming_potentials"] = asdict(study.management.warming_potentials)
        content["factors"] = {
            name: {"value": value, "source": source}
            for name, (value, source) in study.management.factors.listed().items()
        }
    return content | {"notes": list(dict.fromkeys(study.notes))}


def _fluxes(fluxes: FluxStudy) -> Json:
    tower, herd = fluxes.analysis.tower, fluxes.herd
    seasons = zip(tower.turbulence.nights.seasons, tower.turbulence.estimated.by_season, strict=True)
    content: Json = {
        "years": {str(year): _year(fluxes, year, day) for year, day in tower.timeline.year_ends.items()},
        "units": {name: each.unit for name, each in fluxes.sums.items()},
        "period_minutes": tower.timeline.step_s // 60,
        "e0_k": fluxes.analysis.e0_k,
        "ustar_seasons": [
            {
                "start": str(tower.timeline.dates[tower.timeline.days[season.periods.start]]),
                "threshold": value,
            }
            for season, value in seasons
        ],
        "light_response_comparisons": [
            asdict(each) | {"week": str(each.week), "differs": each.differs}
            for each in comparisons(fluxes.responses)
        ],
    }
    if herd:
        content["cattle"] = {
            "respiration_kg_c_lu_day": herd.respiration_per_lu,
            "methane_g_ch4_lu_day": herd.methane_per_lu,
            "reference_method": herd.method,
        }
    return content


def _year(fluxes: FluxStudy, year: int, day: int) -> Json:
    tower = fluxes.analysis.tower
    sums = {name: each for name, each in fluxes.sums.items() if each.days[day]}
    days = {name: each.days[day] for name, each in sums.items()}
    plausible = tower.turbulence.plausible.get(year)
    return (
        dict.fromkeys(("NEE", "GPP", "RECO"))
        | {name: each.values[day] for name, each in sums.items()}
        | {
            "whole_year": year_share(days.get("NEE", min(days.values(), default=0)), year) >= WHOLE_YEAR,
            "days": days,
            "uncertainty": {
                name: {"low": each.values[day] - each.below[day], "high": each.values[day] + each.above[day]}
                | {source: None if values is None else values[day] for source, values in each.sources.items()}
                for name, each in sums.items()
                if each.below is not None and each.above is not None
            },
            "ustar": {
                "applied": tower.turbulence.applied[year],
                "estimated": tower.turbulence.estimated.by_year[year],
                "bootstrap_5_50_95": None
                if plausible is None
                else list(plausible[[0, len(plausible) // 2, -1]]),
            },
            "periods": {FLUXES[name].sum_name: _periods(tower, name, year) for name in tower.fluxes},
        }
    )


def _periods(tower: Tower, name: str, year: int) -> dict[str, int]:
    reasons = tower.fluxes[name].reasons[tower.timeline.years == year]
    return {reason.name.lower(): int(np.count_nonzero(reasons == reason)) for reason in Reason}


def _balance(balance: Balance) -> Json:
    ledger = [
        {
            "term": flow.term,
            **asdict(flow.amount),
            "gas": flow.gas,
            "boundary": flow.boundary,
            "source": flow.source,
        }
        for flow in balance.flows
    ]
    return {**balance.sums, "NGHGE_by_gas": balance.by_gas, "ledger": ledger}
