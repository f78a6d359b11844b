"""Results as InfluxDB's line protocol and InfluxQL. No I/O."""

from collections.abc import Mapping
from dataclasses import dataclass

from fluxstation.station.delivery.messages import Message, MessageError
from fluxstation.station.results import Value

# The protocol has no escape for a line break, and servers disagree on backslashes and quotes outside
# strings. Such characters become their Unicode look-alikes, so that no text can be taken for syntax.
_CONTROLS = {code: chr(0x2400 + code) for code in range(32)}
_IN_STRINGS = str.maketrans({"\n": "␊", "\r": "␍", "\0": "␀"})
_IN_TAG_VALUES = {**_CONTROLS, ord("\\"): "⧵"}
_IN_NAMES = {**_IN_TAG_VALUES, ord('"'): "＂"}
_ESCAPED_BARE = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})


@dataclass(frozen=True, slots=True)
class Point:
    """Names and texts are as the database will hold them. Every number is a float, since a field that is
    an integer in one point and a float in the next would be refused."""

    measurement: str
    time_ns: int
    tags: Mapping[str, str]
    fields: Mapping[str, Value]

    def line(self) -> bytes:
        tags = "".join(f",{_bare(name)}={_bare(value)}" for name, value in sorted(self.tags.items()))
        fields = ",".join(
            f"{_bare(name)}={quoted(value) if isinstance(value, str) else repr(value)}"
            for name, value in self.fields.items()
        )
        return f"{self.measurement}{tags} {fields} {self.time_ns}".encode(errors="replace")


def point_of(message: Message) -> Point:
    result = message.result
    if not result.fields:
        raise MessageError("the result has no fields", message.id)
    if "time" in result.fields or "time" in result.tags:
        raise MessageError('no field or tag may be named "time"', message.id)
    tags = {
        name.translate(_IN_NAMES): value.translate(_IN_TAG_VALUES)
        for name, value in result.tags.items()
        if value
    }
    fields: dict[str, Value] = {
        name if name.isidentifier() else name.translate(_IN_NAMES): (
            value.translate(_IN_STRINGS) if isinstance(value, str) else float(value)
        )
        for name, value in result.fields.items()
    }
    return Point(result.kind, result.time_ns, {**tags, "site": message.site}, fields)


def _bare(text: str) -> str:
    return text if text.isidentifier() else text.translate(_ESCAPED_BARE)


def quoted(text: str, quote: str = '"') -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, "\\" + quote) + quote


def selector(measurement: str, time_ns: int, tags: Mapping[str, str]) -> str:
    """The FROM and WHERE of an InfluxQL statement about one point."""
    terms = "".join(f""" AND {quoted(name)}::tag = {quoted(value, "'")}""" for name, value in tags.items())
    return f"FROM {quoted(measurement)} WHERE time = {time_ns}{terms}"
