"""One list of flows, and the three balances that are sums over parts of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from fluxstation.processing.budget.estimate import Estimate, total

Boundary = Literal["field", "farm", "both"]
"""What a flow crosses. Silage for the farm's own herd leaves the field only; a barn's air the farm only."""

Gas = Literal["CO2", "CH4", "N2O"]

GAS_PER_ELEMENT: dict[Gas, float] = {"CO2": 44 / 12, "CH4": 16 / 12, "N2O": 44 / 28}


@dataclass(frozen=True, slots=True)
class Flow:
    """A year's flow in g m-2 of carbon, or for N2O of nitrogen. What leaves is positive.

    `gas` is None for carbon that is carried or washed in or out.
    """

    term: str
    amount: Estimate
    gas: Gas | None
    boundary: Boundary
    source: str

    def carries_carbon_across(self, boundary: Boundary) -> bool:
        return self.gas != "N2O" and self.boundary in (boundary, "both")


@dataclass(frozen=True, slots=True)
class WarmingPotentials:
    name: str
    ch4: float
    n2o: float


def net_biome_productivity(flows: Iterable[Flow]) -> Estimate:
    """g C m-2, negative into the field (Gourlez de la Motte 2019)."""
    return total(flow.amount for flow in flows if flow.carries_carbon_across("field"))


def farm_gate_balance(flows: Iterable[Flow]) -> Estimate:
    """t C ha-1, positive into the farm (Byrne, Kiely and Leahy 2007)."""
    return total(flow.amount for flow in flows if flow.carries_carbon_across("farm")).scaled(-0.01)


def greenhouse_gas_exchange(flows: Sequence[Flow], potentials: WarmingPotentials) -> dict[Gas, Estimate]:
    """kg CO2-eq ha-1 for each gas, positive to the air (Meda et al. 2011)."""
    weights: dict[Gas, float] = {"CO2": 1.0, "CH4": potentials.ch4, "N2O": potentials.n2o}
    return {
        gas: total(flow.amount for flow in flows if flow.gas == gas).scaled(
            10 * GAS_PER_ELEMENT[gas] * weight
        )
        for gas, weight in weights.items()
    }


def nee_from_soil_carbon(gain: Estimate, other_flows: Iterable[Flow]) -> Estimate:
    """The NEE that closes the field's balance on a measured gain of soil carbon (Meda et al. 2011)."""
    return total([gain, net_biome_productivity(other_flows)]).scaled(-1)
