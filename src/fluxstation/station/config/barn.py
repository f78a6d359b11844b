"""The `[barn]` table."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NaiveDatetime, model_validator

from fluxstation.processing.barn.animals import Kind
from fluxstation.station.config.barn_files import BarnFiles
from fluxstation.station.config.loading import BadKeyError, Table, suggestion
from fluxstation.station.config.site import Name

TOTAL = "total"
"""Stands for a compartment's name in the results of the whole barn."""

Method = Literal["measured", "fans", "co2"]
Positive = Annotated[float, Field(gt=0, le=1e9)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda data: [data] if isinstance(data, str) else data)]


def _require_known(key: str, names: tuple[str | None, ...], known: Mapping[str, Any], what: str) -> None:
    for name in names:
        if name is not None and name not in known:
            hint = f"; {suggestion(name, known)}" if known else ""
            raise BadKeyError(key, f"there is no {what} {name!r}{hint}")


class MakersCurve(Table):
    """m3/h as a polynomial in Pa, constant term first, at the speed `rpm`."""

    coefficients: tuple[float, ...] = Field(min_length=1, max_length=6)
    rpm: Positive | None = None


class Fan(Table):
    """Its signal, by default its own name, is `off` or `on`. A fan given by `powers` has none."""

    signal: str | None = None
    off: float = 0.0
    on: float = 1.0
    curve: str | None = None
    rpm: Positive | None = None
    calibration: tuple[tuple[float, Amount], ...] = ()
    flow_m3_h: Positive | None = None
    powers: Mapping[str, Annotated[float, Field(gt=0, le=5)]] = {}

    @property
    def needs_pressure(self) -> bool:
        return self.flow_m3_h is None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(map(bool, (self.curve, self.calibration, self.flow_m3_h))) != 1:
            raise ValueError("give one of curve, calibration and flow_m3_h")
        if self.calibration and len({abs(pressure) for pressure, _ in self.calibration}) < 2:
            raise BadKeyError("calibration", "give pairs of [Pa, m3/h] for at least two pressures")
        if self.rpm and not self.curve:
            raise BadKeyError("rpm", "this key scales a curve, and the fan has none")
        if self.powers and (not self.flow_m3_h or {"signal", "on", "off"} & self.model_fields_set):
            raise BadKeyError("powers", "this key goes with flow_m3_h alone")
        if self.on == self.off:
            raise BadKeyError("on", "on and off must differ")
        return self


class Census(Table):
    count: Amount | None = None
    mass_kg: Annotated[float, Field(gt=0, le=2000)] | None = None
    yield_kg_day: Annotated[float, Field(ge=0, le=150)] | None = None


class DatedCensus(Census):
    date: NaiveDatetime


class Animals(Census):
    """The plain values hold until `history` first gives them."""

    kind: Kind
    history: tuple[DatedCensus, ...] = ()
    pregnant_days: float = Field(default=160, ge=0, le=300)
    feed_level: float | None = Field(default=None, ge=1, le=6)
    co2_m3_h_kw: float | None = Field(default=None, ge=0.1, le=0.4)
    respiratory_quotient: float = Field(default=0.92, ge=0.6, le=1.4)
    temperature_correction: bool | None = None
    activity_amplitude: float = Field(default=0, ge=0, lt=1)
    quietest_hour: float = Field(default=3, ge=0, le=24)

    @property
    def are_hens(self) -> bool:
        return self.kind.endswith("hen")

    @model_validator(mode="after")
    def _eggs_in_kg(self) -> Self:
        yields = [self.yield_kg_day, *(row.yield_kg_day for row in self.history)]
        if self.are_hens and max(filter(None, yields), default=0) > 0.2:
            raise BadKeyError("yield_kg_day", "give kg of egg per hen and day, such as 0.055")
        return self


class Compartment(Table):
    inlets: Names = ()
    after: str | None = None
    exhausts: Names = Field(min_length=1)
    ventilation: Method | None = None
    fans: Names = ()
    pressure_difference: str | None = None
    flow: Names = ()
    flow_share: float | None = Field(default=None, gt=0, le=1)
    temperature: str | None = None
    animals: Animals | None = None

    @property
    def methods(self) -> tuple[Method, ...]:
        """The ways to its ventilation, the best first."""
        given: dict[Method, object] = {"measured": self.flow, "fans": self.fans, "co2": self.animals}
        return tuple(method for method, setting in given.items() if setting)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.inlets) == bool(self.after):
            raise BadKeyError("inlets", "give either inlets or, in a chain, after")
        for key in ("inlets", "exhausts", "fans", "flow"):
            if len(set(getattr(self, key))) < len(getattr(self, key)):
                raise BadKeyError(key, "a name stands twice in this list")
        if both := set(self.inlets) & set(self.exhausts):
            raise BadKeyError("exhausts", f"{min(both)!r} is also an inlet")
        if self.flow_share and (not self.after or self.methods):
            raise BadKeyError("flow_share", "this key goes with after, in place of fans, flow and animals")
        if not self.methods and not self.flow_share:
            raise ValueError("the ventilation is unknown: give fans, flow, animals or flow_share")
        if self.ventilation and self.ventilation not in self.methods:
            key = {"measured": "flow", "fans": "fans", "co2": "animals"}[self.ventilation]
            raise BadKeyError("ventilation", f"this method needs the key {key}")
        return self


