"""The kinds of entry in a management file, and the units that each may be given in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from fluxstation.processing.budget.ledger import GAS_PER_ELEMENT, Boundary, Gas

_GRAMS = {"mg": 1e-3, "g": 1.0, "kg": 1e3, "t": 1e6}
_AREAS_M2 = {"m2": 1.0, "ha": 1e4}
_UNIT = re.compile(r"(mg|g|kg|t|l) ?([a-z0-9-]*?)(?: ?/ ?(m2|ha)| (m)-2| (ha)-1)?")

PRODUCT = ""
"""The substance of a unit such as "t" or "L", which weighs the product itself and not its carbon."""


@dataclass(frozen=True, slots=True)
class Term:
    """`substances` maps what may be weighed to its share of carbon, or of nitrogen.

    `direction` is 1 for what always leaves, -1 for what always enters, and 0 for a signed amount.
    """

    substances: Mapping[str, float]
    direction: int
    gas: Gas | None = None
    boundary: Boundary = "both"


def _forms(gas: Gas, element: str) -> dict[str, float]:
    return {element: 1.0, f"{gas}-{element}": 1.0, gas: 1 / GAS_PER_ELEMENT[gas]}


_GOODS = {"C": 1.0, PRODUCT: 1.0}

TERMS = {
    "nee": Term(_forms("CO2", "C"), 0, "CO2"),
    "respiration": Term(_forms("CO2", "C"), 1, "CO2"),
    "enteric_methane": Term(_forms("CH4", "C"), 1, "CH4"),
    "methane": Term(_forms("CH4", "C"), 0, "CH4"),
    "nitrous_oxide": Term(_forms("N2O", "N"), 0, "N2O"),
    "fertiliser": Term({"N": 1.0}, 1, "N2O"),
    "feed": Term(_GOODS, -1),
    "manure": Term(_GOODS, -1, boundary="field"),
    "harvest": Term(_GOODS, 1, boundary="field"),
    "milk": Term(_GOODS, 1),
    "meat": Term(_GOODS, 1),
    "leaching": Term({"C": 1.0}, 1),
    "soil_carbon_gain": Term({"C": 1.0}, 0, boundary="field"),
}


@dataclass(frozen=True, slots=True)
class Unit:
    """`grams` of `substance` on `area_m2`, or with None on the whole area. A litre counts as 1000 g."""

    grams: float
    substance: str
    area_m2: float | None
    litres: bool


def parse_unit(text: str, term: str) -> Unit:
    """A unit such as "kg N/ha", or a ValueError that says which the term may have."""
    plain = " ".join(text.lower().translate(str.maketrans("²₂₄", "224", "^")).split())
    plain = re.sub(r"^lit(re|er)s?", "l", re.sub(r"^tonnes?", "t", plain))
    substances = TERMS[term].substances
    # "Mg" is a tonne and "mg" a billionth of one.
    if not text.lstrip().startswith("M") and (match := _UNIT.fullmatch(plain)):
        mass, substance, litres = match[1], match[2].upper(), match[1] == "l"
        area = match[3] or match[5] or (match[4] and "m2")
        if substance in substances and (not litres or (term, substance) == ("milk", PRODUCT)):
            return Unit(1e3 if litres else _GRAMS[mass], substance, _AREAS_M2.get(area), litres)
    examples = [f"kg {substance}".strip() for substance in substances] + ["L"] * (term == "milk")
    raise ValueError(
        f"{text!r} is not a unit of {term}; use {', '.join(map(repr, examples))}, with mg, g or t for kg "
        "if you like, followed by '/ha' or '/m2' unless it is for the whole area"
    )
