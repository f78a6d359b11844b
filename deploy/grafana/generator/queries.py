"""The queries, in InfluxQL, which InfluxDB 1, 2 and 3 all speak."""

import re
from dataclasses import dataclass, replace
from typing import Literal, Self

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.common import DataSourceRef

from fluxstation.station.delivery.database import MISSING

DATASOURCE = DataSourceRef(type_val="influxdb", uid="fluxstation")

EVER = "time > 0"
"""Without a time, InfluxDB 3 looks for tag values in the last day only."""
STATION = "\"scope\" = 'station'"
"""The health results that speak for a whole station, and come each minute."""
SILENT_MINUTES = 25
"""A station on low bandwidth reports every 10 minutes, and one report may be lost."""
SILENT = 3
"""The state that ranks above a station's own severities: 0 well, 1 warning, 2 critical."""
REMEMBERED = "time > now() - 30d"


@dataclass(frozen=True)
class Query(Dataquery, Builder[Dataquery]):
    """The SDK has no class for InfluxDB's queries. `alias` may hold $col and $tag_NAME."""

    text: str
    alias: str = ""
    shape: Literal["time_series", "table"] = "time_series"
    ref_id: str = "A"

    def build(self) -> Self:
        return self

    def to_json(self) -> dict[str, object]:
        found = {"refId": self.ref_id, "datasource": DATASOURCE, "rawQuery": True, "query": self.text}
        return found | {"resultFormat": self.shape} | ({"alias": self.alias} if self.alias else {})


def chosen(tag: str) -> str:
    """The value of the selector of that name. Grafana escapes it, so that it stays text."""
    return f'"{tag}" =~ /^${{{tag}:regex}}$/'


def present(expression: str) -> list[str]:
    """Conditions against the mark that the bridge leaves on a withdrawn value that it cannot delete."""
    return [f"{field} != {MISSING:.0f}" for field in dict.fromkeys(re.findall(r'"\w+"', expression))]


@dataclass(frozen=True)
class Points:
    """The chosen site's points of one kind, in the dashboard's time range, a series for each `by`."""

    kind: str
    conditions: tuple[str, ...] = ()
    by: tuple[str, ...] = ()

    def where(self, *conditions: str) -> Self:
        return replace(self, conditions=(*self.conditions, *conditions))

    def select(self, columns: str, *conditions: str, every: str = "") -> str:
        where = " AND ".join([chosen("site"), "$timeFilter", *self.conditions, *conditions])
        groups = [*([f"time({every})"] if every else []), *(f'"{tag}"' for tag in self.by)]
        text = f'SELECT {columns} FROM "{self.kind}" WHERE {where}'
        return f"{text} GROUP BY {', '.join(groups)}" if groups else text

    def each(self, expression: str, label: str = "") -> Query:
        """Every point's value of an expression of quoted fields, or of the fields that match a /pattern/."""
        return Query(self.select(expression, *present(expression)), self._alias(label))

    def binned(self, function: str, field: str, label: str = "") -> Query:
        """For points that may come faster than a screen can show."""
        text = self.select(f'{function}("{field}")', *present(f'"{field}"'), every="$__interval")
        return Query(text, self._alias(label))

    def last(self, field: str) -> Query:
        return Query(self.select(f'last("{field}")', *present(f'"{field}"')), self._alias(""))

    def table(self, columns: str, ending: str = "") -> Query:
        return Query(f"{self.select(columns)} {ending}".strip(), shape="table")

    def _alias(self, label: str) -> str:
        return " ".join([*(f"$tag_{tag}" for tag in self.by), label]).strip()


def active_alerts(*conditions: str) -> Query:
    """However long ago they were raised."""
    latest = (
        'SELECT last("SEVERITY") AS "Severity", "MESSAGE", "ADVICE" FROM "alert" '
        f'WHERE {" AND ".join([*conditions, EVER])} GROUP BY "site", "alert", "subject"'
    )
    return Query(
        f'SELECT "Severity", "MESSAGE" AS "What is wrong", "ADVICE" AS "What to do" FROM ({latest}) '
        'WHERE "Severity" > 0 GROUP BY "site", "alert", "subject"',
        shape="table",
    )


def states(*conditions: str) -> str:
    """Each station's latest severity, or SILENT.

    InfluxQL cannot ask for the age of a point. So time is cut into slices that end now, an empty slice is
    filled with SILENT, and the last slice is the state.
    """
    where = " AND ".join([*conditions, STATION, REMEMBERED, "time < now()"])
    slices = (
        f'SELECT last("SEVERITY") AS "slice" FROM "health" WHERE {where} '
        f'GROUP BY time({SILENT_MINUTES}m, now()), "site" fill({SILENT})'
    )
    return f'SELECT last("slice") AS "State" FROM ({slices}) GROUP BY "site"'
