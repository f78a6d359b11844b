"""The one shape in which anything leaves the pipeline, for the store, MQTT and the database."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Value = float | int | str


@dataclass(frozen=True, slots=True)
class Result:
    """One point in time.

    `kind` is the last part of the topic and the database's measurement. Kind, time and tags identify
    the result: a later one with the same three replaces it. `time_ns` is UTC, and for a period it is
    the end. A missing value is left out of `fields`, which never hold NaN or infinity.
    """

    kind: str
    time_ns: int
    fields: Mapping[str, Value]
    tags: Mapping[str, str] = field(default_factory=dict)
