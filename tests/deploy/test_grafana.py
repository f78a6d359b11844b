"""Grafana itself is not run. Its variables are filled in here, and the queries go to a real InfluxDB."""

import asyncio
import json
import re
import time
import urllib.parse
from contextlib import closing

import numpy as np
import pytest
import yaml

from deploy.grafana.generator.files import GRAFANA, files
from fluxstation.station.config.bridge import Influx
from fluxstation.station.delivery.database import MISSING, Database
from fluxstation.station.delivery.line_protocol import Point
from tests.deploy import fleet
from tests.services import InfluxDB, Mosquitto
from tests.system.stations import DAY, MINUTE

BOARDS = {path.stem: json.loads(path.read_text("utf-8")) for path in GRAFANA.glob("dashboards/*.json")}
[GROUP] = json.loads((GRAFANA / "provisioning/alerting/fluxstation.json").read_text("utf-8"))["groups"]
GRADE = re.compile(r'"(\w+)_SSITC_TEST" = (\d)')


def panels(board):
    return [each for panel in board["panels"] for each in (panel, *panel.get("panels", []))]


def targets(board):
    return [target for panel in panels(board) for target in panel.get("targets", [])]


def panel_named(board, title):
    return next(panel for panel in panels(BOARDS[board]) if panel["title"] == title)


def ask(influxdb, query, now_ns=fleet.NOW, **selected):
    """The series of the answer, as InfluxDB gives them. Without `now_ns`, now() is left to it."""
    query = query.replace("$timeFilter", "time > '2021-01-01T00:00:00Z' AND time <= now()")
    query = query.replace("$__interval", "7d")
    if now_ns:
        query = re.sub(r"time\((\w+), now\(\)\)", rf"time(\1, {now_ns}ns)", query)
        query = query.replace("now()", f"'{np.datetime64(now_ns, 'ns')}Z'")
    query = re.sub(
        r"\$\{(\w+):regex\}", lambda m: re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", selected[m[1]]), query
    )
    path = "/query?" + urllib.parse.urlencode({"db": "fluxstation", "epoch": "ns", "q": query})
    [answer] = json.loads(influxdb.request(path))["results"]
    assert "error" not in answer, f"{query}: {answer['error']}"
    return answer.get("series", [])


def selections(influxdb, board):
    """Every way to set the selectors. One that has nothing to offer is empty."""
    found = [{}]
    for variable in board["templating"].get("list", []):
        found = [
            earlier | {variable["name"]: value}
            for earlier in found
            for value in {
                row[1] for each in ask(influxdb, variable["query"], **earlier) for row in each["values"]
            }
            or {""}
        ]
    return found


def faults_of(target, series):
    """A column without a value, or a name in the legend that no series has."""
    if not series:
        return ["no data"]
    filled = {
        name
        for each in series
        for row in each["values"]
        for name, value in zip(each["columns"], row, strict=True)
        if value is not None
    }
    tags = {tag for each in series for tag, value in each.get("tags", {}).items() if value}
    wanted = {name for each in series for name in each["columns"]}
    return sorted(wanted - filled) + sorted(set(re.findall(r"\$tag_(\w+)", target.get("alias", ""))) - tags)


def check_every_panel_has_data(influxdb):
    faults, grades = {}, {}
    for board in BOARDS.values():
        choices = selections(influxdb, board)
        for variable in board["templating"].get("list", []):
            assert any(choice[variable["name"]] for choice in choices), variable["query"]
        for target in targets(board):
            series = [each for choice in choices for each in ask(influxdb, target["query"], **choice)]
            if grade := GRADE.search(target["query"]):
                grades.setdefault(grade[1], {})[grade[2]] = sum(len(each["values"]) for each in series)
            elif found := faults_of(target, series):
                faults[target["query"]] = found
    assert faults == {}
    # An hour does not give a flux every grade, but its three queries together must return every value.
    for flux, counts in grades.items():
        assert counts.keys() == set("012")
        assert sum(counts.values()) == len(influxdb.query(f'SELECT "{flux}" FROM flux')) > 0, flux


def check_the_fleet_is_ranked(influxdb):
    report, state = (target["query"] for target in panel_named("fleet", "Stations")["targets"])
    ranks = {each["tags"]["site"]: [row[1] for row in each["values"]] for each in ask(influxdb, state)}
    assert ranks == {"mast": [0], "tower": [1], "chambers": [2], "hen-house": [3]}
    heard = {each["tags"]["site"]: fleet.NOW - each["values"][0][0] for each in ask(influxdb, report)}
    assert heard.keys() == ranks.keys() and heard["tower"] <= MINUTE < DAY / 2 < heard["hen-house"]

    [_, alerts] = (panel["targets"][0]["query"] for panel in BOARDS["fleet"]["panels"])
    standing = {(each["tags"]["site"], each["tags"]["alert"]) for each in ask(influxdb, alerts)}
    assert standing == {("chambers", "silent"), ("tower", "low_battery")}


