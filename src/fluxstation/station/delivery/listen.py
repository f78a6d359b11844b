"""Follow one site's results on the broker."""

import asyncio
import logging
import os
import time
from collections.abc import Callable

from fluxstation.station.config.mqtt import Broker
from fluxstation.station.delivery import messages
from fluxstation.station.delivery.connection import Client, Condition, keep_connected
from fluxstation.station.results import Result
from fluxstation.station.tasks import until_one_ends

log = logging.getLogger(__name__)


async def listen(
    broker: Broker, site: str, on_result: Callable[[Result], None], subscribed: asyncio.Event
) -> None:
    """Pass on each result of the site until cancelled, waiting for a broker that is late or away.

    `subscribed` is set while the subscription stands. A result that is sent again is passed on again.
    """
    failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        try:
            on_result(messages.decode(topic, payload, time.time_ns()).result)
        except messages.MessageError as error:
            log.warning("a message on %r is ignored: %s", topic, error)
        except Exception as error:
            # The MQTT library would take the caller's error for a lost connection.
            if not failure.done():
                failure.set_exception(error)

    async def session(client: Client) -> None:
        await client.follow(messages.topic(site, "+"))
        subscribed.set()
        try:
            await asyncio.Event().wait()
        finally:
            subscribed.clear()

    condition = Condition(f"the broker at {broker.url}")
    identifier = f"fluxstation-listener-{os.urandom(4).hex()}"
    connected = keep_connected(
        broker, condition, on_message, session, longest_retry_s=1, identifier=identifier
    )
    await until_one_ends(connected, failure)
