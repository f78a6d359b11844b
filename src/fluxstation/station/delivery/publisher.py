"""The station's end of delivery: commit, publish, and publish again until the bridge confirms."""

import asyncio
import itertools
import logging
import math
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import aiomqtt

from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.mqtt import Mqtt
from fluxstation.station.config.station import Config
from fluxstation.station.delivery import messages
from fluxstation.station.delivery.connection import (
    FAREWELL_S,
    LONGEST_RETRY_S,
    Client,
    Condition,
    keep_connected,
)
from fluxstation.station.delivery.messages import Message, MessageError
from fluxstation.station.delivery.outbox import GRACE_S, Outbox
from fluxstation.station.results import Result
from fluxstation.station.store.core import LOCAL_KINDS, Row, Store
from fluxstation.station.tasks import wait_for_event

log = logging.getLogger(__name__)

WINDOW = 32
"""How many results of a backlog may await their receipts."""
FIRST_PATIENCE_S = 10.0
LONGEST_PATIENCE_S = 900.0
ROWS_PER_COMMIT = 500
LAST_COMMIT_S = 5.0

LOW_BANDWIDTH_WINDOW = 8
LOW_BANDWIDTH_OFFER_NS = 600 * NS_PER_S
LOW_BANDWIDTH_RETRY_S = 300.0


@dataclass(frozen=True, slots=True)
class DeliveryState:
    """Counts other than `backlog` and `unsaved` run from the publisher's start."""

    connected: bool
    backlog: int  # results still to be delivered
    delivered: int
    refused: int
    last_refusal: str | None
    problem: str | None  # what keeps results from being delivered
    unsaved: int  # results in memory that wait for the disk
    dropped: int  # results that left memory before the disk returned
    disk_problem: str | None


