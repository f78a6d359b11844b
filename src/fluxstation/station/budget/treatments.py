"""Weekly light responses for each treatment: two towers, several fields, or grazed against rest."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.budget.light_response import (
    PARAMETERS,
    SIGNIFICANT_Z,
    LightResponse,
    difference_z,
    weekly_light_responses,
)
from fluxstation.processing.budget.nighttime import temperature_sensitivity_k
from fluxstation.processing.errors import DataError
from fluxstation.station.budget.analysis import Tower
from fluxstation.station.budget.columns import FOOTPRINT
from fluxstation.station.budget.grazing import Herd, presence
from fluxstation.station.budget.management import Management

_LLOYD_TAYLOR_E0_K = 308.56
_HIGHEST_E0_K = {"TS": 550.0, "TA": 350.0}

Responses = Mapping[str, Mapping[np.datetime64, LightResponse]]
"""By treatment and Monday."""


@dataclass(frozen=True, slots=True)
class Comparison:
    week: np.datetime64
    first: str
    second: str
    parameter: str
    z: float

    @property
    def differs(self) -> bool:
        return abs(self.z) > SIGNIFICANT_Z


def light_responses(
    tower: Tower, other: Tower | None, herd: Herd | None, management: Management, notes: list[str]
) -> Responses:
    """Every treatment is fitted with one E0 and one kind of temperature, so that R10 can be compared."""
    towers = [tower] if other is None else [tower, other]
    sensor = next(
        (name for name in _HIGHEST_E0_K if all(name in each.record.columns for each in towers)), None
    )
    if sensor is None or not all("NEE" in each.fluxes and each.meteorology.has_light for each in towers):
        notes.append("No light response: it needs NEE, PPFD_IN or SW_IN, and TS or TA.")
        return {}
    try:
        night, temperature = tower.night_nee(), tower.record.series(sensor)
        e0_k = temperature_sensitivity_k(tower.timeline, night, temperature, _HIGHEST_E0_K[sensor])
    except DataError:
        e0_k = _LLOYD_TAYLOR_E0_K
        notes.append(f"The light responses take E0 as {e0_k} K, because the nights do not determine it.")

    def fit(source: Tower, nee: Floats) -> dict[np.datetime64, LightResponse]:
        ppfd, temperature = source.meteorology.ppfd, source.record.series(sensor)
        return weekly_light_responses(source.timeline, nee, ppfd, temperature, e0_k)

    def without_cattle(source: Tower, nee: Floats) -> Floats:
        return np.where(presence(source, management)[0], np.nan, nee) if herd else nee

    if other is not None:
        named = {"input": tower, "compared": other}
        return {
            name: fit(each, without_cattle(each, each.fluxes["NEE"].kept)) for name, each in named.items()
        }
    return {
        name: fit(tower, without_cattle(tower, nee)) for name, nee in _treatments(tower, management).items()
    }


def _treatments(tower: Tower, management: Management) -> dict[str, Floats]:
    shares = {name: share for name, share in tower.record.columns.items() if name.startswith(FOOTPRINT)}
    if len(shares) > 1:
        anywhere = np.where(tower.calm, np.nan, tower.good["NEE"].kept)
        return {
            name.removeprefix(FOOTPRINT).lower(): np.where(
                share >= management.least_footprint_share, anywhere, np.nan
            )
            for name, share in shares.items()
        }
    nee = tower.fluxes["NEE"].kept
    if tower.grazed is None:
        return {"all": nee}
    return {"grazed": np.where(tower.grazed, nee, np.nan), "rest": np.where(tower.grazed, np.nan, nee)}


def comparisons(responses: Responses) -> Iterator[Comparison]:
    """Each parameter of each pair of treatments, in the weeks that both have a fit."""
    for first, second in combinations(responses, 2):
        for week in sorted(responses[first].keys() & responses[second].keys()):
            pairs = zip(responses[first][week].parameters, responses[second][week].parameters, strict=True)
            for parameter, pair in zip(PARAMETERS, pairs, strict=True):
                yield Comparison(week, first, second, parameter, difference_z(*pair))
