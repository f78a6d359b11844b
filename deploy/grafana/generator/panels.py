"""The few kinds of panel that the dashboards are made of."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import common, dashboard, stat, table, timeseries
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.generator.queries import DATASOURCE, EVER, SILENT, Query, chosen

Panel = TypeVar("Panel", timeseries.Panel, table.Panel, stat.Panel)
Section = Sequence[timeseries.Panel | table.Panel | stat.Panel]

HOUR_MS = 3_600_000
SEVERITIES = {0: ("well", "green"), 1: ("warning", "orange"), 2: ("critical", "red")}
STATE_NAMES = SEVERITIES | {SILENT: ("silent", "purple")}


def settings(values: Mapping[str, object]) -> list[model.DynamicConfigValue]:
    return [model.DynamicConfigValue(name, value) for name, value in values.items()]


def colour(name: str) -> dict[str, object]:
    return {"color": {"mode": "fixed", "fixedColor": name}}


def named(values: Mapping[int, tuple[str, str]]) -> list[model.ValueMapping]:
    """A text and a colour for each value."""
    return [model.ValueMap({str(value): model.ValueMappingResult(*shown) for value, shown in values.items()})]


def _filled(panel: Panel, title: str, queries: Sequence[Query]) -> Panel:
    for ref_id, query in zip(ascii_uppercase, queries, strict=False):
        panel.with_target(replace(query, ref_id=ref_id))
    return panel.title(title).datasource(DATASOURCE)


def _plot(title: str, unit: str, queries: Sequence[Query]) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST)
    return (
        _filled(timeseries.Panel(), title, queries)
        .span(12)
        .height(8)
        .axis_label(unit)
        # Grafana's default would write 1200 W/m² as 1.2 K.
        .unit("none")
        .legend(legend.placement(options.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
    )


def lines(title: str, unit: str, *queries: Query, gap_hours: float = 1.5) -> timeseries.Panel:
    """A line is broken where its points are further apart than `gap_hours`."""
    return _plot(title, unit, queries).insert_nulls(round(gap_hours * HOUR_MS))


def binned_lines(title: str, unit: str, *queries: Query) -> timeseries.Panel:
    """For `Points.binned`, whose empty bins are the gaps."""
    return _plot(title, unit, queries).interval("30m")


def dots(title: str, unit: str, *queries: Query) -> timeseries.Panel:
    return _plot(title, unit, queries).draw_style(options.GraphDrawStyle.POINTS).point_size(4)


def with_band(panel: timeseries.Panel, low: str, high: str, shade: str) -> timeseries.Panel:
    """Fill between the two series of these names."""
    edge = colour(shade) | {
        "custom.drawStyle": "line",
        "custom.lineWidth": 0,
        "custom.showPoints": "never",
        "custom.hideFrom": {"legend": True, "tooltip": False, "viz": False},
    }
    panel.override_by_name(low, settings(edge))
    return panel.override_by_name(
        high, settings(edge | {"custom.fillBelowTo": low, "custom.fillOpacity": 20})
    )


def number(title: str, unit: str, query: Query, decimals: int = 0) -> stat.Panel:
    """The latest value of each series."""
    return (
        _filled(stat.Panel(), title, [query])
        .span(4)
        .height(4)
        .unit(f"suffix:{unit}" if unit else "none")
        .decimals(decimals)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("text"))
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    )


def rows(title: str, *queries: Query) -> table.Panel:
    return _filled(table.Panel(), title, queries).span(24).height(7)


def with_states(panel: table.Panel, column: str) -> table.Panel:
    """Show a column of severities as words on colours."""
    shown = {"mappings": named(STATE_NAMES), "custom.cellOptions": {"type": "color-background"}}
    return panel.override_by_name(column, settings(shown | {"custom.width": 100}))


def transformed(panel: table.Panel, name: str, **chosen_options: object) -> table.Panel:
    return panel.with_transformation(model.DataTransformerConfig(name, options=chosen_options))


def sorted_down(panel: table.Panel, column: str) -> table.Panel:
    return transformed(panel, "sortBy", sort=[{"field": column, "desc": True}])


def alert_table(query: Query) -> table.Panel:
    panel = with_states(sorted_down(rows("Active alerts", query), "Severity"), "Severity")
    return panel.override_by_regexp("/^What /", settings({"custom.inspect": True})).no_value("None")


def selector(tag: str, *kinds: str) -> dashboard.QueryVariable:
    """A choice among the values that a tag has in results of these kinds, at the chosen site."""
    source = ", ".join(f'"{kind}"' for kind in kinds)
    where = EVER if tag == "site" else f"{chosen('site')} AND {EVER}"
    return (
        dashboard.QueryVariable(tag)
        .label(tag.capitalize())
        .datasource(DATASOURCE)
        .query(f'SHOW TAG VALUES FROM {source} WITH KEY = "{tag}" WHERE {where}')
        .refresh(model.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(model.VariableSort.ALPHABETICAL_CASE_INSENSITIVE_ASC)
        .allow_custom_value(False)
    )


def board(
    name: str,
    since: str,
    selectors: Sequence[dashboard.QueryVariable],
    sections: Mapping[str, Section],
    folded: Mapping[str, Section] | None = None,
) -> model.Dashboard:
    """A section with no title has no heading. `folded` ones are for what only some stations measure."""
    others = dashboard.DashboardLink("Dashboards").type(model.DashboardLinkType.DASHBOARDS)
    # The SDK's default tucks the links away in a menu.
    others.build().placement = None  # type: ignore[assignment]
    built = (
        dashboard.Dashboard(name.capitalize())
        .uid(f"fluxstation-{name}")
        .tags(["fluxstation"])
        .time(since, "now")
        .refresh("1m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .links([others.tags(["fluxstation"]).include_vars(True)])
        .variables(list(selectors))
    )
    ids = count(1)
    for title, section in sections.items():
        if title:
            built.with_row(dashboard.Row(title).id(next(ids)))
        for panel in section:
            built.with_panel(panel.id(next(ids)))
    for title, section in (folded or {}).items():
        row = dashboard.Row(title).id(next(ids)).collapsed(True)
        for panel in section:
            row.with_panel(panel.id(next(ids)))
        built.with_row(row)
    return built.build()
