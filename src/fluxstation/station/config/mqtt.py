"""The `[mqtt]` table."""

from fluxstation.station.config.loading import Table


class Mqtt(Table):
    url: str
