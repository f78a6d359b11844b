"""One row a station, worst first."""

from grafana_foundation_sdk.models import dashboard

from deploy.grafana.generator.panels import (
    alert_table,
    board,
    rows,
    settings,
    sorted_down,
    transformed,
    with_states,
)
from deploy.grafana.generator.queries import REMEMBERED, SILENT_MINUTES, STATION, Query, active_alerts, states

# Beside a lone selector such as last(), plain fields and the time are those of the point that it selects.
LATEST_REPORT = (
    'SELECT last("ALERTS") AS "Alerts", "WORST" AS "Worst alert", "INSTRUMENTS_DELIVERING" AS "Delivering", '
    '"INSTRUMENTS" AS "Instruments", "BACKLOG" AS "Backlog", "DISK_DAYS" AS "Disk, days" FROM "health" '
    f'WHERE {STATION} AND {REMEMBERED} GROUP BY "site"'
)


def fleet() -> dashboard.Dashboard:
    stations = rows("Stations", Query(LATEST_REPORT, shape="table"), Query(states(), shape="table"))
    # Rows are merged on the columns that they share, which must be the site alone.
    stations.with_transformation(
        dashboard.DataTransformerConfig(
            "filterFieldsByName",
            filter_val=dashboard.MatcherConfig(id_val="byRefId", options="B"),
            options={"exclude": {"pattern": "^Time"}},
        )
    )
    transformed(stations, "merge")
    transformed(
        stations, "organize", indexByName={"site": 0, "State": 1}, renameByName={"Time": "Last heard"}
    )
    with_states(sorted_down(sorted_down(stations, "Alerts"), "State"), "State")
    link = {"title": "Health", "url": "/d/fluxstation-health?var-site=${__value.raw:percentencode}"}
    stations.override_by_name("site", settings({"links": [link]}))
    stations.override_by_name("Last heard", settings({"unit": "dateTimeFromNow"}))
    stations.override_by_name("Worst alert", settings({"custom.minWidth": 400, "custom.inspect": True}))
    stations.height(14).description(
        f"A station is silent after {SILENT_MINUTES} minutes without a report. The rest of a row is "
        "the last report. The time range does not apply."
    )
    return board("fleet", "now-1h", [], {"": [stations, alert_table(active_alerts()).height(10)]})
