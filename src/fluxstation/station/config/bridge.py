"""A whole bridge.toml."""

from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from fluxstation.station.config.loading import BadKeyError, LocalPath, Table
from fluxstation.station.config.mqtt import Broker
from fluxstation.station.config.secrets import Server, Variable, checked_url, read_secret
from fluxstation.station.config.site import Name


class Influx(Server):
    database: Name = "fluxstation"
    org: str = Field(default="fluxstation", min_length=1)
    token_env: Variable | None = None
    token_file: LocalPath | None = None
    timeout_s: float = Field(default=20, gt=0, le=600)

    @field_validator("url")
    @classmethod
    def _usable(cls, url: str) -> str:
        return checked_url(url, ("http", "https"), with_path=True)

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if self.username and (self.token_env or self.token_file):
            raise BadKeyError("username", "give either a token or a username and password")
        return self

    def read_token(self) -> str | None:
        return read_secret(self.token_env, self.token_file)


class BridgeConfig(Table):
    mqtt: Broker
    influx: Influx
    sites: tuple[Name, ...] = ()
    refused_file: LocalPath = Field(default=Path("bridge-refused.jsonl"), validate_default=True)
