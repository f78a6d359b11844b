"""Whether the broker lets the station in, and whether a bridge confirms what it sends."""

import asyncio
import os
from contextlib import suppress

import aiomqtt

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.mqtt import Mqtt
from fluxstation.station.config.station import Config
from fluxstation.station.delivery import messages
from fluxstation.station.delivery.connection import Client, credentials
from fluxstation.station.results import Result
from fluxstation.station.setup.finding import Finding
from fluxstation.station.store.core import Store

WAIT_S = 10.0

_REMEDIES = {
    "authori": "correct username and password; with the supplied ACL the username is the site's id",
    "password": "correct username and password",
    "subscription": "let this user read its own topics in the broker's ACL",
    "certificate": "give the broker's CA as ca_file, and use the host name that is in its certificate",
    "ssl": "use mqtts:// only with the broker's TLS port, usually 8883",
}
_OTHERWISE = "see that the broker runs and can be reached from here, and correct `url` in [mqtt]"


def _stored_result(config: Config) -> Result | None:
    """A true result, to be sent once more: the database writes it over itself, so nothing is added."""
    with suppress(InputError, OSError), Store(config.storage.store_path, read_only=True) as store:
        return next(filter(None, map(store.latest, ("flux", "met", "barn", "chamber"))), None)
    return None


async def broker_findings(config: Config, mqtt: Mqtt) -> list[Finding]:
    try:
        login = credentials(mqtt)
    except InputError as error:
        return [Finding("FAIL", "broker", str(error), "provide it, or correct [mqtt]")]
    site, wait_s, token = config.site.id, min(mqtt.timeout_s, WAIT_S), os.urandom(6).hex()
    result = _stored_result(config) if mqtt.confirm else None
    answers: asyncio.Queue[Finding] = asyncio.Queue()

    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        receipt = messages.decode_receipt(payload) or messages.Receipt()
        if token in receipt.stored:
            answers.put_nowait(Finding("ok", "bridge", "it confirms that results reach the database"))
        elif token in receipt.refused:
            text = f"the latest result was refused: {receipt.refused[token]!r}"
            answers.put_nowait(Finding("FAIL", "bridge", text, "see the bridge's refused_file"))

    async def ask_the_bridge(client: Client) -> Finding:
        if not mqtt.confirm:
            return Finding("note", "bridge", "not checked, since confirm = false")
        await client.follow(messages.receipt_topic(site))
        if result is None:
            return Finding("note", "bridge", "there is no result to send yet", "check again after the first")
        payload = messages.encode(messages.Message(site, result, token))
        await client.publish(messages.topic(site, result.kind), payload, qos=1)
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                return await answers.get()
        remedy = (
            "start `fluxstation bridge` and its database, and let the broker's ACL pass this site's topics; "
            "if there is to be no bridge, set confirm = false in [mqtt]"
        )
        return Finding("FAIL", "bridge", f"no receipt within {wait_s:g} s", remedy)

    # Under a name of its own and with no will, so that a running station keeps its session and status.
    hasty = mqtt.model_copy(update={"timeout_s": wait_s})
    guest = Client(hasty, on_message, identifier=f"fluxstation-check-{token}", **login)
    try:
        bridge = await guest.serve(ask_the_bridge)
    except (aiomqtt.MqttError, OSError) as error:
        remedy = next((text for word, text in _REMEDIES.items() if word in str(error).lower()), _OTHERWISE)
        return [Finding("FAIL", "broker", f"{mqtt.url}: {error}", remedy)]
    return [Finding("ok", "broker", f"{mqtt.url} lets the station in"), bridge]
