"""Write points to InfluxDB 1, 2 or 3, or to a server that speaks their API. Every call blocks."""

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.bridge import Influx
from fluxstation.station.delivery.connection import tls_context
from fluxstation.station.delivery.line_protocol import Point, quoted, selector
from fluxstation.station.delivery.messages import MAX_REASON_CHARACTERS

log = logging.getLogger(__name__)

MISSING = -9999.0
STATEMENTS_PER_QUERY = 50


class DatabaseError(ConnectionError):
    """The server's refusal, with its HTTP status, or its silence, with status 0."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(f"HTTP {status}: {cause}" if status else cause)
        self.status = status

    @property
    def blames_the_data(self) -> bool:
        return self.status in (400, 413, 422) or "field type conflict" in str(self)

    @property
    def may_pass(self) -> bool:
        """Whether the same request could succeed later without anyone's changing a setting."""
        return self.status in (0, 408, 429, 502, 503, 504)


class Database:
    def __init__(self, settings: Influx) -> None:
        self._settings = settings
        token, password = settings.read_token(), settings.read_password()
        if token and not token.isascii():
            raise InputError("the InfluxDB token holds a character that is not ASCII")
        self._secret = token or password
        self._client = InfluxDBClient(
            settings.url,
            token=f"{settings.username}:{password or ''}" if settings.username else token,
            auth_basic=bool(settings.username),
            org=settings.org,
            timeout=round(1000 * settings.timeout_s),
            ssl_context=tls_context(settings.ca_file) if settings.uses_tls else None,
        )
        self._write_api = self._client.write_api(write_options=SYNCHRONOUS)
        self._legacy = False
        self._warned = False

    def close(self) -> None:
        self._client.close()

    def prepare(self) -> None:
        """Find the server's API and create the database if it is absent, by writing nothing."""
        try:
            self._post([])
        except DatabaseError as error:
            # Early InfluxDB 2 ("writing requires points") and 3 ("write was empty") object to it.
            if not (error.blames_the_data and any(word in str(error) for word in ("points", "empty"))):
                raise

    def write(self, lines: Sequence[bytes]) -> dict[int, str]:
        """Write all lines that the server will take, and give its reason for each other, by index.

        Raises DatabaseError if the fault is not in the lines.
        """
        refusals = self._write_by_halves(lines, 0)
        if len(refusals) == len(lines):
            # A wrong port or a proxy can answer 400 to anything. That must not cost the results.
            self.prepare()
        return refusals

    def clear_stale_fields(self, points: Sequence[Point]) -> None:
        """Before points are written over others, remove the fields that only those others have.

        InfluxDB merges the two, so that a flux withdrawn by reprocessing would otherwise stay on show.
        """
        for start in range(0, len(points), STATEMENTS_PER_QUERY):
            some = points[start : start + STATEMENTS_PER_QUERY]
            statements = [f"SELECT * {selector(p.measurement, p.time_ns, p.tags)} GROUP BY *" for p in some]
            answers = self._try_query(";".join(statements))
            if answers is None and not self._warned:
                self._warned = True
                log.warning("the database cannot be queried: fields that a revised result lacks will stay")
            for point, answer in zip(some, answers or [], strict=False):
                for series in answer.get("series", []):
                    self._clear(point, series)

    def _clear(self, point: Point, series: dict[str, Any]) -> None:
        # Tags that the point lacks come back empty. Naming them keeps the deletion to this one point.
        tags = series.get("tags", {})
        held = dict(zip(series["columns"][1:], series["values"][0][1:], strict=True))
        stale = {
            name: value for name, value in held.items() if value is not None and name not in point.fields
        }
        if not stale or {name: value for name, value in tags.items() if value} != point.tags:
            return
        if self._try_query(f"DELETE {selector(point.measurement, point.time_ns, tags)}") is None:
            blanks: dict[str, Any] = {
                name: "" if isinstance(old, str) else MISSING for name, old in stale.items()
            }
            self.write([replace(point, fields=blanks).line()])

    def _write_by_halves(self, lines: Sequence[bytes], offset: int) -> dict[int, str]:
        # Servers do not say reliably which line they mean. Writing a point twice does no harm.
        try:
            self._post(lines)
        except DatabaseError as error:
            if not error.blames_the_data:
                raise
            if len(lines) == 1:
                return {offset: str(error)}
            half = len(lines) // 2
            return self._write_by_halves(lines[:half], offset) | self._write_by_halves(
                lines[half:], offset + half
            )
        return {}

    def _post(self, lines: Sequence[bytes]) -> None:
        body = b"\n".join(lines) + b"\n"
        try:
            self._post_to_known_api(body)
        except DatabaseError as error:
            if error.status != 404:
                raise
            self._create(error)
            self._post_to_known_api(body)

    def _post_to_known_api(self, body: bytes) -> None:
        name = self._settings.database
        if not self._legacy:
            try:
                with self._errors():
                    self._write_api.write(bucket=name, record=body)
                return
            except DatabaseError as error:
                # Before 1.8 there is no such path; a missing bucket is reported in other words.
                if error.status != 404 or "page not found" not in str(error):
                    raise
        self._legacy = False  # after a failure, the server that returns may be another
        self._request("/write", "text/plain; charset=utf-8", body)
        self._legacy = True

    def _create(self, absence: DatabaseError) -> None:
        name = self._settings.database
        if self._try_query(f"CREATE DATABASE {quoted(name)}") is not None:
            return
        try:
            with self._errors():
                self._client.buckets_api().create_bucket(bucket_name=name, org=self._settings.org)
        except DatabaseError as error:
            raise DatabaseError(0, f"{absence}; and {name!r} cannot be created: {error}") from None

    def _try_query(self, statements: str) -> list[dict[str, Any]] | None:
        """The answer to each InfluxQL statement, or None if the server cannot or will not run them."""
        form = urlencode({"q": statements}, errors="replace").encode()
        try:
            answers = json.loads(self._request("/query", "application/x-www-form-urlencoded", form))[
                "results"
            ]
        except DatabaseError as error:
            if error.may_pass:
                raise
            return None
        except (ValueError, KeyError, TypeError):
            return None
        return None if not answers or any("error" in answer for answer in answers) else list(answers)

    def _request(self, path: str, content_type: str, body: bytes) -> bytes:
        """A request of the 1.x API, which the library lacks, over the library's connections."""
        api = self._client.api_client
        with self._errors():
            response = api.rest_client.pool_manager.request(
                "POST",
                f"{self._settings.url}{path}?db={self._settings.database}",
                body=body,
                headers={**api.default_headers, "Content-Type": content_type},
                timeout=self._settings.timeout_s,
            )
        if not 200 <= response.status < 300:
            raise DatabaseError(response.status, self._cause(response.data))
        return bytes(response.data)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except ApiException as error:
            raise DatabaseError(error.status or 0, self._cause(error.body or error.reason)) from None
        except (HTTPError, OSError) as error:
            raise DatabaseError(0, self._cause(str(error.__cause__ or error))) from None
        except Exception as error:  # the library's answer to a reply that it cannot make sense of
            raise DatabaseError(0, self._cause(f"{type(error).__name__}: {error}")) from None

    def _cause(self, body: bytes | str) -> str:
        text = body.decode(errors="replace") if isinstance(body, bytes) else str(body)
        with suppress(ValueError, AttributeError):
            answer = json.loads(text)
            text = str(answer.get("message") or answer.get("error") or text)
        if self._secret:
            text = text.replace(self._secret, "***")
        return " ".join(text.split())[:MAX_REASON_CHARACTERS]
