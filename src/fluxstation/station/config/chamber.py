"""The `[chamber]` table, in station.toml or in a file of its own."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from fluxstation.station.chamber.units import OWN_UNITS, UNITS, flux_factor
from fluxstation.station.config.loading import (
    BadKeyError,
    LocalPath,
    Table,
    load,
    refuse_unknown_keys,
    suggestion,
)

Gas = Literal["co2", "ch4", "n2o", "nh3"]
Positive = Annotated[float, Field(gt=0)]
Point = Annotated[Annotated[int, Field(strict=True)] | str, AfterValidator(str)]


def _known_gases(values: Mapping[str, float]) -> Mapping[str, float]:
    refuse_unknown_keys(values, [*UNITS, OWN_UNITS])
    return values


ByGas = Annotated[Mapping[str, Positive], AfterValidator(_known_gases)]

LONGEST_CLOSURE_S = 4 * 3600
DEFAULT_PLOT = "all"


class Build(Table):
    """What one chamber may set for itself, and `[chamber]` for all. With a flow, a chamber is open."""

    volume_l: Positive | None = None
    area_m2: Positive | None = None
    flow_l_min: Positive | None = None
    inlet: Point | None = None
    delay_s: float | None = Field(default=None, ge=0, le=600)
    dead_band_s: float | None = Field(default=None, ge=0, le=LONGEST_CLOSURE_S)
    closure_s: float | None = Field(default=None, gt=0, le=LONGEST_CLOSURE_S)


class OneChamber(Build):
    point: Point | None = None
    plot: str | None = None
    control: bool = False
    place_m: tuple[float, float] | None = None

    @property
    def settled_s(self) -> float:
        """How long after the closing the analyser's readings begin to count."""
        return (self.delay_s or 0.0) + (self.dead_band_s or 0.0)


class Plot(Table):
    size_m: tuple[Positive, Positive] | None = None
    nitrogen_kg_ha: Positive | None = None


class Totals(Table):
    start: date | None = None
    end: date | None = None
    over_space: Literal["mean", "kriging", "rbf"] = "mean"
    over_time: Literal["mean", "lines", "model"] = "lines"
    soil: LocalPath | None = None
    not_modelled: tuple[date, ...] = ()
    n2o_wfps_percent: tuple[float, Positive] = (82.1, 20.1)
    respiration_wfps_percent: tuple[float, Annotated[float, Field(ge=1)]] = (65.0, 9.0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise BadKeyError("end", "the period ends before it starts")
        if self.over_time == "model" and self.soil is None:
            raise BadKeyError("soil", 'over_time = "model" needs a file of soil temperature and WFPS')
        return self


class Chamber(Build):
    instrument: str | None = None
    temperature_degc: float | None = Field(default=None, ge=-60, le=80)
    pressure_kpa: float | None = Field(default=None, ge=40, le=110)
    method: Literal["hmr", "robust", "linear"] = "hmr"
    min_r2: float | None = Field(default=None, gt=0, lt=1)
    precision: ByGas = Field(default_factory=dict)
    detection_limit: ByGas = Field(default_factory=dict)
    gas: Gas | None = None
    flux_unit: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    year: int | None = Field(default=None, ge=1980, le=2200)
    chambers: Mapping[str, OneChamber] = Field(default={}, max_length=1000)
    plots: Mapping[str, Plot] = {}
    totals: Totals = Field(default_factory=Totals)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.gas is None) != (self.flux_unit is None):
            raise BadKeyError("gas" if self.gas else "flux_unit", "give gas and flux_unit together")
        if self.gas and self.flux_unit and flux_factor(self.gas, self.flux_unit) is None:
            cause = (
                f'{self.flux_unit!r} is not a flux of {self.gas}; write it like "mg N/m2/h" or "umol/m2/s"'
            )
            raise BadKeyError("flux_unit", cause)
        for name in self.chambers:
            self._check_point(name)
            self._check_place(name)
        return self

    def _check_point(self, name: str) -> None:
        chamber = self.of(name)
        if chamber.closure_s and chamber.closure_s <= (chamber.dead_band_s or 0):
            raise BadKeyError(f"chambers.{name}.dead_band_s", "the dead band must be shorter than closure_s")
        if chamber.point is None:
            return
        if (other := self.points[str(chamber.point)]) != name:
            raise BadKeyError(f"chambers.{name}.point", f"{other} has this point too")
        for key in ("area_m2", "inlet") if chamber.flow_l_min else ("area_m2", "volume_l"):
            if getattr(chamber, key) is None:
                kind = "an open" if chamber.flow_l_min else "a closed"
                raise BadKeyError(f"chambers.{name}.{key}", f"{kind} chamber on a valve needs this key")
        if chamber.flow_l_min and chamber.inlet in self.points:
            raise BadKeyError(f"chambers.{name}.inlet", "this point is a chamber's, not the incoming air's")

    def _check_place(self, name: str) -> None:
        chamber = self.chambers[name]
        if chamber.plot and self.plots and chamber.plot not in self.plots and not chamber.control:
            raise BadKeyError(
                f"chambers.{name}.plot", f"unknown plot; {suggestion(chamber.plot, self.plots)}"
            )
        if chamber.place_m is None or chamber.control:
            return
        plot = self.plot_of(name)
        size = self.plots.get(plot, Plot()).size_m
        if size and not all(0 <= at <= side for at, side in zip(chamber.place_m, size, strict=True)):
            raise BadKeyError(
                f"chambers.{name}.place_m", f"this is outside the plot's {size[0]:g} × {size[1]:g} m"
            )
        for other, each in self.chambers.items():
            if other != name and each.place_m == chamber.place_m and self.plot_of(other) == plot:
                raise BadKeyError(f"chambers.{name}.place_m", f"{other} has this place too")

    def of(self, name: str) -> OneChamber:
        """A chamber's settings, with those of `[chamber]` where it has none. It need not be listed."""
        own = self.chambers.get(name, OneChamber())
        shared = {key: getattr(self, key) for key in Build.model_fields if getattr(own, key) is None}
        return own.model_copy(update=shared)

    def plot_of(self, name: str) -> str:
        """The plot that a chamber stands in: the one it names, or the only one."""
        named = self.chambers[name].plot if name in self.chambers else None
        return named or (next(iter(self.plots)) if len(self.plots) == 1 else DEFAULT_PLOT)

    @property
    def points(self) -> Mapping[str, str]:
        """The name of the chamber at each sampling point."""
        return {str(each.point): name for name, each in self.chambers.items() if each.point is not None}


class _Valves(BaseModel):
    model_config = ConfigDict(defer_build=True)

    points: Mapping[str, int] = {}


class _ChamberFile(BaseModel):
    """Nothing else is looked at, so a whole station.toml will do."""

    model_config = ConfigDict(defer_build=True)

    chamber: Chamber
    instruments: Mapping[str, _Valves] = {}


def load_chamber(path: Path) -> Chamber:
    """The `[chamber]` table of a file, for reading logs. Raises InputError, naming line and key.

    A log holds valve positions, so points that an instrument has named are turned back into those.
    """
    file = load(path, _ChamberFile)
    positions = {
        point: str(position)
        for name, instrument in file.instruments.items()
        if file.chamber.instrument in (None, name)
        for point, position in instrument.points.items()
    }
    chambers = {}
    for name in file.chamber.chambers:
        own = file.chamber.of(name)
        points = {
            key: positions[point] for key in ("point", "inlet") if (point := getattr(own, key)) in positions
        }
        chambers[name] = own.model_copy(update=points)
    return file.chamber.model_copy(update={"chambers": chambers})