class Uncertainty(Table):
    """Standard uncertainties: shares of each method's flow and of the analyser's span, and its noise."""

    fans: Share = 0.085
    measured: Share = 0.05
    co2: Share = 0.2
    analyser: Share = 0.025
    noise_ppm: Mapping[Literal["nh3", "n2o", "ch4", "co2"], Amount] = {}


class Nitrogen(Table):
    """Mean amounts of N for the whole barn, from `start` to `end` or else over the whole record."""

    feed_kg_day: Positive
    products_kg_day: Amount
    manure_kg_day: Amount | None = None
    start: datetime.date = datetime.date.min
    end: datetime.date = datetime.date.max
    later_losses: Mapping[str, Share] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.products_kg_day >= self.feed_kg_day:
            raise BadKeyError("products_kg_day", "the products cannot hold all the nitrogen of the feed")
        if self.end < self.start:
            raise BadKeyError("end", "this is before start")
        return self


class Barn(Table):
    compartments: Mapping[Name, Compartment] = Field(min_length=1, max_length=50)
    settle_s: float | None = Field(default=None, ge=0, le=1800)
    settle_readings: int | None = Field(default=None, ge=0)
    drop_last_readings: int = Field(default=0, ge=0)
    keep_readings: int | None = Field(default=None, ge=1)
    pairing: Literal["hour", "visit"] = "hour"
    signal_gap_minutes: int = Field(default=16, ge=2, le=120)
    balance_hours: int = Field(default=2, ge=1, le=12)
    valid_hours: int = Field(default=18, ge=1, le=24)
    air_correction: bool = True
    standard_temperature_c: float = Field(default=25, ge=0, le=30)
    standard_pressure_kpa: float = Field(default=101.325, ge=90, le=110)
    curves: Mapping[str, MakersCurve] = {}
    fans: Mapping[str, Fan] = Field(default={}, max_length=500)
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    nitrogen: Nitrogen | None = None
    files: tuple[BarnFiles, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.settle_s is None and self.settle_readings is None:
            raise BadKeyError("settle_s", "say how long a line takes to settle: settle_s or settle_readings")
        for name, fan in self.fans.items():
            _require_known(f"fans.{name}.curve", (fan.curve,), self.curves, "curve")
            if fan.rpm and fan.curve and not self.curves[fan.curve].rpm:
                raise BadKeyError(f"curves.{fan.curve}.rpm", f"{name} has an rpm, so its curve needs one")
        earlier: dict[str, Compartment] = {}
        for name, compartment in self.compartments.items():
            key = f"compartments.{name}"
            if name == TOTAL:
                raise BadKeyError(key, "this name is kept for the whole barn")
            _require_known(f"{key}.after", (compartment.after,), earlier, "earlier compartment")
            _require_known(f"{key}.fans", compartment.fans, self.fans, "fan")
            if any(self.fans[fan].needs_pressure for fan in compartment.fans) and not self.pressure_of(name):
                raise BadKeyError(f"{key}.pressure_difference", "fan curves need this signal's name")
            earlier[name] = compartment
        stocked = {name: each for name, each in earlier.items() if each.animals}
        for index, files in enumerate(self.files):
            _require_known(f"files.{index}.compartment", (files.compartment,), stocked, "stocked compartment")
        return self

    def chain(self, name: str) -> list[Compartment]:
        """A compartment, and those that its air has passed through, the nearest first."""
        compartment = self.compartments[name]
        return [compartment, *(self.chain(compartment.after) if compartment.after else [])]

    def inlets_of(self, name: str) -> tuple[str, ...]:
        own, *upstream = self.chain(name)
        return upstream[0].exhausts if upstream else own.inlets

    def pressure_of(self, name: str) -> str | None:
        return next(filter(None, (each.pressure_difference for each in self.chain(name))), None)

    def method_of(self, name: str) -> Method:
        """The way to the ventilation that a compartment's emissions rest on."""
        source = next(each for each in self.chain(name) if each.methods)
        return source.ventilation or source.methods[0]

    def fan_signals(self, name: str) -> list[str]:
        """The signals that the flow of a compartment's fans is computed from."""
        fans = {fan: self.fans[fan] for fan in self.compartments[name].fans}
        signals = [signal for key, fan in fans.items() for signal in fan.powers or [fan.signal or key]]
        if any(fan.needs_pressure for fan in fans.values()):
            signals.append(self.pressure_of(name) or "")
        return list(dict.fromkeys(signals))

    @property
    def points(self) -> list[str]:
        every = (point for each in self.compartments.values() for point in (*each.inlets, *each.exhausts))
        return list(dict.fromkeys(every))

    @property
    def signals(self) -> list[str]:
        """The signals that the compartments name."""
        every = (
            signal
            for name, each in self.compartments.items()
            for signal in (*self.fan_signals(name), *each.flow, each.temperature)
        )
        return list(dict.fromkeys(filter(None, every)))
