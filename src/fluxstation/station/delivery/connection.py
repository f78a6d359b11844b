"""A connection to the broker: verified, with a deadline on every wait, and made again when it is lost."""

import asyncio
import logging
import random
import socket
import ssl
import time
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import aiomqtt

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.mqtt import Broker
from fluxstation.station.tasks import cancel

T = TypeVar("T")

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 10.0
FAREWELL_S = 2.0

# The library's own complaints would repeat, at every attempt, what is said once here.
_library_log = logging.getLogger(f"{__name__}.library")
_library_log.setLevel(logging.CRITICAL)

OnMessage = Callable[[str, bytes, bool], None]
"""Takes topic, payload, and whether the broker had retained the message."""


class Condition:
    """What is wrong with a service, logged once when it changes rather than at every attempt."""

    def __init__(self, service: str) -> None:
        self._service = service
        self.problem: str | None = None

    def report(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            log.warning("%s: %s; trying on", self._service, problem)
        elif self.problem and not problem:
            log.warning("%s is back", self._service)
        self.problem = problem


def tls_context(
    ca_file: Path | None, cert_file: Path | None = None, key_file: Path | None = None
) -> ssl.SSLContext:
    """A context that verifies the server's certificate and name, against `ca_file` or the system's."""
    for file in (ca_file, cert_file, key_file):
        if file and not file.is_file():
            raise InputError(f"{file}: no such file")
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: not readable as PEM certificates: {error.strerror}") from None
    try:
        if cert_file:
            # Given no password, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        cause = f"not readable as a PEM certificate with its unencrypted key: {error.strerror}"
        raise InputError(f"{cert_file}: {cause}") from None
    return context


def credentials(broker: Broker) -> dict[str, Any]:
    """The client's secrets and certificates, read afresh, or an InputError."""
    context = tls_context(broker.ca_file, broker.cert_file, broker.key_file) if broker.uses_tls else None
    return {"username": broker.username, "password": broker.read_password(), "tls_context": context}


class Client(aiomqtt.Client):
    """aiomqtt's client, mended for running unattended. All use of its private parts is in this class."""

    def __init__(self, broker: Broker, on_message: OnMessage, **options: Any) -> None:
        super().__init__(
            broker.host,
            broker.port,
            keepalive=broker.keepalive_s,
            timeout=broker.timeout_s,
            logger=_library_log,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )
        self._deliver = on_message

    async def follow(self, *topics: str) -> None:
        """Subscribe. The library would not notice a refusal."""
        for topic in topics:
            if any(getattr(code, "is_failure", False) for code in await self.subscribe(topic, qos=1)):
                raise aiomqtt.MqttError(f"it refuses a subscription to {topic}")

    async def serve(self, work: Callable[["Client"], Coroutine[Any, Any, T]]) -> T:
        """Connect and do the work, which ends with an MqttError as soon as the connection does."""
        try:
            await self.__aenter__()
            working = asyncio.create_task(work(self))
            try:
                ends: list[asyncio.Future[Any]] = [working, self._disconnected]
                await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            finally:
                lost = not working.done()
                await cancel(working)
            if lost:
                raise aiomqtt.MqttError("the connection was lost")
            return working.result()
        finally:
            self._abandon()

    async def leave(self) -> None:
        """Disconnect in good order, which withdraws the last will."""
        await self.__aexit__(None, None, None)

    @property
    def lost(self) -> bool:
        return self._disconnected.done()

    def _abandon(self) -> None:
        """Free the socket, which the library keeps after a time-out. The broker then sends the will."""
        for future in (self._connected, self._disconnected):
            if not future.cancel() and not future.cancelled():
                future.exception()
        if isinstance(connection := self._client.socket(), socket.socket):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        # The library's queue fills faster than its iterator empties it, and so has no useful bound.
        self._deliver(message.topic, message.payload, bool(message.retain))

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        super()._on_disconnect(*arguments, **options)
        if not self._connected.done():
            cause = "it closed the connection unanswered; does it want TLS or a client certificate?"
            self._connected.set_exception(aiomqtt.MqttError(cause))

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:
        # Before Python 3.12, asyncio.wait_for can swallow a cancellation.
        try:
            async with asyncio.timeout(timeout or self.timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError(f"no answer within {timeout or self.timeout:g} s") from None


async def keep_connected(
    broker: Broker,
    condition: Condition,
    on_message: OnMessage,
    work: Callable[[Client], Coroutine[Any, Any, None]],
    *,
    longest_retry_s: float = LONGEST_RETRY_S,
    **options: Any,
) -> NoReturn:
    """Do `work` on one connection after another, until cancelled. `options` are aiomqtt's."""

    async def connected(client: Client) -> None:
        condition.report(None)
        await work(client)

    retry_s = FIRST_RETRY_S
    while True:
        began = time.monotonic()
        try:
            login = await asyncio.to_thread(credentials, broker)
            await Client(broker, on_message, **login, **options).serve(connected)
        except (aiomqtt.MqttError, InputError, OSError) as error:
            condition.report(str(error))
        if time.monotonic() - began > longest_retry_s:
            retry_s = FIRST_RETRY_S
        # The spread keeps a fleet from returning all in the same instant.
        await asyncio.sleep(retry_s * random.uniform(0.5, 1))
        retry_s = min(2 * retry_s, longest_retry_s)
