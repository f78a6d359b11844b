"""A whole budget: everything that the outputs, the report and the nightly results are made from."""

from collections.abc import Mapping
from dataclasses import dataclass

from fluxstation.station.budget.analysis import Analysis, Tower, analyse
from fluxstation.station.budget.balances import Balance, draw_up
from fluxstation.station.budget.grazing import Herd, separate_herd
from fluxstation.station.budget.management import Management
from fluxstation.station.budget.sums import Sum, cumulative_sums, tower_flows
from fluxstation.station.budget.treatments import Responses, light_responses


@dataclass(frozen=True, slots=True)
class FluxStudy:
    analysis: Analysis
    herd: Herd | None
    sums: Mapping[str, Sum]
    responses: Responses


@dataclass(frozen=True, slots=True)
class Study:
    """`notes` tell the user what was lacking, assumed or left out."""

    fluxes: FluxStudy | None
    management: Management | None
    balances: Mapping[int, Balance]
    notes: list[str]


def study(
    tower: Tower | None, management: Management | None, notes: list[str], other: Tower | None = None
) -> Study:
    fluxes, year_ends, farm = None, {}, management or Management()
    if tower is not None:
        analysis = analyse(tower, notes)
        herd = separate_herd(analysis, farm, notes)
        responses = light_responses(tower, other, herd, farm, notes)
        fluxes = FluxStudy(analysis, herd, cumulative_sums(analysis, herd), responses)
        year_ends = tower.timeline.year_ends
    balances = {}
    for year in (management.years or year_ends) if management else ():
        measured = (
            tower_flows(fluxes.sums, year, year_ends[year], notes) if fluxes and year in year_ends else []
        )
        if balance := draw_up(farm, year, measured, notes):
            balances[year] = balance
    return Study(fluxes, management, balances, notes)
