"""Alert rules, laid out for provisioning from a file. The SDK lays its own out for the HTTP API."""

from deploy.grafana.generator.queries import DATASOURCE, EVER, SILENT, SILENT_MINUTES, Query, states

SEVERITIES = f'SELECT last("SEVERITY") FROM "alert" WHERE {EVER} GROUP BY "site", "alert", "subject"'
RAISED = "{{ $labels.site }} reports {{ $labels.alert }} ({{ $labels.subject }})."
SEE_ADVICE = "The fleet and health dashboards show the station's own message and advice."


def _step(ref_id: str, source: str, model: object) -> dict[str, object]:
    # The queries name their own times, so the range is only there because Grafana requires one.
    return {
        "refId": ref_id,
        "datasourceUid": source,
        "relativeTimeRange": {"from": 600, "to": 0},
        "model": model,
    }


def _rule(
    name: str, title: str, query: str, value: int, severity: str, **annotations: str
) -> dict[str, object]:
    """Fires for each series of the query whose last value is `value`."""
    last = {"refId": "B", "type": "reduce", "expression": "A", "reducer": "last"}
    equal = {"refId": "C", "type": "math", "expression": f"$B == {value}"}
    return {
        "uid": f"fluxstation-{name}",
        "title": title,
        "data": [
            _step("A", str(DATASOURCE.uid), Query(query)),
            _step("B", "__expr__", last),
            _step("C", "__expr__", equal),
        ],
        "condition": "C",
        "for": "5m",
        "noDataState": "OK",
        "execErrState": "Error",
        "labels": {"severity": severity},
        "annotations": annotations,
    }


def rules() -> dict[str, object]:
    group = [
        _rule(
            "silent",
            "Station silent",
            states(),
            SILENT,
            "critical",
            summary=f"{{{{ $labels.site }}}} has not reported for {SILENT_MINUTES} minutes.",
            description="Check its power and its link. If all stations are silent, check broker and bridge.",
        ),
        _rule("critical", "Station fault", SEVERITIES, 2, "critical", summary=RAISED, description=SEE_ADVICE),
        _rule("warning", "Station warning", SEVERITIES, 1, "warning", summary=RAISED, description=SEE_ADVICE),
    ]
    return {
        "apiVersion": 1,
        "groups": [
            {"orgId": 1, "name": "stations", "folder": "fluxstation", "interval": "5m", "rules": group}
        ],
    }
