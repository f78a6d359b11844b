"""As much HTTP as a read-only page needs: one GET a connection, within limits of size, number and time."""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from http import HTTPStatus

log = logging.getLogger(__name__)

MAX_REQUEST_BYTES = 16_384
MAX_CONNECTIONS = 32
REQUEST_S = 5.0
RESPONSE_S = 60.0

_REQUEST_LINE = re.compile(r"([A-Z]+) (/[!-~]*) HTTP/1\.[01]")
_ALWAYS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Connection": "close",
}


@dataclass(frozen=True, slots=True)
class Request:
    """Header names are in small letters."""

    path: str
    query: str
    headers: Mapping[str, str]


@dataclass(frozen=True, slots=True)
class Response:
    body: bytes = b""
    content_type: str = "text/plain"
    status: HTTPStatus = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)


def refusal(status: HTTPStatus, why: str = "") -> Response:
    return Response(f"{why or status.phrase}\n".encode(), status=status)


class Server:
    def __init__(self, answer: Callable[[Request], Awaitable[Response]]) -> None:
        self._answer = answer
        self._visits: set[asyncio.Task[None]] = set()

    async def listen(self, host: str, port: int) -> asyncio.Server:
        return await asyncio.start_server(self._accept, host, port, limit=MAX_REQUEST_BYTES)

    def hang_up(self) -> None:
        for visit in self._visits:
            visit.cancel()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._visits) >= MAX_CONNECTIONS:
            writer.transport.abort()
            return
        visit = asyncio.ensure_future(self._visit(reader, writer))
        self._visits.add(visit)
        visit.add_done_callback(self._visits.discard)
        visit.add_done_callback(lambda _: writer.transport.abort())

    async def _visit(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.IncompleteReadError):
            try:
                head = await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), REQUEST_S)
            except asyncio.LimitOverrunError:
                head = None
            async with asyncio.timeout(RESPONSE_S):
                writer.write(await self._reply(head))
                writer.close()
                await writer.wait_closed()

    async def _reply(self, head: bytes | None) -> bytes:
        if head is None:
            return _encoded(refusal(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE))
        first, *lines = head.decode("latin-1").split("\r\n")
        if not (match := _REQUEST_LINE.fullmatch(first)):
            return _encoded(refusal(HTTPStatus.BAD_REQUEST))
        if match[1] not in ("GET", "HEAD"):
            return _encoded(Response(status=HTTPStatus.METHOD_NOT_ALLOWED, headers={"Allow": "GET, HEAD"}))
        path, _, query = match[2].partition("?")
        headers = {name.lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
        try:
            response = await self._answer(Request(path, query, headers))
        except Exception:
            log.exception("the page failed; the station goes on")
            response = refusal(HTTPStatus.INTERNAL_SERVER_ERROR)
        return _encoded(response, with_body=match[1] == "GET")


def _encoded(response: Response, *, with_body: bool = True) -> bytes:
    headers = {
        "Content-Type": f"{response.content_type}; charset=utf-8",
        "Content-Length": str(len(response.body)),
        **_ALWAYS,
        **response.headers,
    }
    lines = [f"HTTP/1.1 {response.status.value} {response.status.phrase}"]
    lines += [f"{name}: {value}" for name, value in headers.items()]
    return "\r\n".join([*lines, "", ""]).encode() + response.body * with_body
