"""The units of chamber results, and those that people write in column names and settings."""

import re
from dataclasses import dataclass

import numpy as np

from fluxstation.drivers.units import MOLAR_MASS_G
from fluxstation.processing.constants import CARBON_G_MOL, NITROGEN_G_MOL
from fluxstation.processing.durations import NS_PER_S

OWN_UNITS = "C"
"""Stands for the gas of a table that keeps its own units."""
SECONDS = {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0, "d": 86400.0, "day": 86400.0}
_PREFIXES = {"k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_SQUARE_METRES = {"m2": 1.0, "ha": 1e4}
_PARTS = {"ppm": 1e-6, "ppmv": 1e-6, "ppb": 1e-9, "ppbv": 1e-9, "%": 1e-2, "percent": 1e-2}


@dataclass(frozen=True, slots=True)
class GasUnits:
    """A gas is held in `prefix`mol/mol and its flux in `prefix`mol m-2 s-1. Totals count `element`."""

    prefix: str
    element: str
    element_g_mol: float

    @property
    def mol(self) -> float:
        return _PREFIXES[self.prefix]

    @property
    def flux(self) -> str:
        return f"{self.prefix}mol m-2 s-1"

    @property
    def kg_ha_day(self) -> float:
        """What a flux of 1 amounts to in a day, in kg of the element per hectare."""
        return self.mol * self.element_g_mol / 1000 * _SQUARE_METRES["ha"] * SECONDS["d"]


UNITS = {
    "co2": GasUnits("u", "C", CARBON_G_MOL),
    "ch4": GasUnits("n", "C", CARBON_G_MOL),
    "n2o": GasUnits("n", "N", 2 * NITROGEN_G_MOL),
    "nh3": GasUnits("n", "N", NITROGEN_G_MOL),
}


def words(text: str) -> list[str]:
    """A column's name or a unit in plain parts: "N2O (µg m-2 h-1)" gives n2o, ug, m2, h."""
    plain = text.lower().translate(str.maketrans("µμ²³₂₃₄⁻¹", "uu23234-1", "^"))
    plain = re.sub(r"(?<=[a-z])-1\b", "", plain.replace("°", "deg")).replace("m-2", "m2")
    return re.findall(r"[a-z0-9]+|%", plain)


def fraction_factor(gas: str, unit: str) -> float | None:
    """What turns a mole fraction in `unit` into the gas's own unit; None if it is no such unit."""
    plain = " ".join(words(unit))
    ratio = re.fullmatch(r"([mun]?)mol mol", plain)
    part = _PREFIXES[ratio[1]] if ratio else _PARTS.get(plain)
    return part and part / UNITS[gas].mol


def flux_factor(gas: str, unit: str) -> float | None:
    """What turns a flux in `unit` into the gas's own unit; None if it is no such unit.

    A mass is that of the whole molecule, unless N or C stands beside it.
    """
    if re.search(r"(?<![A-Za-z])Mg", unit):
        return None  # Megagrams, or milligrams with a capital?
    element = UNITS[gas].element.lower()
    pattern = rf"({element} )?([kmun]?)(g|mol)(?: ?{gas})?( ?{element})? (m2|ha) ({'|'.join(SECONDS)})"
    if not (match := re.fullmatch(pattern, " ".join(words(unit)))):
        return None
    before, prefix, amount, after, area, time = match.groups()
    if amount == "mol" and (before or after) and gas == "n2o":
        return None  # Moles of N, of which the molecule has two, or moles of N2O?
    grams = UNITS[gas].element_g_mol if before or after else MOLAR_MASS_G[gas]
    mol = _PREFIXES[prefix] / (grams if amount == "g" else 1)
    return mol / _SQUARE_METRES[area] / SECONDS[time] / UNITS[gas].mol


def stamp(time_ns: int | None) -> str:
    """A time in ISO form, to the second. Midnight stands for a date whose time was not given."""
    if time_ns is None:
        return ""
    return str(np.datetime64(time_ns // NS_PER_S, "s")).removesuffix("T00:00:00")
