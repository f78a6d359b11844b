"""Publishing from a replay, listening, and the embedded broker."""

import asyncio

import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.station.delivery.broker import embedded_broker
from fluxstation.station.delivery.listen import listen
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.delivery.republish import DeliveryError, publishing
from fluxstation.station.store.core import Store
from fluxstation.station.tasks import in_background, run_on_selector_loop, until_one_ends
from tests.services import Mosquitto, wait_until
from tests.system.delivery_rig import (
    bridge,
    flux,
    publish,
    station,
    station_config,
    subscriber,
    wait_drained,
)


def publish_results(config, results):
    with publishing(config) as send:
        return len(list(map(send, results)))


def test_a_replay_publishes_beside_the_daemon_and_replaces_its_points(tmp_path, mosquitto, influxdb):
    with (
        bridge(tmp_path, mosquitto.url, influxdb.url),
        subscriber(mosquitto.url) as heard,
        station(tmp_path, mosquitto.url) as daemon,
    ):
        daemon.submit([flux(0, FC=9.0, H=9.0)])
        wait_drained(daemon)
        assert publish_results(station_config(mosquitto.url), map(flux, range(100))) == 100
        daemon.submit([flux(100)])
        wait_drained(daemon)
        wait_until(lambda: 100 in heard.periods())
        assert (heard.states(), daemon.state().delivered) == (["online"], 2)
    assert [(row["FC"], row.get("H")) for row in influxdb.query("SELECT * FROM flux")] == [
        (n + 0.25, None) for n in range(101)
    ]


def test_without_a_bridge_everything_reaches_the_broker_and_the_error_says_so(mosquitto):
    with subscriber(mosquitto.url) as heard:
        with pytest.raises(DeliveryError, match=r"no bridge confirmed 200 of 200.*confirm = false"):
            publish_results(station_config(mosquitto.url, timeout_s=2), map(flux, range(200)))
        assert publish_results(station_config(mosquitto.url, confirm=False), [flux(200)]) == 1
        wait_until(lambda: 200 in heard.periods())
    assert set(heard.periods()) == set(range(201))
    assert "id" not in heard.bodies("flux")[-1]


def test_a_refusal_is_an_error(mosquitto):
    with pytest.raises(DeliveryError, match=r"1 of 2 results were refused.*allowed"):
        publish_results(station_config(mosquitto.url, confirm=False), [flux(0), flux(1, A="x" * 300_000)])


def test_without_a_broker_no_work_is_begun(tmp_path):
    results = iter([flux(0)])
    with pytest.raises(InputError, match=r"add \[mqtt\]"):
        publish_results(station_config(None), results)
    with pytest.raises(DeliveryError, match=r"cannot connect to the broker.*refused"):
        publish_results(station_config(Mosquitto(tmp_path).url, timeout_s=1), results)
    assert list(results) == [flux(0)]


def test_a_broker_that_goes_away_ends_in_an_error(mosquitto):
    def results():
        mosquitto.stop()
        yield flux(0)

    with pytest.raises(DeliveryError, match="1 results may not have reached"):
        publish_results(station_config(mosquitto.url, timeout_s=1), results())


def test_a_listener_waits_for_its_broker_and_passes_over_rubbish(tmp_path):
    broker, heard, subscribed = Mosquitto(tmp_path / "broker"), [], asyncio.Event()
    with in_background(listen(station_config(broker.url).mqtt, "mast", heard.append, subscribed)):
        with broker:
            wait_until(subscribed.is_set)
            publish(broker.url, ("fluxstation/mast/flux", "rubbish"))
            publish_results(station_config(broker.url, "barn", confirm=False), [flux(0)])
            publish_results(station_config(broker.url, confirm=False), [flux(1)])
            assert wait_until(lambda: heard) == [flux(1)]
        wait_until(lambda: not subscribed.is_set())


def test_the_embedded_broker_carries_results_quietly(tmp_path, caplog):
    async def main(store):
        async with embedded_broker() as url:
            config, heard, subscribed = station_config(url, confirm=False), asyncio.Queue(), asyncio.Event()
            publisher = Publisher(config, store)

            async def exchange():
                await subscribed.wait()
                publisher.submit([flux(0)])
                while (result := await heard.get()).kind != "flux":
                    pass
                assert result == flux(0)

            await until_one_ends(
                publisher.run(), listen(config.mqtt, "mast", heard.put_nowait, subscribed), exchange()
            )

    with Store(tmp_path / "store.sqlite") as store:
        run_on_selector_loop(main(store))
    assert caplog.text == ""
