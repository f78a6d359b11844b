"""The page of a real daemon: in a browser, over plain HTTP, and through `fluxstation status`."""

import asyncio
import csv
import http.client
import io
import json
import socket
import threading
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from fluxstation.station.config.examples import example_text
from fluxstation.station.page import http as page_http
from fluxstation.station.page import service
from fluxstation.station.results import Result
from fluxstation.station.simulation.barn_air import BarnAir
from fluxstation.station.simulation.bench import Condition
from fluxstation.station.store.core import Store
from tests.system.browser import chromium
from tests.system.stations import MINUTE, NOON, SECOND, TOWER, eventually, simulated, station_config

MARKUP = '<img src=x onerror="window.hit=1">\x1b[2J'
TOKEN = "correct-horse-battery"
PHONE, DESKTOP = (360, 740), (1280, 900)
COLOURED_CANVASES = """[...document.querySelectorAll("canvas")].filter((canvas) => {
  const dots = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height * 0.7).data;
  return dots.some((red, at) => at % 4 === 0 && dots[at + 3] > 150 && Math.abs(red - dots[at + 2]) > 40);
}).length"""


def visit(config, seconds, visitor, **options):
    """Run the station for a while, then let a visitor at it from another thread."""

    async def scenario():
        async with simulated(config, **options) as station:
            await station.daemon.services.page.tried.wait()
            await station.play(seconds, burst_s=1)
            await asyncio.to_thread(visitor, station.daemon.services)

    asyncio.run(scenario())


def get(address, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(address).netloc, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers


def connect(address):
    return socket.create_connection(("127.0.0.1", urlsplit(address).port), timeout=60)


@pytest.fixture(autouse=True)
def patient_and_on_a_port_of_its_own(monkeypatch):
    monkeypatch.setattr(service, "USUAL_PORT", 0)
    monkeypatch.setattr(service, "GLIMPSE_WAIT_S", 60)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("chromium")) as opened:
        yield opened


@pytest.fixture
def tab(browser):
    yield browser
    browser.clear()


@pytest.fixture
def browse(tab):
    def browse(address, size, charts, ready):
        tab.clear()
        tab.open(address, *size)
        tab.wait_for(f"document.querySelectorAll('canvas').length === {charts} && {ready}")
        tab.wait_for(f"{COLOURED_CANVASES} === {charts}")
        assert tab.value("document.documentElement.scrollWidth") == size[0]
        assert tab.value("window.hit") is None
        assert tab.errors == []
        assert all(url.startswith(address) for url in tab.requested)
        return tab.value("document.body.innerText")

    return browse


def test_a_tower_in_a_browser_and_in_the_terminal(tmp_path, browse, fluxstation):
    config = station_config(tmp_path)
    rain = {"sonic": Condition(faults={"rain": (NOON / SECOND + 340, NOON / SECOND + 400)})}

    def visitor(services):
        address = services.page.address
        (flux,) = services.store.between("flux")
        services.store.put([Result("flux", flux.time_ns, {**flux.fields, "REASON": f"={MARKUP}"})])
        state = json.loads(get(address, "/state.json")[1])
        assert (state["schema"], state["state"], state["alerts"][0]["alert"]) == (
            1,
            "critical",
            "sonic_blocked",
        )
        assert state["period"]["end"] - state["time"] == 120

        live = json.loads(get(address, "/live.json")[1])
        assert [len(trace["values"]) for trace in live["traces"]] == pytest.approx([600] * 6, abs=2)
        co2 = next(each["points"] for each in live["lags"]["series"] if each["name"] == "CO₂")
        assert max(co2, key=lambda point: abs(point[1]))[0] == flux.fields["CO2_LAG"]
        week = json.loads(get(address, "/week.json")[1])
        assert [sum(each) for each in week["wind_rose"]["counts"]].index(1) == round(flux.fields["WD"] / 22.5)

        (row,) = csv.DictReader(io.StringIO(get(address, "/flux.csv")[1]))
        assert (float(row["FC"]), row["REASON"]) == (flux.fields["FC"], f"'={MARKUP}")

        for size in (PHONE, DESKTOP):
            # Six traces, the lags, the cospectrum and three fluxes.
            text = browse(address, size, 11, "document.querySelector('#footprint path[fill-rule]')")
            for words in ("Rain or ice on the sonic", "clear the transducers", "in 2 min 0 s", "<img src=x"):
                assert words in text

        shown = fluxstation("status", "--config", tmp_path / "station.toml").stdout
        for words in ("CRITICAL", "Rain or ice on the sonic", "irga", "FC -", "ends in 2 min 0 s"):
            assert words in shown

    visit(config, 480, visitor, conditions=rain)


def test_a_barn_in_a_browser(tmp_path, browse):
    text = example_text("hen-house").replace("/dev/fluxstation/", "ports/")
    config = station_config(tmp_path, text.replace("interval_s = 1", "interval_s = 20"))

    def visitor(services):
        hours = [each for each in services.store.between("barn") if each.tags.get("span") == "hour"]
        total = [each for each in hours if each.tags["compartment"] == "total"][-1].fields
        text = browse(services.page.address, PHONE, 5, "document.querySelector('#points-table td')")
        assert f"{total['NH3_EMISSION']:.1f}" in text
        for words in ("All is well", "tunnel6", "NH₃ emission"):
            assert words in text
        assert "Wind rose" not in text
        rows = list(csv.DictReader(io.StringIO(get(services.page.address, "/barn.csv")[1])))
        assert len(rows) == len(services.store.between("barn"))

    visit(config, 79 * 60, visitor, air=BarnAir(config))