class Publisher:
    """Delivers what is in the store and what is submitted. Without `[mqtt]` it only stores.

    A `guest` publishes beside the site's daemon: under a client id of its own, with no status, and with
    every result marked as one that may replace another.
    """

    def __init__(self, config: Config, store: Store, *, guest: bool = False) -> None:
        self._site = config.site.id
        self._mqtt = mqtt = config.mqtt
        self._guest = guest
        self._confirm = bool(mqtt and mqtt.confirm)
        self._thrifty = bool(mqtt and mqtt.low_bandwidth)
        self._broker = Condition(f"the broker at {mqtt and mqtt.url}")
        self._bridge = Condition("the bridge")
        self._loop: asyncio.AbstractEventLoop | None = None  # set while connected
        self._wake = asyncio.Event()
        self._offers: dict[tuple[str, str], Row] = {}
        self._offered_in: dict[tuple[str, str], int] = {}
        self._in_flight: dict[str, float] = {}  # when each id was sent
        self._at_broker: set[str] = set()  # a guest's ids that have got that far
        self._patience_s = FIRST_PATIENCE_S
        self._heard_at = -math.inf
        self._delivered = self._refused = 0
        self._last_refusal: str | None = None
        self._outbox = Outbox(store, self._nudge)

    def submit(self, results: Iterable[Result]) -> bool:
        """Commit, then publish. From any thread; tells whether the results are on the disk by now.

        It waits up to half a second for a healthy disk, and never on an event loop or for a failing disk.
        """
        rows = map(Row.of, results)
        committed = True
        while batch := list(itertools.islice(rows, ROWS_PER_COMMIT)):
            committed = self._outbox.add(batch, wait=not _on_event_loop())
        return committed

    def offer(self, result: Result) -> None:
        """Publish now or never, without storing. From any thread."""
        if loop := self._loop:
            with suppress(RuntimeError):  # the loop has just closed
                loop.call_soon_threadsafe(self._accept_offer, Row.of(result))

    def state(self) -> DeliveryState:
        return DeliveryState(
            connected=self._loop is not None,
            backlog=self._outbox.backlog() if self._mqtt else 0,
            delivered=self._delivered,
            refused=self._refused,
            last_refusal=self._last_refusal,
            problem=self._broker.problem or self._bridge.problem,
            unsaved=self._outbox.unsaved,
            dropped=self._outbox.dropped,
            disk_problem=self._outbox.disk.problem,
        )

    async def drained(self) -> None:
        """Return once everything submitted is delivered or refused, however long that takes."""
        while not self._outbox.at_rest or self.state().backlog:
            await asyncio.sleep(0.05)

    async def run(self) -> None:
        """Deliver until cancelled. Close the store only after this has ended."""
        try:
            await (self._deliver(self._mqtt) if self._mqtt else asyncio.Event().wait())
        finally:
            await asyncio.to_thread(self._outbox.flush, LAST_COMMIT_S)

    def stop_asking_for_receipts(self) -> None:
        """From now on, count as delivered what the broker has acknowledged."""
        self._confirm = False
        self._nudge()

    async def _deliver(self, mqtt: Mqtt) -> None:
        identifier = mqtt.client_id or f"fluxstation-{self._site}"
        will = aiomqtt.Will(*self._status("lost"), qos=1, retain=True)
        await keep_connected(
            mqtt,
            self._broker,
            self._on_receipt,
            self._session,
            longest_retry_s=LOW_BANDWIDTH_RETRY_S if self._thrifty else LONGEST_RETRY_S,
            identifier=f"{identifier}-{os.urandom(4).hex()}" if self._guest else identifier,
            will=None if self._guest else will,
        )

    def _status(self, state: str) -> tuple[str, bytes]:
        return messages.topic(self._site, messages.STATUS), messages.encode_status(self._site, state)

    async def _session(self, client: Client) -> None:
        try:
            if self._confirm:
                await client.follow(messages.receipt_topic(self._site))
            if not self._guest:
                await client.publish(*self._status("online"), qos=1, retain=True)
            self._in_flight.clear()
            self._outbox.put_newest_first()
            self._wake = asyncio.Event()
            self._loop = asyncio.get_running_loop()
            while True:
                await self._send_due(client)
                await wait_for_event(self._wake, GRACE_S)
        except asyncio.CancelledError:
            with suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(FAREWELL_S):
                    if not self._guest and not client.lost:
                        await client.publish(*self._status("stopped"), qos=1, retain=True)
                    await client.leave()
            raise
        finally:
            self._loop = None
            self._offers.clear()

    async def _send_due(self, client: Client) -> None:
        if not self._confirm and self._at_broker:
            self._settle(dict.fromkeys(self._at_broker), known=self._at_broker)
        rows = self._outbox.take(self._room(), self._in_flight)
        offers, self._offers = self._offers, {}
        sent_at = time.monotonic()
        self._in_flight.update((row.id, sent_at) for row in rows)
        sendings = [self._send_offer(client, row) for row in offers.values()]
        sendings += [self._send(client, row) for row in rows]
        for outcome in await asyncio.gather(*sendings, return_exceptions=True):
            if outcome is not None:
                raise outcome

    def _room(self) -> int:
        """How much backlog may go out now, having given up on receipts that are overdue."""
        cutoff = time.monotonic() - self._patience_s
        # While receipts come, the bridge is busy rather than away, and sending again would only slow it.
        if self._heard_at < cutoff and self._give_up_on_sent_before(cutoff):
            self._patience_s = min(2 * self._patience_s, LONGEST_PATIENCE_S)
            self._bridge.report(
                "it confirms nothing: is `fluxstation bridge` running, with its database? "
                "If you do not use it, set confirm = false under [mqtt]"
            )
        window = LOW_BANDWIDTH_WINDOW if self._thrifty else WINDOW
        # While nobody answers, a single result is enough to ask whether anybody does.
        return (1 if self._confirm and self._bridge.problem else window) - len(self._in_flight)

    def _give_up_on_sent_before(self, cutoff: float) -> bool:
        overdue = [key for key, sent_at in self._in_flight.items() if sent_at < cutoff]
        for key in overdue:
            del self._in_flight[key]
        return bool(overdue)

    async def _send(self, client: Client, row: Row) -> None:
        message = Message(
            self._site, row.result(), row.id if self._confirm else None, row.revised or self._guest
        )
        try:
            payload = messages.encode(message)
        except MessageError as error:
            self._settle({row.id: str(error)})
            return
        await client.publish(messages.topic(self._site, row.kind), payload, qos=1)
        if not self._confirm:
            self._settle({row.id: None})
        elif self._guest and row.id in self._in_flight:
            self._at_broker.add(row.id)

    async def _send_offer(self, client: Client, row: Row) -> None:
        try:
            payload = messages.encode(Message(self._site, row.result()))
        except MessageError as error:
            log.warning("a %s result is not published: %s", row.kind, error)
            return
        # At QoS 1 the broker would queue it for subscribers that are away.
        await client.publish(messages.topic(self._site, row.kind), payload, qos=0)

    def _accept_offer(self, row: Row) -> None:
        series, interval = (row.kind, row.tags), row.time_ns // LOW_BANDWIDTH_OFFER_NS
        too_soon = self._thrifty and self._offered_in.get(series) == interval
        if self._loop and not too_soon and row.kind not in LOCAL_KINDS:
            self._offered_in[series] = interval
            self._offers[series] = row
            self._wake.set()

    def _on_receipt(self, topic: str, payload: bytes, retained: bool) -> None:
        receipt = messages.decode_receipt(payload)
        if receipt is None or retained:
            return
        outcomes = {**dict.fromkeys(receipt.stored), **receipt.refused}
        # Messages keep their order, so those sent before a confirmed one were lost on the way.
        confirmed = max((self._in_flight.get(key, -math.inf) for key in outcomes), default=-math.inf)
        self._settle(outcomes)
        self._give_up_on_sent_before(math.inf if receipt.resend else confirmed)
        self._heard_at = time.monotonic()
        self._patience_s = FIRST_PATIENCE_S
        self._bridge.report(None)

    def _settle(self, outcomes: Mapping[str, str | None], known: set[str] | None = None) -> None:
        for reason in self._outbox.settle(outcomes, known or self._in_flight).values():
            if reason is None:
                self._delivered += 1
            else:
                self._refused += 1
                self._last_refusal = reason
                log.warning("a result was refused and is set aside in the store: %r", reason)
        for key in outcomes:
            self._in_flight.pop(key, None)
            self._at_broker.discard(key)
        self._wake.set()

    def _nudge(self) -> None:
        if loop := self._loop:
            with suppress(RuntimeError):  # the loop has just closed
                loop.call_soon_threadsafe(self._wake.set)


def _on_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
