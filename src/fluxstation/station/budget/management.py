"""The management file: what a farm records about a field and its herd."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from fluxstation.processing.budget.ledger import Boundary, WarmingPotentials
from fluxstation.station.budget.factors import WARMING_POTENTIALS, Factors
from fluxstation.station.budget.terms import PRODUCT, TERMS, parse_unit
from fluxstation.station.config.loading import BadKeyError, LocalPath, Table, suggestion

Year = Annotated[int, Field(ge=1900, le=2200)]
Count = Annotated[float, Field(ge=0, le=1e6)]
Percent = Annotated[float, Field(gt=0, le=100)]
Area = Annotated[float, Field(ge=1e-4, le=1e6)]
Method = Literal["collars", "confinement", "intake", "even_herd"]


def _moment(value: Any) -> date:
    """A date or a local date and time, with or without quotes."""
    if isinstance(value, str):
        try:
            value = (date if len(value.strip()) <= 10 else datetime).fromisoformat(value.strip())
        except ValueError:
            value = None
    if not isinstance(value, date) or getattr(value, "tzinfo", None) or not 1900 <= value.year <= 2200:
        raise ValueError("write a date as 2024-05-31, or with local standard time as 2024-05-31 08:00:00")
    return value


Moment = Annotated[datetime | date, BeforeValidator(_moment)]


class Stay(Table):
    """Animals in one place. Dates without a time include both days."""

    start: Moment
    end: Moment
    cows: Count = 0
    bulls: Count = 0
    heifers: Count = 0
    calves: Count = 0
    livestock_units: Count = 0

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.span[1] <= self.span[0]:
            raise BadKeyError("end", "this is not after the start")
        if not self.cows + self.bulls + self.heifers + self.calves + self.livestock_units:
            raise ValueError("give the number of cows, bulls, heifers, calves or livestock_units")
        return self

    @property
    def span(self) -> tuple[datetime, datetime]:
        start, end = self.start, self.end
        return (
            start if isinstance(start, datetime) else datetime.combine(start, time()),
            end if isinstance(end, datetime) else datetime.combine(end, time()) + timedelta(days=1),
        )

    def herd_lu(self, factors: Factors) -> float:
        young = self.heifers * factors.heifer_lu + self.calves * factors.calf_lu
        return self.cows + self.bulls + self.livestock_units + young

    def days_in(self, year: int) -> float:
        first, last = (datetime.combine(date(each, 1, 1), time()) for each in (year, year + 1))
        return max((min(self.span[1], last) - max(self.span[0], first)) / timedelta(days=1), 0.0)


class Pen(Table):
    """A small part of the field, upwind of the tower, in which the herd is confined."""

    area_ha: Area
    footprint: str | None = None


class Grazing(Stay):
    pen: Pen | None = None


class Intake(Table):
    """Per livestock unit and day."""

    dry_matter_kg: float = Field(gt=0, le=50)
    carbon_percent: Percent
    digestibility_percent: float = Field(gt=1, le=100)
    methane_kg_c: float = Field(ge=0, le=2)
    growth_kg_c: float = Field(default=0, ge=0, le=10)


class Entry(Table):
    """A year's amount of something, typed in or taken from the summary of another command."""

    name: str = Field(default="", max_length=200)
    year: Year | None = None
    amount: float | None = Field(default=None, ge=-1e12, le=1e12, strict=True)
    unit: str | None = None
    head: Count = 1
    summary: LocalPath | None = None
    total: str | None = None
    uncertainty: float | None = Field(default=None, ge=0, le=1e12, strict=True)
    uncertainty_percent: float | None = Field(default=None, ge=0, le=1000)
    carbon_percent: Percent | None = None
    boundary: Boundary | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = self.model_fields_set & {"amount", "unit", "summary", "total"}
        if given not in ({"amount", "unit"}, {"summary", "total"}):
            raise ValueError("give either amount and unit, or summary and total")
        if self.uncertainty is not None and self.uncertainty_percent is not None:
            raise BadKeyError("uncertainty_percent", "give this or uncertainty, not both")
        return self


class OwnPotentials(Table):
    ch4: float = Field(gt=0, le=1000)
    n2o: float = Field(gt=0, le=1000)


Entries = Annotated[
    tuple[Entry, ...], BeforeValidator(lambda data: [data] if isinstance(data, Mapping) else data)
]


