"""A year's ledger from the management file, the tower and the emission factors, in that order of trust."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from pydantic import ValidationError

from fluxstation.drivers.errors import InputError
from fluxstation.processing.budget import ledger
from fluxstation.processing.budget.estimate import Estimate, total
from fluxstation.processing.budget.ledger import GAS_PER_ELEMENT, Boundary, Flow, Gas
from fluxstation.station.budget.management import Entry, Management
from fluxstation.station.budget.terms import PRODUCT, TERMS, parse_unit
from fluxstation.station.config.loading import BadKeyError, suggestion

SIGNS = {
    "ledger": "g C m-2 (N2O: g N m-2) in the year; positive leaves, negative enters",
    "CO2": "g C m-2; NEE plus the animals' respiration in the field; negative into the field",
    "NBP": "g C m-2; negative into the field",
    "FARM_GATE": "t C ha-1; positive into the farm",
    "NGHGE": "kg CO2-eq ha-1; positive warms, negative cools",
}

_MAX_SUMMARY_BYTES = 50_000_000
# A tower sees the soil and the animals together, so an entry for either replaces its total.
_SEEN_BY_TOWER = {"nee": ("nee", "soil_carbon_gain"), "methane": ("methane", "enteric_methane")}


@dataclass(frozen=True, slots=True)
class Balance:
    flows: Sequence[Flow]
    sums: Mapping[str, Estimate]
    by_gas: Mapping[Gas, Estimate]


def draw_up(management: Management, year: int, measured: Sequence[Flow], notes: list[str]) -> Balance | None:
    """The year's balances, or None if nothing gives its NEE. `measured` are the tower's flows."""
    stated = [_stated(management, term, entry, notes) for term, entry in management.entries(year)]
    flows = stated + _not_stated(measured, stated, year, notes)
    if any(flow.term == "nitrous_oxide" and flow.boundary != "farm" for flow in flows):
        # What was measured in the field includes what the fertiliser caused.
        flows = [flow for flow in flows if flow.term != "fertiliser"]
    flows += list(_estimated(management, year, flows, measured))
    gains = [flow.amount for flow in flows if flow.term == "soil_carbon_gain"]
    flows = [flow for flow in flows if flow.term != "soil_carbon_gain"]
    if any(flow.term == "nee" for flow in flows):
        if gains:
            notes.append(f"{year}: soil_carbon_gain is not used, because the file states NEE.")
        field = ledger.net_biome_productivity(flows)
    elif gains:
        nee = ledger.nee_from_soil_carbon(total(gains), flows)
        flows.append(Flow("nee", nee, "CO2", "both", "closes the balance on the gain of soil carbon"))
        # The other flows cancel, and their errors with them.
        field = total(gains).scaled(-1)
    else:
        notes.append(f"{year}: no balance, because neither fluxes nor the management file give its NEE.")
        return None
    by_gas = ledger.greenhouse_gas_exchange(flows, management.warming_potentials)
    if absent := [gas for gas in by_gas if all(flow.gas != gas for flow in flows)]:
        notes.append(f"{year}: the greenhouse-gas exchange lacks {' and '.join(absent)}.")
    if all(flow.boundary != "farm" for flow in flows):
        notes.append(f"{year}: the farm-gate balance counts nothing from buildings, as the file gives none.")
    sums = {
        "CO2": ledger.net_biome_productivity(flow for flow in flows if flow.gas == "CO2"),
        "NBP": field,
        "FARM_GATE": ledger.farm_gate_balance(flows),
        "NGHGE": total(by_gas.values()),
    }
    return Balance(sorted(flows, key=lambda flow: list(TERMS).index(flow.term)), sums, by_gas)


def _not_stated(measured: Sequence[Flow], stated: list[Flow], year: int, notes: list[str]) -> list[Flow]:
    in_field = {flow.term for flow in stated if flow.boundary != "farm"}
    kept: list[Flow] = []
    for flow in measured:
        rivals = in_field.intersection(_SEEN_BY_TOWER.get(flow.term, (flow.term,)))
        # The herd's respiration goes only with the pasture's own NEE.
        if flow.term == "respiration":
            rivals |= in_field.intersection(_SEEN_BY_TOWER["nee"])
        if rivals:
            notes.append(f"{year}: the file states {min(rivals)}, so the tower's {flow.term} is not used.")
        else:
            kept.append(flow)
    return kept


def _estimated(
    management: Management, year: int, flows: list[Flow], measured: Sequence[Flow]
) -> Iterator[Flow]:
    """Flows from animal numbers, for whatever is neither stated nor measured."""
    factors = management.factors
    in_field = {flow.term for flow in flows if flow.boundary != "farm"}
    indoors = {flow.term for flow in flows if flow.boundary == "farm"}
    if any(flow.term == "methane" and flow in flows for flow in measured):
        in_field.add("enteric_methane")
    grazed = management.lu_days_m2(management.grazing, year)
    housed = management.lu_days_m2(management.housing, year)
    enteric_kg_day = factors.enteric_kg_ch4_lu_year / 365 / GAS_PER_ELEMENT["CH4"]
    excreta_kg_day = factors.excreted_kg_n_lu_year / 365 * factors.excreta_n2o_n_percent / 100
    candidates: list[tuple[str, Boundary, float, str]] = [
        ("enteric_methane", "both", grazed * enteric_kg_day, "grazing days × enteric factor"),
        ("nitrous_oxide", "both", grazed * excreta_kg_day, "grazing days × excreta factors"),
        ("enteric_methane", "farm", housed * enteric_kg_day, "housing days × enteric factor"),
        (
            "respiration",
            "farm",
            housed * factors.respiration_kg_c_lu_day,
            "housing days × respiration factor",
        ),
    ]
    for term, boundary, kg_m2, source in candidates:
        if kg_m2 and term not in (indoors if boundary == "farm" else in_field):
            amount = Estimate(kg_m2).scaled(1000, factors.factor_uncertainty_percent / 100)
            yield Flow(term, amount, TERMS[term].gas, boundary, source)


def _stated(management: Management, term: str, entry: Entry, notes: list[str]) -> Flow:
    factors, kind = management.factors, TERMS[term]
    source = entry.name or "management file"
    if entry.summary is not None:
        source = entry.name or f"{entry.total} in {entry.summary.parent.name}/{entry.summary.name}"
        entry = _from_summary(management, term, entry, notes)
        if term == "methane" and entry.boundary == "farm":
            # A barn's air holds the animals' own methane, which must not be estimated a second time.
            term = "enteric_methane"
    assert entry.amount is not None and entry.unit is not None
    percent = (
        factors.record_uncertainty_percent if entry.uncertainty_percent is None else entry.uncertainty_percent
    )
    amount = Estimate(
        entry.amount, abs(entry.amount) * percent / 100 if entry.uncertainty is None else entry.uncertainty
    )
    unit = parse_unit(entry.unit, term)
    scale = entry.head * unit.grams * kind.substances[unit.substance] / (unit.area_m2 or management.area_m2)
    if unit.litres:
        scale *= factors.milk_density_kg_l
    if unit.substance == PRODUCT:
        scale *= (management.carbon_percent(term, entry) or 0) / 100
    amount = amount.scaled(scale * (kind.direction or 1))
    if term == "fertiliser":
        amount = amount.scaled(
            factors.fertiliser_n2o_n_percent / 100, factors.factor_uncertainty_percent / 100
        )
        source += " × fertiliser factor"
    return Flow(term, amount, kind.gas, entry.boundary or kind.boundary, source)


def _from_summary(management: Management, term: str, entry: Entry, notes: list[str]) -> Entry:
    """The entry with the amount, unit and uncertainty of a total of `fluxstation chamber` or `barn`."""
    assert entry.summary is not None and entry.total is not None
    with entry.summary.open("rb") as file:
        data = file.read(_MAX_SUMMARY_BYTES)
    try:
        totals = dict(json.loads(data)["totals"])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{entry.summary}: this is not a summary.json with totals in it") from None
    if entry.total not in totals:
        raise InputError(
            f"{entry.summary}: there is no total {entry.total!r}; {suggestion(entry.total, totals)}"
        )
    found = totals[entry.total]
    keys = entry.model_dump(exclude_unset=True, exclude={"summary", "total"})
    try:
        if entry.uncertainty is None and entry.uncertainty_percent is None:
            keys["uncertainty"] = found.get("uncertainty")
        keys.setdefault("boundary", found.get("boundary"))
        complete = Entry.model_validate(keys | {"amount": float(found["amount"]), "unit": str(found["unit"])})
        management.check(term, complete)
    except BadKeyError as error:
        raise InputError(f"{entry.summary}: total {entry.total!r}: {error}") from None
    except (ValidationError, ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{entry.summary}: total {entry.total!r} has no amount and unit") from None
    if "start" in found and "end" in found:
        span = f"{found['start']} to {found['end']}"
        notes.append(
            f"{entry.year or management.year}: {term} {entry.total!r} covers {span}; it is not scaled."
        )
    return complete
