"""Secrets stand in the environment or in a file of their own, since settings files are archived."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, ValidationError, model_validator

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.loading import BadKeyError, LocalPath, Table, read_text

# No message in this module repeats a value that was refused: it may be a secret in the wrong place.


def _checked_variable(name: str) -> str:
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):
        raise ValueError("give the name of an environment variable, in capitals, and not its value")
    return name


Variable = Annotated[str, AfterValidator(_checked_variable)]


def checked_url(url: str, schemes: tuple[str, str], *, with_path: bool = False) -> str:
    """A server's address, which may hold nothing but scheme, host, port and perhaps a path."""
    if re.search(r"[@?#]", url):
        raise ValueError(
            "an address may not hold a user, password or token; name the environment variable or file "
            "that holds the secret, as in password_env or password_file"
        )
    try:
        parts = urlsplit(url.strip())
        host = (parts.hostname or "").encode("idna")
        usable = re.fullmatch(rb"[\w.:%-]+", host) and parts.scheme in schemes and parts.port != 0
    except ValueError:
        usable = False
    if not usable or (parts.path.strip("/") and not with_path):
        raise ValueError(f"give {schemes[0]}://HOST:PORT, or {schemes[1]}://HOST:PORT for TLS")
    return parts.geturl().rstrip("/")


def read_secret(variable: str | None, file: Path | None) -> str | None:
    """The secret from whichever place is given. It is read at each use, so that it can be changed."""
    if variable:
        secret, place = os.environ.get(variable, ""), f"the environment variable {variable}"
    elif file:
        secret, place = read_text(file), str(file)
    else:
        return None
    secret = secret.strip("\r\n")
    if not secret:
        raise InputError(f"{place} is empty or not set")
    if not secret.isprintable():
        raise InputError(f"{place} must hold the secret alone, on one line")
    return secret


class Server(Table):
    """What the broker's and the database's tables share."""

    url: str
    username: str | None = None
    password_env: Variable | None = None
    password_file: LocalPath | None = None
    ca_file: LocalPath | None = None

    @model_validator(mode="before")
    @classmethod
    def _keep_secrets_out(cls, data: Any) -> Any:
        if not isinstance(data, Mapping | cls):
            raise ValueError('this must be a table, with a line url = "..."')
        for key in ("password", "token"):
            if isinstance(data, Mapping) and f"{key}_env" in cls.model_fields:
                if key in data:
                    raise BadKeyError(key, f"a secret may not stand here; use {key}_env or {key}_file")
                if data.get(f"{key}_env") and data.get(f"{key}_file"):
                    raise BadKeyError(f"{key}_file", f"give either {key}_env or {key}_file")
        return data

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        if (self.password_env or self.password_file) and not self.username:
            raise BadKeyError("username", "a password needs this key")
        if self.ca_file and not self.uses_tls:
            raise BadKeyError("ca_file", f"this is for TLS: begin url with {urlsplit(self.url).scheme}s://")
        return self

    @classmethod
    def from_option(cls, option: str, url: str, **settings: Any) -> Self:
        """The table for an address given on the command line, or an InputError naming the option."""
        try:
            return cls(url=url, **settings)
        except ValidationError as error:
            raise InputError(f"{option}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme.endswith("s")

    def read_password(self) -> str | None:
        return read_secret(self.password_env, self.password_file)
