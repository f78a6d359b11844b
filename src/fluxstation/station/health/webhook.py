"""Alerts as HTTP POSTs. The address is a secret, and so are the errors that might quote it."""

import asyncio
import base64
import json
import logging
import re
from urllib.parse import SplitResult, unquote

from fluxstation import __version__
from fluxstation.drivers.errors import InputError
from fluxstation.drivers.threads import in_own_thread
from fluxstation.station.config.station import Config
from fluxstation.station.delivery import messages
from fluxstation.station.health.alerts import in_words
from fluxstation.station.results import Result
from fluxstation.station.tasks import run_on_selector_loop

log = logging.getLogger(__name__)

DEADLINE_S = 10.0
RETRY_S: tuple[float, ...] = (5, 30, 120, 600, 1800, 3600)
MOST_WAITING = 200
_WORTH_RETRYING = (408, 425, 429)


class Webhook:
    """Sends in order. What waits is lost in a restart; the store and MQTT still have it."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._waiting: asyncio.Queue[Result] = asyncio.Queue(MOST_WAITING)

    def send(self, alert: Result) -> None:
        if self._config.health.webhook_env or self._config.health.webhook_file:
            if self._waiting.full():
                self._waiting.get_nowait()
            self._waiting.put_nowait(alert)

    async def run(self) -> None:
        while True:
            body = _body(self._config.site.id, await self._waiting.get())
            for delay_s in (*RETRY_S, None):
                problem, worth_retrying = await in_own_thread(self._attempt, body)
                if problem is None:
                    break
                if delay_s is None or not worth_retrying:
                    log.error("the webhook did not take an alert: %s", problem)
                    break
                log.warning("the webhook failed: %s; trying again in %g s", problem, delay_s)
                await asyncio.sleep(delay_s)

    def _attempt(self, body: bytes) -> tuple[str | None, bool]:
        try:
            url = self._config.health.read_webhook()
            assert url is not None
            status = run_on_selector_loop(_post(url, body))
        except InputError as error:
            return str(error), True
        except (OSError, ValueError) as error:
            return type(error).__name__, True
        return None if status // 100 == 2 else f"HTTP {status}", status >= 500 or status in _WORTH_RETRYING


def _body(site: str, alert: Result) -> bytes:
    """The MQTT message, and a `text` for chat services, in which <, > and & would be markup."""
    text = f"{site}: {in_words(alert.fields['MESSAGE'], alert.fields.get('ADVICE', ''))}"
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return json.dumps({"text": text} | json.loads(messages.encode(messages.Message(site, alert)))).encode()


async def _post(url: SplitResult, body: bytes) -> int:
    """The status. Unlike urllib, this has one deadline for the whole exchange, and follows no redirect."""
    secure = url.scheme == "https"
    head = [
        f"POST {url.path or '/'}{'?' * bool(url.query)}{url.query} HTTP/1.1",
        f"Host: {url.netloc.rpartition('@')[2]}",
        f"User-Agent: fluxstation/{__version__}",
        "Content-Type: application/json",
        f"Content-Length: {len(body)}",
        "Connection: close",
    ]
    if url.username:
        login = f"{unquote(url.username)}:{unquote(url.password or '')}"
        head.append(f"Authorization: Basic {base64.b64encode(login.encode()).decode()}")
    async with asyncio.timeout(DEADLINE_S):
        port = url.port or (443 if secure else 80)
        reader, writer = await asyncio.open_connection(url.hostname, port, ssl=secure or None)
        try:
            writer.write("\r\n".join([*head, "", ""]).encode() + body)
            status = re.match(rb"HTTP/1\.\d (\d{3})", await reader.readline())
        finally:
            writer.transport.abort()
    if status is None:
        raise ConnectionError
    return int(status[1])