class Management(Table):
    name: str = Field(default="", max_length=200)
    year: Year | None = None
    area_ha: Area | None = None
    warming_potentials: WarmingPotentials = WARMING_POTENTIALS["AR6"]
    factors: Factors = Field(default_factory=Factors)

    footprint: str | None = None
    least_footprint_share: float = Field(default=0.65, ge=0, le=1)
    cattle_fch4_nmol_m2_s: float = Field(default=25, gt=0)
    respiration_method: Method | None = None
    grazing: tuple[Grazing, ...] = ()
    housing: tuple[Stay, ...] = ()
    intake: Intake | None = None

    nee: Entries = ()
    respiration: Entries = ()
    enteric_methane: Entries = ()
    methane: Entries = ()
    nitrous_oxide: Entries = ()
    fertiliser: Entries = ()
    feed: Entries = ()
    manure: Entries = ()
    harvest: Entries = ()
    milk: Entries = ()
    meat: Entries = ()
    leaching: Entries = ()
    soil_carbon_gain: Entries = ()

    @field_validator("warming_potentials", mode="plain")
    @classmethod
    def _named_or_own(cls, data: Any) -> WarmingPotentials:
        if isinstance(data, Mapping):
            own = OwnPotentials.model_validate(data)
            return WarmingPotentials("set in the management file", own.ch4, own.n2o)
        if str(data).upper() not in WARMING_POTENTIALS:
            hint = suggestion(str(data), WARMING_POTENTIALS)
            raise ValueError(f"unknown set {data!r}; {hint}, or write {{ ch4 = 28, n2o = 298 }}")
        return WARMING_POTENTIALS[data.upper()]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.grazing or self.housing) and self.area_ha is None:
            raise BadKeyError("area_ha", "this key is required with [[grazing]] or [[housing]]")
        for term in TERMS:
            for index, entry in enumerate(getattr(self, term)):
                try:
                    self.check(term, entry)
                except BadKeyError as error:
                    raise BadKeyError(f"{term}.{index}.{error.key}", str(error)) from None
        return self

    def check(self, term: str, entry: Entry) -> None:
        if entry.year is None and self.year is None:
            raise BadKeyError("year", "give the year, here or at the top of the file")
        if entry.amount is None or entry.unit is None:
            return
        try:
            unit = parse_unit(entry.unit, term)
        except ValueError as error:
            raise BadKeyError("unit", str(error)) from None
        if unit.area_m2 is None and self.area_ha is None:
            raise BadKeyError("unit", "an amount for the whole area needs area_ha at the top of the file")
        if entry.amount < 0 and TERMS[term].direction:
            raise BadKeyError("amount", f"give {term} as a positive amount; the balances add the sign")
        if unit.substance == PRODUCT and self.carbon_percent(term, entry) is None:
            raise BadKeyError("carbon_percent", f"say how much of the weight of this {term} is carbon")
        if unit.substance != PRODUCT and entry.carbon_percent is not None:
            raise BadKeyError("carbon_percent", f"this has no meaning for an amount in {entry.unit}")

    def carbon_percent(self, term: str, entry: Entry) -> float | None:
        usual = {
            "feed": self.factors.feed_carbon_percent,
            "harvest": self.factors.harvest_carbon_percent,
            "milk": self.factors.milk_carbon_percent,
        }
        return entry.carbon_percent or usual.get(term)

    def entries(self, year: int) -> Iterator[tuple[str, Entry]]:
        for term in TERMS:
            yield from ((term, entry) for entry in getattr(self, term) if (entry.year or self.year) == year)

    @property
    def years(self) -> list[int]:
        """The years that the file says something about."""
        found = {entry.year or self.year for term in TERMS for entry in getattr(self, term)} | {self.year}
        for stay in (*self.grazing, *self.housing):
            found |= {year for year in range(stay.start.year, stay.end.year + 1) if stay.days_in(year)}
        return sorted(year for year in found if year is not None)

    def lu_days_m2(self, stays: tuple[Stay, ...], year: int) -> float:
        """The stocking of a year, in livestock-unit days per square metre."""
        return sum(stay.herd_lu(self.factors) * stay.days_in(year) / self.area_m2 for stay in stays)

    @property
    def area_m2(self) -> float:
        assert self.area_ha is not None, "validation requires it wherever it is used"
        return self.area_ha * 1e4
