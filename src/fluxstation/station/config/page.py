"""The `[page]` table."""

import ipaddress
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.loading import BadKeyError, LocalPath, Table
from fluxstation.station.config.secrets import Variable, read_secret

USUAL_PORT = 8642
SHORTEST_TOKEN = 12


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Page(Table):
    """Without `port` the usual one is taken, or any that is free."""

    enabled: bool = True
    host: str = "127.0.0.1"
    port: int | None = Field(default=None, ge=1, le=65535)
    token_env: Variable | None = None
    token_file: LocalPath | None = None

    @model_validator(mode="before")
    @classmethod
    def _keep_the_token_out(cls, data: Any) -> Any:
        if isinstance(data, dict) and "token" in data:
            raise BadKeyError("token", "a secret may not stand here; use token_env or token_file")
        return data

    @field_validator("host")
    @classmethod
    def _an_address(cls, host: str) -> str:
        try:
            return "127.0.0.1" if host == "localhost" else str(ipaddress.ip_address(host))
        except ValueError:
            raise ValueError('give an IP address of this computer, or "0.0.0.0" for all of them') from None

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if self.token_env and self.token_file:
            raise BadKeyError("token_file", "give either token_env or token_file")
        if not (is_loopback(self.host) or self.token_env or self.token_file):
            raise BadKeyError("host", "a page that other computers can reach needs token_env or token_file")
        return self

    def read_token(self) -> str | None:
        token = read_secret(self.token_env, self.token_file)
        if token and not (len(token) >= SHORTEST_TOKEN and token.isascii() and " " not in token):
            raise InputError(
                f"the page's token must be {SHORTEST_TOKEN} or more ASCII characters, without spaces"
            )
        return token

    def address(self, port: int) -> str:
        """Where the page is found from this computer."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