def test_chambers_in_a_browser(tmp_path, browse):
    config = station_config(tmp_path, example_text("chambers"))

    def visitor(services):
        tags = {"instrument": "picarro", "chamber": MARKUP, "gas": "N2O"}
        services.store.put(
            Result("chamber", NOON - hours * 60 * MINUTE, {"FLUX": 3.25 + hours, "UNIT": "ug N/m2/h"}, tags)
            for hours in range(3)
        )
        text = browse(services.page.address, PHONE, 1, "document.querySelector('#chambers-table td')")
        for words in ("3.25", "N₂O flux, µg N/m²/h", "<img src=x"):
            assert words in text

    visit(config, 5, visitor)


def test_without_a_token_only_reading_from_this_computer_is_allowed(tmp_path, monkeypatch):
    def visitor(services):
        address = services.page.address
        status, _, headers = get(address, "/")
        assert status == 200
        assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
        for host, status in (
            ("localhost:1", 200),
            ("[::1]:1", 200),
            ("127.0.0.1.example.org", 403),
            ("", 403),
        ):
            assert get(address, "/state.json", Host=host)[0] == status
        assert get(address, "/state.json", "POST")[0] == 405
        assert get(address, "/../station.toml")[0] == 404
        assert get(address, "/", Padding="x" * page_http.MAX_REQUEST_BYTES)[0] == 431

        monkeypatch.setattr(page_http, "MAX_CONNECTIONS", 1)
        monkeypatch.setattr(page_http, "REQUEST_S", 2)
        with connect(address) as dawdler:
            dawdler.sendall(b"GET / HT")
            with pytest.raises(ConnectionError):
                get(address, "/")
            assert dawdler.recv(1) == b""
        assert get(address, "/")[0] == 200

    visit(station_config(tmp_path), 1, visitor)


def test_a_token_is_asked_for_once(tmp_path, monkeypatch, tab, fluxstation):
    monkeypatch.setenv("PAGE_TOKEN", TOKEN)
    config = station_config(tmp_path, f'{TOWER}\n[page]\ntoken_env = "PAGE_TOKEN"\n')

    def visitor(services):
        address = services.page.address
        for path in ("/", "/state.json", "/live.json", "/week.json", "/flux.csv", "/?token=%C3%A9"):
            assert get(address, path, Authorization=f"Bearer {TOKEN}x", Cookie="fluxstation-test=")[0] == 401
        assert get(address, "/state.json", Authorization=f"Bearer {TOKEN}", Host="mast.example")[0] == 200

        tab.open(address, *PHONE)
        tab.wait_for("document.forms[0]?.token")
        tab.value(f"document.forms[0].token.value = '{TOKEN}'; document.forms[0].submit()")
        tab.wait_for("document.getElementById('site')?.textContent === 'test'")
        assert tab.value("location.href") == address

        arguments = ("status", "--config", tmp_path / "station.toml", "--json")
        assert json.loads(fluxstation(*arguments).stdout)["site"] == "test"
        monkeypatch.setenv("PAGE_TOKEN", "not-the-right-one")
        assert "needs its token" in fluxstation(*arguments, status=2).stderr

    visit(config, 5, visitor)
    tab.wait_for("document.body.innerText.includes('The station does not answer')")


def test_a_port_that_is_taken_stops_nothing(tmp_path, monkeypatch, fluxstation):
    monkeypatch.setattr(service, "RETRY_S", 0.05)

    async def scenario(config, taken):
        async with simulated(config) as station:
            page = station.daemon.services.page
            await page.tried.wait()
            await station.play(10)
            assert page.address is None
            assert station.daemon.acquisition.links["sonic"].last_record
            taken.close()
            await eventually(lambda: page.address)

    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        asyncio.run(scenario(station_config(tmp_path, f"{TOWER}\n[page]\nport = {port}\n"), taken))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        station_config(tmp_path, f"{TOWER}\n[page]\nport = {deaf.getsockname()[1]}\n")
        assert (
            "no station answers"
            in fluxstation("status", "--config", tmp_path / "station.toml", status=1).stderr
        )


def test_a_disk_that_hangs_holds_up_neither_the_state_nor_the_traces(tmp_path, monkeypatch):
    hanging, released = threading.Event(), threading.Event()

    def hang(*_):
        hanging.set()
        released.wait()

    def visitor(services):
        monkeypatch.setattr(Store, "latest", hang)
        with connect(services.page.address) as waiting:
            waiting.sendall(b"GET /week.json HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert hanging.wait(60)
            statuses = [get(services.page.address, f"/{name}.json")[0] for name in ("state", "live")]
            released.set()
            assert statuses == [200, 200]
            assert waiting.recv(12) == b"HTTP/1.1 200"

    visit(station_config(tmp_path), 30, visitor)
