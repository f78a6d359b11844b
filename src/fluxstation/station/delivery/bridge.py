"""The bridge: results from the broker into the database, and receipts back to the stations.

A message is confirmed only once it is written. Whatever the bridge loses, the stations therefore send again,
and it needs no storage of its own.
"""

import asyncio
import json
import logging
import os
import time
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from fluxstation.station.config.bridge import BridgeConfig
from fluxstation.station.delivery import messages
from fluxstation.station.delivery.connection import FAREWELL_S, Client, Condition, credentials, keep_connected
from fluxstation.station.delivery.database import Database, DatabaseError
from fluxstation.station.delivery.line_protocol import point_of
from fluxstation.station.delivery.messages import MessageError, Receipt
from fluxstation.station.tasks import until_one_ends, wait_for_event

T = TypeVar("T")

log = logging.getLogger(__name__)

MAX_WAITING_BYTES = 64_000_000
OVERHEAD_BYTES = 400  # what Python adds to each waiting message
BATCH_MESSAGES = 1000
BATCH_BYTES = 2_000_000
TURN_S = 1.0
REFUSED_FILE_BYTES = 10_000_000
REFUSED_EXCERPT_BYTES = 16_384


@dataclass(frozen=True, slots=True)
class _Arrival:
    topic: str
    payload: bytes
    retained: bool
    time_ns: int

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload) + OVERHEAD_BYTES


async def run_bridge(
    config: BridgeConfig,
    *,
    on_turn: Callable[[], None] = lambda: None,
    subscribed: asyncio.Event | None = None,
) -> None:
    """Serve until cancelled, waiting for a broker or database that is away.

    `on_turn` is called about once a second while the bridge is alive, whether or not the servers are.
    `subscribed` is set while the subscription stands.
    """
    credentials(config.mqtt)
    with closing(Database(config.influx)) as database:
        await _Bridge(config, database, on_turn, subscribed or asyncio.Event()).run()


class _Bridge:
    def __init__(
        self, config: BridgeConfig, database: Database, on_turn: Callable[[], None], subscribed: asyncio.Event
    ) -> None:
        self._config = config
        self._database = database
        self._on_turn = on_turn
        self._subscribed = subscribed
        self._health = Condition(f"the database at {config.influx.url}")
        self._client: Client | None = None
        self._waiting: OrderedDict[tuple[str, bytes], _Arrival] = OrderedDict()
        self._waiting_bytes = 0
        self._overflowing = False
        self._wake = asyncio.Event()

    async def run(self) -> None:
        broker = self._config.mqtt
        connected = keep_connected(
            broker,
            Condition(f"the broker at {broker.url}"),
            self._receive,
            self._session,
            identifier=broker.client_id or f"fluxstation-bridge-{os.urandom(4).hex()}",
            # Under a lasting name, the broker keeps messages for the bridge while it is away.
            clean_session=broker.client_id is None,
        )
        await until_one_ends(self._write_for_ever(), connected)

    async def _session(self, client: Client) -> None:
        self._client = client
        try:
            await client.follow(*(messages.topic(site, "+") for site in self._config.sites or ["+"]))
            self._subscribed.set()
            log.info("following the broker at %s", self._config.mqtt.url)
            await asyncio.Event().wait()
        finally:
            self._client = None
            self._subscribed.clear()

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if not payload or (self._health.problem and topic.endswith("/live")):
            return  # a retained message being cleared, or a running flux, which is never queued
        arrival = _Arrival(topic, payload[: messages.MAX_MESSAGE_BYTES + 1], retained, time.time_ns())
        # A message sent again takes its new place in the order, and no more room.
        self._forget(arrival)
        if self._waiting_bytes + arrival.size > MAX_WAITING_BYTES:
            if not self._overflowing:
                log.warning("too much waits for the database; stations will have to send the rest again")
            self._overflowing = True
            return
        self._waiting[topic, arrival.payload] = arrival
        self._waiting_bytes += arrival.size
        self._wake.set()

    def _forget(self, arrival: _Arrival) -> None:
        if self._waiting.pop((arrival.topic, arrival.payload), None):
            self._waiting_bytes -= arrival.size

    async def _write_for_ever(self) -> None:
        prepared = False
        try:
            while True:
                self._on_turn()
                try:
                    if not await self._write_batch() and not prepared:
                        await self._in_thread(self._database.prepare)
                except DatabaseError as error:
                    prepared = False
                    self._health.report(str(error))
                    await asyncio.sleep(TURN_S)
                    continue
                prepared = True
                self._health.report(None)
                if not self._waiting:
                    self._overflowing = False
                    await wait_for_event(self._wake, TURN_S)
        except asyncio.CancelledError:
            # Stations that ask for no receipts will not send these again.
            with suppress(DatabaseError, TimeoutError):
                async with asyncio.timeout(FAREWELL_S):
                    while self._waiting and not self._health.problem:
                        await self._write_batch()
            raise

    async def _write_batch(self) -> bool:
        """Write the oldest messages that wait, and tell whether there were any."""
        batch, size = list[_Arrival](), 0
        for arrival in self._waiting.values():
            if len(batch) == BATCH_MESSAGES or size > BATCH_BYTES:
                break
            batch.append(arrival)
            size += len(arrival.payload)
        if not batch:
            return False
        receipts = await self._in_thread(lambda: _store(batch, self._database, self._config.refused_file))
        for arrival in batch:
            if self._waiting.get((arrival.topic, arrival.payload)) is arrival:
                self._forget(arrival)
        if client := self._client:
            sendings = (
                client.publish(messages.receipt_topic(site), each.encode()) for site, each in receipts.items()
            )
            # A receipt that is lost only makes the station ask again.
            await self._while_turning(asyncio.gather(*sendings, return_exceptions=True))
        return True

    async def _in_thread(self, job: Callable[[], T]) -> T:
        return await self._while_turning(asyncio.ensure_future(asyncio.to_thread(job)))

    async def _while_turning(self, job: asyncio.Future[T]) -> T:
        """Every request has a deadline, so a job that takes long is slow rather than stuck."""
        try:
            while not (await asyncio.wait([job], timeout=TURN_S))[0]:
                self._on_turn()
        except asyncio.CancelledError:
            # A write must not be overtaken by the next, which may hold a later revision.
            await asyncio.gather(job, return_exceptions=True)
            raise
        return job.result()


