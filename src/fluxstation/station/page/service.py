"""The page in the daemon. Only the state is made on the event loop; all else in threads, when asked."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from http import HTTPStatus

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.threads import in_own_thread
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.page import USUAL_PORT
from fluxstation.station.config.station import Config
from fluxstation.station.daemon.live import Live
from fluxstation.station.health.monitor import Monitor
from fluxstation.station.page import assets, downloads, slow, tower
from fluxstation.station.page.access import turned_away
from fluxstation.station.page.http import Request, Response, Server, refusal
from fluxstation.station.page.resource import Resource
from fluxstation.station.page.shapes import Json, document
from fluxstation.station.page.state import station_state
from fluxstation.station.page.terminal import address_file
from fluxstation.station.store.core import Store

log = logging.getLogger(__name__)

RETRY_S = 30.0
GLIMPSE_WAIT_S = 2.0
LIVE_S = 2.5
STORED_S = 10.0
_PUBLIC = ("/page.css", "/icon.svg")


class PageService:
    """Reads the token, so make it off the event loop. `address` is None while the page is not served."""

    def __init__(self, config: Config, store: Store, monitor: Monitor, live: Live) -> None:
        self.address: str | None = None
        self.tried = asyncio.Event()
        self._config, self._store, self._monitor, self._live = config, store, monitor, live
        self._enabled, self._token = config.page.enabled, None
        try:
            self._token = config.page.read_token() if self._enabled else None
        except InputError as error:
            log.error("there is no page: %s", error)
            self._enabled = False
        self._resources = {
            f"/{name}": Resource(partial(assets.asset, name), float("inf"))
            for name in (*assets.NAMES, assets.CHART_LIBRARY)
        }
        self._parts: list[str] = []
        self._downloads: list[str] = []
        self._add_parts()

    def _add_parts(self) -> None:
        config = self._config
        has_points = any(getattr(each.settings, "points", None) for each in config.wired.values())
        if config.sonic:
            self._parts.append("live")
            self._resources["/live.json"] = Resource(self._glimpse, LIVE_S)
            self._add_part("week", tower.week, "flux")
        if config.barn:
            self._add_part("barn", slow.barn, "barn", 300 * NS_PER_S)
        if config.chamber and config.chamber.points:
            self._add_part("chambers", slow.chambers, "chamber")
        if has_points:
            self._add_part("points", slow.points, "barn")
        self._add_part("weather", slow.weather, "met")
        self._add_download("alert")

    def _add_part(
        self, name: str, make: Callable[[Config, Store, int], Json], kind: str, every_ns: int = 1
    ) -> None:
        """It is made again when its kind has a newer result, but at most once in `every_ns` of their time."""

        def version() -> object:
            return (latest := self._store.latest(kind)) and latest.time_ns // every_ns

        self._parts.append(name)
        self._resources[f"/{name}.json"] = Resource(
            lambda: document(make(self._config, self._store, self._monitor.now_ns)), STORED_S, version
        )
        self._add_download(kind)

    def _add_download(self, kind: str) -> None:
        if kind not in self._downloads:
            self._downloads.append(kind)
            self._resources[f"/{kind}.csv"] = Resource(
                lambda: downloads.download(kind, self._config, self._store, self._monitor.now_ns), STORED_S
            )

    def _glimpse(self) -> Response:
        glimpse = self._live.glimpse(GLIMPSE_WAIT_S)
        if glimpse is None:
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE, "The pipeline is starting or busy.")
        return document(tower.live(self._config, glimpse))

    async def run(self) -> None:
        """Never ends by itself: a page that cannot be served is no reason to stop measuring."""
        server, listening = Server(self._answer), None
        try:
            while self._enabled and not (listening := await self._listen(server)):
                self.tried.set()
                await asyncio.sleep(RETRY_S)
            if listening:
                self.address = self._config.page.address(listening.sockets[0].getsockname()[1])
                log.info("the page is at %s", self.address)
                await in_own_thread(self._note_address)
            self.tried.set()
            await asyncio.Event().wait()
        finally:
            if listening:
                listening.close()
            server.hang_up()

    async def _listen(self, server: Server) -> asyncio.Server | None:
        page = self._config.page
        if page.port is None:
            with suppress(OSError):
                return await server.listen(page.host, USUAL_PORT)
        try:
            return await server.listen(page.host, page.port or 0)
        except OSError as error:
            if not self.tried.is_set():
                log.warning("there is no page: %s (trying again until it works)", error.strerror)
            return None

    def _note_address(self) -> None:
        with suppress(OSError):
            address_file(self._config).write_text(f"{self.address}\n")

    async def _answer(self, request: Request) -> Response:
        path = "/index.html" if request.path == "/" else request.path
        denied = None if path in _PUBLIC else turned_away(request, self._token, self._config.site.id)
        if denied and (denied.status, request.path) == (HTTPStatus.UNAUTHORIZED, "/"):
            return replace(await self._serve("/sign-in.html", request), status=denied.status)
        if denied:
            return denied
        if path == "/state.json":
            return document(self._state())
        return await self._serve(path, request) if path in self._resources else refusal(HTTPStatus.NOT_FOUND)

    def _state(self) -> Json:
        monitor = self._monitor
        offered = [{"kind": kind, "days": downloads.DAYS[kind]} for kind in self._downloads]
        state = station_state(self._config, monitor.snapshot(), monitor.board, monitor.uptime_s)
        return state | {"parts": self._parts, "downloads": offered}

    async def _serve(self, path: str, request: Request) -> Response:
        try:
            compressed = "gzip" in request.headers.get("accept-encoding", "")
            return await self._resources[path].response(compressed=compressed)
        except OSError as error:
            return refusal(HTTPStatus.SERVICE_UNAVAILABLE, f"The disk cannot be used: {error}")
