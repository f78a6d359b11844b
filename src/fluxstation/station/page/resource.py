"""One thing that the page serves, made off the event loop and no more often than need be."""

import asyncio
import gzip
import time
from collections.abc import Callable
from dataclasses import replace

from fluxstation.drivers.threads import in_own_thread
from fluxstation.station.page.http import Response


class Resource:
    """Made again at most once in `fresh_s`, and then only if `version` gives something new.

    However many ask, and however long the disk takes, it has at most one thread.
    """

    def __init__(
        self, make: Callable[[], Response], fresh_s: float, version: Callable[[], object] = time.monotonic
    ) -> None:
        self._make, self._fresh_s, self._version = make, fresh_s, version
        self._made: tuple[object, Response] | None = None
        self._until_s = 0.0
        self._making: asyncio.Future[Response] | None = None

    async def response(self, *, compressed: bool) -> Response:
        if self._made and time.monotonic() < self._until_s:
            response = self._made[1]
        else:
            if self._making is None or self._making.done():
                self._making = asyncio.ensure_future(in_own_thread(self._renewed))
            response = await asyncio.shield(self._making)
        if compressed:
            return replace(response, headers={**response.headers, "Content-Encoding": "gzip"})
        return replace(response, body=await in_own_thread(gzip.decompress, response.body))

    def _renewed(self) -> Response:
        version = self._version()
        if self._made is None or self._made[0] != version:
            response = self._make()
            self._made = version, replace(response, body=gzip.compress(response.body, 3))
        self._until_s = time.monotonic() + self._fresh_s
        return self._made[1]
