"""The `[health]` table."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self
from urllib.parse import SplitResult, urlsplit

from pydantic import Field, model_validator

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.loading import BadKeyError, LocalPath, Table
from fluxstation.station.config.secrets import Variable, read_secret
from fluxstation.station.config.site import Name

Percent = Annotated[float, Field(ge=0, le=100)]


class Health(Table):
    min_battery_v: float = Field(default=11.8, ge=0, le=100)
    min_disk_days: float = Field(default=30, ge=0, le=3650)
    min_signal_percent: Mapping[Name, Percent] = {}
    max_lost_percent: Percent = 2
    webhook_env: Variable | None = None
    webhook_file: LocalPath | None = None

    @model_validator(mode="before")
    @classmethod
    def _keep_the_address_out(cls, data: Any) -> Any:
        if isinstance(data, dict) and (keys := {"webhook", "webhook_url"} & set(data)):
            raise BadKeyError(min(keys), "a webhook's address is a secret; use webhook_env or webhook_file")
        return data

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.webhook_env and self.webhook_file:
            raise BadKeyError("webhook_file", "give either webhook_env or webhook_file")
        return self

    def read_webhook(self) -> SplitResult | None:
        """The address is itself the secret, so no message repeats it."""
        if (text := read_secret(self.webhook_env, self.webhook_file)) is None:
            return None
        try:
            url = urlsplit(text.strip())
            usable = re.fullmatch(r"https?://[!-~]+", url.geturl()) and url.hostname and url.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise InputError(
                f"{self.webhook_env or self.webhook_file} must hold an address such as https://HOST/PATH"
            )
        return url