def _store(batch: Sequence[_Arrival], database: Database, refused_file: Path) -> dict[str, Receipt]:
    """Write a batch, set aside what cannot be written, and return each site's receipt."""
    receipts: dict[str, Receipt] = defaultdict(Receipt)
    refusals: list[tuple[_Arrival, MessageError]] = []
    read = []
    for arrival in batch:
        try:
            message = messages.decode(arrival.topic, arrival.payload, arrival.time_ns)
            read.append((arrival, message, point_of(message)))
        except MessageError as error:
            refusals.append((arrival, error))
    # Of several revisions of a point only the last is written, and its fate is theirs.
    keys = [(point.measurement, point.time_ns, *sorted(point.tags.items())) for _, _, point in read]
    points = {key: point for key, (_, _, point) in zip(keys, read, strict=True)}
    revised = {key for key, (_, message, _) in zip(keys, read, strict=True) if message.revised}
    database.clear_stale_fields([points[key] for key in revised])
    refused = database.write([point.line() for point in points.values()])
    reasons = {key: refused.get(index) for index, key in enumerate(points)}

    for key, (arrival, message, _) in zip(keys, read, strict=True):
        if reason := reasons[key]:
            refusals.append((arrival, MessageError(reason, message.id)))
        elif message.id:
            receipts[message.site].stored.append(message.id)
        elif arrival.retained and message.result.kind == messages.STATUS:
            # The station was there before this subscription, and need not wait to send again.
            receipts[message.site].resend = True
    for arrival, refusal in refusals:
        if refusal.id:
            receipts[messages.site_of(arrival.topic)].refused[refusal.id] = str(refusal)
    if refusals:
        _set_aside(refusals, refused_file)
    return receipts


def _set_aside(refusals: Sequence[tuple[_Arrival, MessageError]], file: Path) -> None:
    first, cause = refusals[0]
    log.warning(
        "%d set aside in %s; the first, on %r: %r", len(refusals), file, first.topic[:200], str(cause)
    )
    try:
        if file.exists() and file.stat().st_size > REFUSED_FILE_BYTES:
            file.replace(f"{file}.1")
        with file.open("a", encoding="utf-8") as lines:
            for arrival, refusal in refusals:
                entry = {
                    "time": datetime.fromtimestamp(arrival.time_ns / 1e9, UTC).isoformat(timespec="seconds"),
                    "topic": arrival.topic,
                    "reason": str(refusal),
                    "payload": arrival.payload[:REFUSED_EXCERPT_BYTES].decode(errors="backslashreplace"),
                }
                print(json.dumps(entry), file=lines)
    except OSError as error:
        log.warning("%s: %s", file, error.strerror)
