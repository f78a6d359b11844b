"""Topics and JSON messages, as docs/delivery.md specifies them. No I/O."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fluxstation import __version__
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.site import checked_name
from fluxstation.station.dates import moment
from fluxstation.station.results import Result

SCHEMA = 1
MAX_MESSAGE_BYTES = 256 * 1024
MAX_REASON_CHARACTERS = 300
STATUS = "status"

_ID_PATTERN = r"^[A-Za-z0-9_-]{1,64}$"
_Whole = Annotated[int, Field(ge=-(2**63), lt=2**63)]
_Text = Annotated[str, Field(min_length=1)]


def topic(site: str, kind: str) -> str:
    return f"fluxstation/{site}/{kind}"


def receipt_topic(site: str) -> str:
    """One level deeper than results, so that `fluxstation/+/+` holds results alone."""
    return f"fluxstation/{site}/bridge/receipt"


class MessageError(ValueError):
    """A message that cannot be used. `id` is set if its sender should be told to give up on it."""

    def __init__(self, reason: str, id: str | None = None) -> None:
        super().__init__(reason[:MAX_REASON_CHARACTERS])
        self.id = id


@dataclass(frozen=True, slots=True)
class Message:
    """A result on its way. With an `id` it asks for a receipt."""

    site: str
    result: Result
    id: str | None = None
    revised: bool = False


class Receipt(BaseModel):
    """The bridge's word on messages, by id. With `resend`, it may have missed others."""

    stored: list[str] = []
    refused: dict[str, str] = {}
    resend: bool = False

    def encode(self) -> bytes:
        return _json({"schema": SCHEMA, **self.model_dump(exclude_defaults=True)})


class _Body(BaseModel):
    """Unknown keys are ignored, so that keys can be added within a schema version."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    time_ns: int = Field(gt=-(2**63) + 1, lt=2**63 - 1)
    fields: dict[_Text, float | _Whole | str | None]
    tags: dict[_Text, str] = {}
    id: str | None = Field(default=None, pattern=_ID_PATTERN)
    revised: bool = False


def _json(body: Mapping[str, Any]) -> bytes:
    return json.dumps(body, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")


def _check(kind: str, payload: bytes) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,31}", kind):
        raise MessageError(f"{kind!r} is not a kind: give up to 32 small letters, digits and '_'")
    if len(payload) > MAX_MESSAGE_BYTES:
        raise MessageError(f"the message is larger than the {MAX_MESSAGE_BYTES:,} bytes allowed")


def encode(message: Message) -> bytes:
    result = message.result
    fraction = f".{result.time_ns % NS_PER_S:09d}".rstrip("0").rstrip(".")
    body: dict[str, Any] = {
        "schema": SCHEMA,
        "site": message.site,
        "kind": result.kind,
        "time": f"{moment(result.time_ns):%Y-%m-%dT%H:%M:%S}{fraction}Z",
        "time_ns": result.time_ns,
        "tags": dict(result.tags),
        "fields": dict(result.fields),
    }
    if message.id:
        body["id"] = message.id
    if message.revised:
        body["revised"] = True
    payload = _json(body)
    _check(result.kind, payload)
    return payload


def encode_status(site: str, state: str) -> bytes:
    """It bears no time, since a last will is written long before it is sent."""
    fields = {"ONLINE": int(state == "online"), "STATE": state, "VERSION": __version__}
    return _json({"schema": SCHEMA, "site": site, "kind": STATUS, "tags": {}, "fields": fields})


def site_of(topic: str) -> str:
    """Only the topic says whose message it is: the broker's ACL vouches for nothing else."""
    try:
        return checked_name(topic.split("/")[1])
    except ValueError as error:
        raise MessageError(f"the topic's site {error}") from None


def decode(topic: str, payload: bytes, now_ns: int) -> Message:
    """The message in a payload, or a MessageError. A status is given the time `now_ns`."""
    site, kind = site_of(topic), topic.rpartition("/")[2]
    _check(kind, payload)
    try:
        data = json.loads(payload)
    except (ValueError, RecursionError) as error:
        raise MessageError(f"not JSON: {error}") from None
    if not isinstance(data, dict) or "schema" not in data:
        raise MessageError('not a JSON object with the key "schema"')
    if data["schema"] != SCHEMA:
        # No id: the station must keep the result until the bridge has been upgraded.
        raise MessageError(f"schema {data['schema']!r} is not known to fluxstation {__version__}")
    if kind == STATUS:
        data["time_ns"] = now_ns
    try:
        body = _Body.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        reason = f"{'.'.join(map(str, first['loc'][:2]))}: {first['msg']}"
        given = data.get("id")
        usable = isinstance(given, str) and re.fullmatch(_ID_PATTERN, given)
        raise MessageError(reason, given if usable else None) from None
    fields = {name: value for name, value in body.fields.items() if value is not None}
    return Message(site, Result(kind, body.time_ns, fields, body.tags), body.id, body.revised)


def decode_receipt(payload: bytes) -> Receipt | None:
    with suppress(ValidationError):
        if len(payload) <= MAX_MESSAGE_BYTES:
            return Receipt.model_validate_json(payload)
    return None