def firing(influxdb, **options):
    found = {}
    for rule in GROUP["rules"]:
        query, _, condition = (step["model"] for step in rule["data"])
        value = int(condition["expression"].removeprefix("$B == "))
        series = ask(influxdb, query["query"], **options)
        labels = set(re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"]))
        assert all(labels == each["tags"].keys() for each in series)
        found[rule["title"]] = {each["tags"]["site"] for each in series if each["values"][-1][1] == value}
    return found


def check_the_rules_fire_for_the_right_stations(influxdb):
    expected = {"Station silent": {"hen-house"}, "Station fault": {"chambers"}, "Station warning": {"tower"}}
    assert firing(influxdb) == expected
    for minutes, silent in ((23, {"hen-house"}), (26, {"hen-house", "mast", "tower", "chambers"})):
        assert firing(influxdb, now_ns=fleet.NOW + minutes * MINUTE)["Station silent"] == silent


def check_names_stay_text(influxdb):
    hostile = [
        "towe.",
        ".*",
        "tower|mast",
        'x$/ OR "site" =~ /.*',
        "' OR ''='",
        '"; DROP DATABASE x; --',
        "\\",
    ]
    for board in BOARDS.values():
        for target in targets(board):
            if "${site" in target["query"]:
                for site in hostile:
                    assert ask(influxdb, target["query"], site=site, compartment="house", gas="CO2") == []


@pytest.mark.timeout(900)
def test_dashboards_and_rules_on_a_simulated_fleet(tmp_path):
    """One test, since filling the database is most of its cost."""
    with Mosquitto(tmp_path / "mosquitto") as mosquitto, InfluxDB(tmp_path / "influxdb") as influxdb:
        asyncio.run(fleet.fill(tmp_path, mosquitto, influxdb))
        check_every_panel_has_data(influxdb)
        check_the_fleet_is_ranked(influxdb)
        check_the_rules_fire_for_the_right_stations(influxdb)
        check_names_stay_text(influxdb)


def write(influxdb, *points):
    with closing(Database(Influx(url=influxdb.url))) as database:
        assert database.write([point.line() for point in points]) == {}


def test_silence_is_found_by_the_databases_own_clock(influxdb):
    ages = {"heard": 1, "silent": 30, "long-silent": 29 * 1440}
    write(
        influxdb,
        *(
            Point(
                "health",
                time.time_ns() - age * MINUTE,
                {"site": site, "scope": "station"},
                {"SEVERITY": 0},
            )
            for site, age in ages.items()
        ),
    )
    assert firing(influxdb, now_ns=None)["Station silent"] == {"silent", "long-silent"}


def test_a_withdrawn_value_is_not_drawn(influxdb):
    fields = [{"FC": -5, "FC_RANDUNC": 1}, {"FC": MISSING, "FC_RANDUNC": MISSING}]
    write(
        influxdb,
        *(
            Point("flux", fleet.NOW - i, {"site": "a"}, each | {"FC_SSITC_TEST": 0})
            for i, each in enumerate(fields)
        ),
    )
    queries = panel_named("fluxes", "Carbon dioxide (FC)")["targets"]
    drawn = [
        row[1]
        for target in queries
        for each in ask(influxdb, target["query"], site="a")
        for row in each["values"]
    ]
    assert drawn == [-5, -6, -4]


def test_the_committed_files_are_current():
    stale = [path.name for path, text in files().items() if path.read_text("utf-8") != text]
    assert stale == [], "run: python -m deploy.grafana.generator"
    assert set(GRAFANA.rglob("*.json")) == files().keys()


@pytest.mark.parametrize("name", BOARDS)
def test_a_selector_enters_a_query_only_as_an_escaped_pattern(name):
    queries = [
        each["query"] for each in (*targets(BOARDS[name]), *BOARDS[name]["templating"].get("list", []))
    ]
    for query in queries:
        assert "$" not in re.sub(r"=~ /\^\$\{\w+:regex\}\$/|\$timeFilter|\$__interval|\$/", "", query), query


@pytest.mark.parametrize("name", BOARDS)
def test_panels_fit_the_grid_and_style_series_that_they_have(name):
    [source] = yaml.safe_load((GRAFANA / "provisioning/datasources/fluxstation.yaml").read_text())[
        "datasources"
    ]
    assert {target["datasource"]["uid"] for target in targets(BOARDS[name])} == {source["uid"]}
    cells = []
    for panel in panels(BOARDS[name]):
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        assert x + width <= 24, panel["title"]
        cells += [(x + across, y + down) for across in range(width) for down in range(height)]
        if panel["type"] == "timeseries":
            styled = {each["matcher"]["options"] for each in panel["fieldConfig"]["overrides"]}
            assert styled <= {target.get("alias") for target in panel["targets"]}, panel["title"]
    assert len(cells) == len(set(cells))
