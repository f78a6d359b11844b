"""What the bridge leaves in real databases."""

import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fluxstation.station.config.bridge import Influx
from fluxstation.station.delivery.database import Database, DatabaseError
from fluxstation.station.delivery.line_protocol import point_of
from fluxstation.station.delivery.messages import Message
from fluxstation.station.results import Result
from tests.services import InfluxDB, wait_until
from tests.system.delivery_rig import START_NS, bridge, flux, station, wait_drained

AWKWARD = "a b,c=d\"e'f <script>é\\, \n\\"
texts = st.text(st.sampled_from(list(" ,=\"'\\\n\r\t\0#;aé")), min_size=1, max_size=6)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with InfluxDB(tmp_path_factory.mktemp("influx")) as service:
        yield service


@pytest.fixture(scope="module")
def database(server):
    with closing(Database(Influx(url=server.url))) as database:
        yield database


def point(kind, fields, tags=None, time_ns=START_NS):
    return point_of(Message("mast", Result(kind, time_ns, fields, tags or {})))


def revise(database, point):
    database.clear_stale_fields([point])
    assert database.write([point.line()]) == {}


def test_any_text_stays_text(server, database):
    times = iter(range(START_NS, START_NS + 10_000))

    @given(texts, texts, texts, texts)
    @example(*[AWKWARD] * 4)
    def check(tag, tag_value, field, text):
        time_ns, tags = next(times), {"t" + tag: tag_value}
        first = point("text", {"f" + field: text, "OLD": 1}, tags, time_ns)
        assert database.write([first.line(), point("next", {"A": 1}).line()]) == {}
        second = point("text", {"f" + field: text}, tags, time_ns)
        revise(database, second)
        assert server.query(f"SELECT * FROM text WHERE time = {time_ns}") == [
            {"time": time_ns, **second.tags, **second.fields}
        ]

    check()


def test_only_what_the_protocol_cannot_carry_is_changed():
    changed = point("text", {"NOTE": AWKWARD}, {"name": AWKWARD})
    assert changed.fields["NOTE"] == AWKWARD.replace("\n", "␊")
    assert changed.tags["name"] == AWKWARD.replace("\n", "␊").replace("\\", "⧵")


def test_a_field_may_be_whole_in_one_result_and_not_in_the_next(server, database):
    values = [1, 0.1 + 0.2, 1e-300, -1e22]
    lines = [point("numbers", {"A": value}, time_ns=START_NS + n).line() for n, value in enumerate(values)]
    assert database.write(lines) == database.write(lines) == {}
    assert [row["A"] for row in server.query("SELECT A FROM numbers")] == values


def test_two_types_for_a_new_field_in_one_batch_cost_one_point(server, database):
    lines = [point("types", {"A": value}, time_ns=START_NS + n).line() for n, value in enumerate([1, "x", 3])]
    assert list(database.write(lines)) == [1]
    assert [row["A"] for row in server.query("SELECT A FROM types")] == [1, 3]


def test_a_revision_clears_its_own_point_alone(server, database):
    old = {"A": 1, "B": 2}
    others = [point("barn", old, {"line": "1"}), point("barn", old, time_ns=START_NS + 1)]
    database.write([each.line() for each in (point("barn", old), *others)])
    revise(database, point("barn", {"A": 3}))
    found = {
        (row["time"] - START_NS, row.get("line"), row["A"], row.get("B"))
        for row in server.query("SELECT * FROM barn")
    }
    assert found == {(0, None, 3, None), (0, "1", 1, 2), (1, None, 1, 2)}


def test_where_deleting_is_refused_dropped_fields_are_marked_missing(server, database, monkeypatch):
    query = database._try_query
    monkeypatch.setattr(
        database, "_try_query", lambda text: None if text.startswith("DELETE") else query(text)
    )
    database.write([point("kept", {"A": 1, "B": 2, "REASON": "rain"}).line()])
    revise(database, point("kept", {"A": 3}))
    (row,) = server.query("SELECT * FROM kept")
    assert (row["A"], row["B"], row["REASON"]) == (3, -9999, "")


def test_a_withdrawn_flux_leaves_the_database(tmp_path, mosquitto, server):
    with bridge(tmp_path, mosquitto.url, server.url), station(tmp_path, mosquitto.url) as publisher:
        for fields in ({"FC": 1.0, "H": 2.0}, {"REASON": "rain"}, {"H": 3.0}):
            publisher.submit([flux(0, **fields)])
            wait_drained(publisher)
            assert server.query("SELECT * FROM flux") == [{"time": START_NS, "site": "mast", **fields}]


def test_the_v2_api_against_victoria_metrics(tmp_path, mosquitto, victoria):
    with bridge(tmp_path, mosquitto.url, victoria.url), station(tmp_path, mosquitto.url) as publisher:
        publisher.submit([flux(n, FC=n + 0.25, REASON=AWKWARD) for n in range(5)])
        wait_drained(publisher)
        publisher.submit([flux(4, H=1.0)])
        wait_drained(publisher)
    wait_until(lambda: victoria.query("flux_H"))
    found = [(row["time"], row["value"]) for row in victoria.query('flux_FC{site="mast"}')]
    assert set(found) == {(flux(n).time_ns, n + 0.25) for n in range(5)}


@contextmanager
def answering(answer):
    """A mock HTTP server. `answer(path, body)` gives status and text; requests are noted with their token."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            requests.append((self.path, self.headers["Authorization"]))
            status, text = answer(self.path, body)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(text.encode())

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        threading.Thread(target=mock.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{mock.server_port}", requests
        finally:
            mock.shutdown()


@pytest.mark.parametrize("status", [400, 401, 404, 429, 500, 302])
def test_a_server_that_refuses_everything_costs_no_result_and_shows_no_token(monkeypatch, status):
    monkeypatch.setenv("TEST_TOKEN", "hunter2")
    with answering(lambda path, body: (status, "no use for hunter2")) as (url, requests):
        database = Database(Influx(url=url, token_env="TEST_TOKEN"))
        with pytest.raises(DatabaseError, match=r"no use for \*\*\*"):
            database.write([b"flux FC=1 1", b"flux FC=2 2"])
    assert requests[0] == ("/api/v2/write?org=fluxstation&bucket=fluxstation&precision=ns", "Token hunter2")


def test_an_absent_bucket_is_created():
    created = []

    def answer(path, body):
        if path.startswith("/api/v2/orgs"):
            return 200, '{"orgs": [{"id": "0123456789abcdef", "name": "fluxstation"}]}'
        if path.startswith("/api/v2/buckets"):
            created.append(body)
            return 201, '{"name": "fluxstation", "retentionRules": []}'
        if path.startswith("/query"):
            return 200, '{"results": [{"statement_id": 0, "error": "not implemented"}]}'
        return (204, "") if created else (404, '{"code": "not found", "message": "bucket not found"}')

    with answering(answer) as (url, _):
        assert Database(Influx(url=url)).write([b"flux FC=1 1"]) == {}
    assert b'"name": "fluxstation"' in created[0]
