"""Publish results from a command that ends, beside a daemon that may be running."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.station import Config
from fluxstation.station.delivery.connection import credentials
from fluxstation.station.delivery.publisher import DeliveryState, Publisher
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store
from fluxstation.station.tasks import in_background


class DeliveryError(ConnectionError):
    """Not every result was delivered. The message says how far they got."""


@contextmanager
def publishing(config: Config) -> Iterator[Callable[[Result], Result]]:
    """Connect, and yield a function that publishes a result and hands it back. Leaving waits for receipts.

    A DeliveryError comes only on entering or leaving, once nothing has moved for `mqtt.timeout_s`.
    Without a bridge, every result still reaches the broker first.
    """
    mqtt = config.mqtt
    if mqtt is None:
        raise InputError(
            'there is nowhere to publish: add [mqtt] with url = "mqtt://HOST:1883" to station.toml'
        )
    credentials(mqtt)
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder, "store.sqlite")) as store:
        publisher = Publisher(config, store, guest=True)

        def send(result: Result) -> Result:
            publisher.submit([result])
            return result

        def reaches(goal: Callable[[DeliveryState], bool]) -> bool:
            return _reaches(publisher, goal, mqtt.timeout_s)

        def broker_error(lead: str) -> DeliveryError:
            return DeliveryError(
                f"{lead} the broker at {mqtt.url}: {publisher.state().problem or 'no answer'}"
            )

        # The caller's thread stays free to compute the results, and to hear Ctrl-C.
        with in_background(publisher.run()):
            if not reaches(lambda state: state.connected):
                raise broker_error("cannot connect to")
            yield send
            unconfirmed = 0
            if not reaches(lambda state: not state.backlog):
                unconfirmed = publisher.state().backlog
                publisher.stop_asking_for_receipts()
                if not (mqtt.confirm and reaches(lambda state: not state.backlog)):
                    raise broker_error(f"{unconfirmed} results may not have reached")
            state = publisher.state()
    total = state.delivered + state.refused + state.dropped
    if unconfirmed:
        raise DeliveryError(
            f"the broker at {mqtt.url} took every result, but no bridge confirmed {unconfirmed} of {total}. "
            "Is `fluxstation bridge` running, with its database? If you do not use it, set confirm = false "
            "under [mqtt]"
        )
    if state.delivered < total:
        cause = state.last_refusal or state.disk_problem
        raise DeliveryError(f"{total - state.delivered} of {total} results were refused: {cause}")


def _reaches(publisher: Publisher, goal: Callable[[DeliveryState], bool], patience_s: float) -> bool:
    """Wait for the goal for as long as the backlog keeps changing."""
    backlog, deadline = -1, 0.0
    while not goal(state := publisher.state()):
        if state.backlog != backlog:
            backlog, deadline = state.backlog, time.monotonic() + patience_s
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True
