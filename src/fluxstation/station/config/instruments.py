"""The `[instruments.NAME]` tables."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from fluxstation.drivers.catalogue import models
from fluxstation.drivers.protocol import Model, Settings, Setup
from fluxstation.drivers.transport import socket_address
from fluxstation.station.config.columns import Columns
from fluxstation.station.config.loading import (
    BadKeyError,
    Table,
    beside_the_file,
    refuse_unknown_keys,
    suggestion,
)
from fluxstation.station.config.secrets import read_secret

Gas = Literal["co2", "h2o", "ch4", "n2o", "nh3"]
Metres = Annotated[float, Field(ge=-100, le=100)]
LagSeconds = Annotated[float, Field(ge=-60, le=60)]

_SONIC_KEYS = {"height_m", "north_offset_deg", "alignment"}
_ANALYSER_KEYS = {"offset_m", "tube", "lag_s", "gases"}


class Offset(Table):
    north: Metres = 0.0
    east: Metres = 0.0
    up: Metres = 0.0


class Tube(Table):
    length_m: float = Field(gt=0, le=500)
    bore_mm: float = Field(gt=0, le=100)
    flow_l_min: float = Field(gt=0, le=5000)


class Lag(Table):
    min: LagSeconds
    max: LagSeconds
    default: LagSeconds

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.min <= self.default <= self.max:
            raise ValueError("the default must lie between min and max")
        return self


class Common(Table):
    """The keys that do not depend on the driver."""

    model: str
    height_m: float | None = Field(default=None, gt=0, le=500)
    north_offset_deg: float = Field(default=0, ge=-360, le=360)
    alignment: Literal["spar", "axis"] = "spar"
    offset_m: Offset = Field(default_factory=Offset)
    tube: Tube | None = None
    lag_s: Mapping[Gas, Lag] = {}
    gases: tuple[Gas, ...] | None = None
    path_length_m: float | None = Field(default=None, gt=0, le=10)
    response_time_s: float | None = Field(default=None, ge=0, le=60)
    port: str | None = Field(default=None, min_length=1)
    baud: int | None = Field(default=None, ge=300, le=4_000_000)
    data_bits: Literal[7, 8] | None = None
    parity: Literal["none", "even", "odd"] | None = None
    stop_bits: Literal[1, 2] | None = None
    rate_hz: float | None = Field(default=None, gt=0, le=100)
    delay_s: float | None = Field(default=None, ge=0, le=10)
    wait_s: float = Field(default=0, ge=0, le=86_400)
    listen_only: bool = False
    clock_utc_offset_hours: float | None = Field(default=None, ge=-12, le=14)
    columns: Columns = Field(default_factory=dict)


class Instrument(Common):
    """One instrument. The driver's own keys stand in the same table and are found in `settings`."""

    _settings: Settings = PrivateAttr()
    _folder: Path = PrivateAttr()

    @field_validator("port")
    @classmethod
    def _a_device_or_socket(cls, port: str, info: ValidationInfo) -> str:
        if socket_address(port) or re.fullmatch(r"(?i)COM\d+|\\\\.*", port):
            return port
        return str(beside_the_file(Path(port), info))

    @model_validator(mode="wrap")
    @classmethod
    def _with_the_drivers_keys(cls, data: Any, handler: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping) or not isinstance(name := data.get("model"), str):
            return handler(data)
        if name.lower() not in models():
            raise BadKeyError("model", f"unknown model {name!r}; {suggestion(name, sorted(models()))}")
        driver = models()[name.lower()].driver
        settings = driver.settings if driver else Settings
        refuse_unknown_keys(data, [*cls.model_fields, *settings.model_fields])
        common = {key: value for key, value in data.items() if key in cls.model_fields}
        instrument = handler(common | {"model": name.lower()})
        # A model read from files need not have the keys that its driver would require.
        own = {key: value for key, value in data.items() if key not in cls.model_fields}
        instrument._settings = settings.model_validate(own) if own or "port" in data else Settings()
        instrument._folder = beside_the_file(Path(), info)
        instrument._check_roles()
        return instrument

    def _check_roles(self) -> None:
        spec = self.spec
        for keys, role, has_role in (
            (_SONIC_KEYS, "a sonic anemometer", spec.sonic),
            (_ANALYSER_KEYS, "a gas analyser", spec.analyser),
        ):
            if not has_role and (stray := keys & self.model_fields_set):
                raise BadKeyError(min(stray), f"this key is for {role}, which {spec.name} is not")
        if spec.sonic and self.height_m is None:
            raise BadKeyError("height_m", "a sonic anemometer needs its height above the ground")
        if spec.sonic and self.alignment == "axis" and not spec.sonic.axis_turn_deg:
            raise BadKeyError("alignment", f"{spec.name} has no axis alignment")
        if spec.analyser and spec.analyser.open_path and self.tube:
            raise BadKeyError("tube", f"{spec.name} is an open-path analyser and has no tube")
        for key in (key for key, column in self.columns.items() if column.sampled_hz):
            raise BadKeyError(f"columns.{key}.sampled_hz", "this key is for files; a live rate is measured")
        if self.port and not spec.driver:
            raise BadKeyError("port", f"{spec.name} has no serial driver; read it through a logger's columns")

    @property
    def spec(self) -> Model:
        return models()[self.model]

    @property
    def settings(self) -> Settings:
        return self._settings

    def setup(self, station_rate_hz: float) -> Setup:
        """What the driver is told. Only for an instrument whose model has a driver."""
        driver = self.spec.driver
        assert driver is not None
        keys = ("baud", "data_bits", "parity", "stop_bits")
        line = replace(driver.line, **{k: v for k in keys if (v := getattr(self, k)) is not None})
        settings = self._settings if isinstance(self._settings, driver.settings) else driver.settings()
        return Setup(settings, self.rate_hz or station_rate_hz, line)

    def live_setup(self, station_rate_hz: float) -> Setup:
        """`setup` with the secrets that the driver's settings point to."""
        setup = self.setup(station_rate_hz)
        secrets = {}
        for name in (
            key.removesuffix("_env") for key in type(setup.settings).model_fields if key.endswith("_env")
        ):
            file = getattr(setup.settings, f"{name}_file", None)
            if secret := read_secret(getattr(setup.settings, f"{name}_env"), file and self._folder / file):
                secrets[name] = secret
        return replace(setup, secrets=secrets)
