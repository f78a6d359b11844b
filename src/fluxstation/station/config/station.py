"""A whole station.toml, and the rules that span its tables."""

import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from fluxstation import __version__
from fluxstation.drivers.units import GASES
from fluxstation.processing.durations import MINUTE_NS, NS_PER_S
from fluxstation.station.config.barn import Barn
from fluxstation.station.config.budget import Budget
from fluxstation.station.config.calibration import Calibrating
from fluxstation.station.config.chamber import Chamber
from fluxstation.station.config.columns import Column
from fluxstation.station.config.files import Files
from fluxstation.station.config.footprint import FIELDS, Footprint
from fluxstation.station.config.health import Health
from fluxstation.station.config.instruments import Instrument
from fluxstation.station.config.loading import BadKeyError, Table, parse, read_text, suggestion
from fluxstation.station.config.mqtt import Mqtt
from fluxstation.station.config.page import Page
from fluxstation.station.config.processing import Processing
from fluxstation.station.config.site import Name, Site
from fluxstation.station.config.storage import Clock, Storage
from fluxstation.station.quantities import QUANTITIES

if TYPE_CHECKING:
    from fluxstation.station.footprint.fields import FieldMap


class Config(Table):
    site: Site
    processing: Processing = Field(default_factory=Processing)
    instruments: Mapping[Name, Instrument] = Field(default={}, max_length=32)
    files: tuple[Files, ...] = ()
    storage: Storage = Field(default={}, validate_default=True)
    clock: Clock = Field(default_factory=Clock)
    mqtt: Mqtt | None = None
    page: Page = Field(default_factory=Page)
    health: Health = Field(default_factory=Health)
    calibration: Calibrating = Field(default_factory=Calibrating)
    footprint: Footprint = Field(default_factory=Footprint)
    budget: Budget = Field(default_factory=Budget)
    chamber: Chamber | None = None
    barn: Barn | None = None

    _text: str = PrivateAttr(default="")
    _attachments: Mapping[str, str] = PrivateAttr(default={})

    @field_validator("files", mode="wrap")
    @classmethod
    def _one_or_several(cls, data: Any, handler: Any, info: Any) -> Any:
        """`[files]` describes one kind of file, and each `[[files]]` one of several."""
        if isinstance(data, Mapping):
            return (Files.model_validate(data, context=info.context),)
        return handler(data)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_sonic()
        for place, column in self._columns():
            try:
                self.owner(column)
            except ValueError as error:
                raise BadKeyError(place, str(error)) from None
        for name in self.gases.values():
            self._check_analyser(name)
        self._check_ports()
        for name in self.health.min_signal_percent.keys() - self.instruments.keys():
            cause = f"there is no such instrument; {suggestion(name, self.instruments)}"
            raise BadKeyError(f"health.min_signal_percent.{name}", cause)
        if self.footprint.cattle_fch4_nmol_m2_s and "ch4" not in self.gases:
            raise BadKeyError("footprint.cattle_fch4_nmol_m2_s", "this station has no ch4 flux")
        return self

    def _check_sonic(self) -> None:
        sonics = [name for name, instrument in self.instruments.items() if instrument.spec.sonic]
        if len(sonics) > 1:
            raise BadKeyError(f"instruments.{sonics[1]}", "a station has one sonic anemometer")
        if not sonics:
            return
        if self.site.canopy_height_m is None and self.site.displacement_height_m is None:
            raise BadKeyError("site.canopy_height_m", "a station with a sonic anemometer needs this key")
        if (self.instruments[sonics[0]].height_m or 0) <= self.site.displacement_m:
            cause = f"must be above the displacement height of {self.site.displacement_m:g} m"
            raise BadKeyError(f"instruments.{sonics[0]}.height_m", cause)

    def _check_analyser(self, name: str) -> None:
        instrument = self.instruments[name]
        for key in ("path_length_m", "response_time_s"):
            if getattr(instrument, key) is None and getattr(instrument.spec.analyser, key) is None:
                raise BadKeyError(f"instruments.{name}.{key}", f"model {instrument.model} needs this key")

    def _check_ports(self) -> None:
        taken: dict[str | None, str] = {}
        for name, instrument in self.wired.items():
            if (other := taken.setdefault(instrument.port, name)) != name:
                raise BadKeyError(f"instruments.{name}.port", f"{other} has this port already")
            assert instrument.spec.driver is not None
            try:
                instrument.spec.driver.check(instrument.setup(self.processing.rate_hz))
            except ValueError as error:
                raise BadKeyError(f"instruments.{name}", str(error)) from None

    def _columns(self) -> list[tuple[str, Column]]:
        """Every mapped column, with the key that it stands under."""
        found = []
        for index, files in enumerate(self.files):
            table = "files" if len(self.files) == 1 else f"files.{index}"
            found += [(f"{table}.columns.{key}", column) for key, column in files.columns.items()]
        for name, instrument in self.instruments.items():
            found += [(f"instruments.{name}.columns.{key}", c) for key, c in instrument.columns.items()]
        return found

    def owner(self, column: Column) -> tuple[str, str]:
        """The key of a mapped column's series in a Period: its instrument and its quantity."""
        quantity = column.quantity or ""
        if column.instrument is not None and column.instrument not in self.instruments:
            hint = suggestion(column.instrument, self.instruments)
            raise ValueError(f"there is no instrument {column.instrument!r}; {hint}")
        role = QUANTITIES[quantity].belongs_to
        if role == "site":
            return "", quantity
        able = [name for name, instrument in self.instruments.items() if getattr(instrument.spec, role)]
        if column.instrument in able:
            return column.instrument, quantity
        if not able:
            raise ValueError(f"{quantity} comes from a {role}, and [instruments] has none")
        if column.instrument is None and len(able) == 1:
            return able[0], quantity
        raise ValueError(f"say which {role} this comes from: instrument = one of {', '.join(able)}")

    @cached_property
    def sonic(self) -> str | None:
        """The sonic anemometer's name. A station without one computes no eddy fluxes."""
        return next((name for name, each in self.instruments.items() if each.spec.sonic), None)

    @cached_property
    def wired(self) -> Mapping[str, Instrument]:
        """The instruments that have a port."""
        return {name: instrument for name, instrument in self.instruments.items() if instrument.port}

    @cached_property
    def gases(self) -> Mapping[str, str]:
        """For each gas whose flux is wanted, the analyser that it comes from.

        `gases` decides, then `lag_s`; any other gas goes to the first analyser that measures it.
        """
        if self.sonic is None:
            return {}
        chosen: dict[str, str] = {}
        for name, instrument in self.instruments.items():
            for gas in instrument.lag_s if instrument.gases is None else instrument.gases:
                if (other := chosen.setdefault(gas, name)) != name:
                    cause = f"the {gas} flux already comes from {other}; choose with `gases = [...]`"
                    raise BadKeyError(f"instruments.{name}", cause)
        measured = [self.owner(column) for _, column in self._columns()]
        for name, instrument in self.wired.items():
            measured += [(name, gas) for gas in getattr(instrument.spec.analyser, "gases", ())]
        for name, quantity in measured:
            if quantity in GASES and self.instruments[name].gases is None:
                chosen.setdefault(quantity, name)
        return {gas: chosen[gas] for gas in GASES if gas in chosen}

    def changed(self, **tables: Any) -> "Config":
        """A copy with some tables replaced, checked like any other."""
        config = Config(**{name: getattr(self, name) for name in Config.model_fields} | tables)
        config._text, config._attachments = self._text, self._attachments
        return config

    def simulated_port(self, instrument: str) -> Path:
        return self.storage.folder / "simulated" / "ports" / instrument

    def as_simulated(self) -> "Config":
        """The station on its simulated ports, with a name and folder that keep its data from the real."""
        moved = {
            name: instrument.model_copy(update={"port": str(self.simulated_port(name))})
            for name, instrument in self.wired.items()
        }
        return self.changed(
            site=self.site.model_copy(update={"id": f"{self.site.id[:60]}-sim"}),
            storage=self.storage.model_copy(update={"folder": self.storage.folder / "simulated"}),
            instruments={**self.instruments, **moved},
        )

    def clock_zone_ns(self, instrument: str) -> int:
        """What an instrument's own clock is meant to show, less UTC."""
        hours = self.instruments[instrument].clock_utc_offset_hours
        return self.site.utc_offset_ns if hours is None else round(hours * 3600) * NS_PER_S

    @property
    def provenance(self) -> dict[str, str]:
        """The fields by which a result tells what made it."""
        return {"SOFTWARE_VERSION": __version__, "CONFIG_HASH": self.digest}

    @property
    def period_ns(self) -> int:
        return self.processing.period_minutes * MINUTE_NS

    def period_start(self, time_ns: int) -> int:
        """The start of the period that holds a UTC time. Periods follow the site's clock."""
        origin_ns = self.processing.period_offset_minutes * MINUTE_NS - self.site.utc_offset_ns
        return time_ns - (time_ns - origin_ns) % self.period_ns

    @property
    def text(self) -> str:
        """The file as it was read. It holds no secret, only the places where secrets are kept."""
        return self._text

    @property
    def attachments(self) -> Mapping[str, str]:
        """What other files add to the settings, as they were when these were read."""
        return self._attachments

    @cached_property
    def field_map(self) -> "FieldMap | None":
        if FIELDS not in self._attachments:
            return None
        from fluxstation.station.footprint.fields import parse_fields

        return parse_fields(self._attachments[FIELDS], self.footprint, self.site)

    @cached_property
    def digest(self) -> str:
        """Identifies the settings that bear on results; comments, ports and delivery do not."""
        keep = {"site", "processing", "instruments", "files", "chamber", "barn"}
        dump = self.model_dump(mode="json", include=keep, exclude_defaults=True)
        for name, instrument in dump.get("instruments", {}).items():
            instrument.pop("port", None)
            instrument.update(self.instruments[name].settings.model_dump(mode="json", exclude_defaults=True))
        # Files count by their content, wherever they are.
        footprint = self.footprint.model_dump(
            mode="json", exclude={"fields", "collars"}, exclude_defaults=True
        )
        if footprint := footprint | dict(self._attachments):
            dump["footprint"] = footprint
        return hashlib.sha256(json.dumps(dump, sort_keys=True).encode()).hexdigest()[:12]


def parse_config(text: str, path: Path, attachments: Mapping[str, str] | None = None) -> Config:
    """The configuration in `text`, whose relative paths start from the folder of `path`.

    `attachments` stand in for the files that it names.
    """
    config = parse(text, Config, path)
    config._text = text
    config._attachments = config.footprint.attachments() if attachments is None else attachments
    _ = config.field_map  # A fault in the fields is told now, not when the first period closes.
    return config


def load_config(path: Path | str) -> Config:
    """Read a station.toml. Raises InputError, naming line and key, if anything in it is wrong."""
    return parse_config(read_text(Path(path)), Path(path))
