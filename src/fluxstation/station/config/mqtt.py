"""The `[mqtt]` table."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from fluxstation.station.config.loading import BadKeyError, LocalPath
from fluxstation.station.config.secrets import Server, checked_url
from fluxstation.station.config.site import Name


class Broker(Server):
    """How to reach the broker: the same for a station and for the bridge."""

    cert_file: LocalPath | None = None
    key_file: LocalPath | None = None
    client_id: Name | None = None
    keepalive_s: int = Field(default=60, ge=1, le=3600)
    timeout_s: float = Field(default=30, gt=0, le=600)

    @field_validator("url")
    @classmethod
    def _usable(cls, url: str) -> str:
        return checked_url(url, ("mqtt", "mqtts"))

    @model_validator(mode="after")
    def _certificate_is_whole(self) -> Self:
        if self.key_file and not self.cert_file:
            raise BadKeyError("cert_file", "key_file needs this key")
        if self.cert_file and not self.uses_tls:
            raise BadKeyError("cert_file", "this is for TLS: begin url with mqtts://")
        return self

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(self.url).port or (8883 if self.uses_tls else 1883)


class Mqtt(Broker):
    """A station's table."""

    confirm: bool = True
    low_bandwidth: bool = False
