"""How one station and its instruments are."""

from grafana_foundation_sdk.models import common, dashboard

from deploy.grafana.generator.panels import (
    STATE_NAMES,
    Section,
    alert_table,
    binned_lines,
    board,
    dots,
    lines,
    named,
    number,
    rows,
    selector,
    sorted_down,
    with_states,
)
from deploy.grafana.generator.queries import STATION, Points, Query, active_alerts, chosen, states

WHOLE = Points("health", (STATION,))
INSTRUMENTS = Points("health", by=("instrument",))
FLUX = Points("flux")
CALIBRATION = Points("calibration", by=("gas", "humidity"))


def _now() -> Section:
    state = number("State", "", Query(states(chosen("site"))))
    yes_or_no = named({0: ("not synchronised", "red"), 1: ("synchronised", "green")})
    return [
        state.mappings(named(STATE_NAMES)).color_mode(common.BigValueColorMode.BACKGROUND).no_value("silent"),
        number("Instruments delivering", "", WHOLE.last("INSTRUMENTS_DELIVERING")),
        number("Clock", "", WHOLE.last("CLOCK_SYNCHRONISED")).mappings(yes_or_no),
        number("Disk full in", "days", WHOLE.last("DISK_DAYS")),
        number("Waiting to be sent", "", WHOLE.last("BACKLOG")),
        number("Running for", "", WHOLE.last("UPTIME_S"), decimals=1).unit("s"),
        alert_table(active_alerts(chosen("site"))),
    ]


def _instruments() -> Section:
    return [
        lines("Records in a period", "", INSTRUMENTS.each('"RECORDS"')).span(8).min(0),
        lines("Lost records", "%", INSTRUMENTS.each('"LOST_PERCENT"')).span(8).min(0),
        dots("Faults that the instruments report", "% of records", INSTRUMENTS.each("/^FAULT_/", "$col"))
        .span(8)
        .min(0),
        lines("Signal strength", "%", FLUX.each("/_SIGNAL_STRENGTH$/", "$col")).span(8).min(0),
        dots("Spikes in a period", "", FLUX.each("/_SPIKES$/", "$col")).span(8).min(0),
        lines("Bytes not understood", "", INSTRUMENTS.each('"DISCARDED_BYTES"')).span(8).min(0),
        lines("Drift of the instruments' clocks", "ppm", INSTRUMENTS.each('"DRIFT_PPM"')).span(8),
        lines("Jitter of arrival", "ms", INSTRUMENTS.each('1000 * "JITTER_S"')).span(8).min(0),
        dots("Connections opened", "", INSTRUMENTS.where('"CONNECTIONS" > 0').each('"CONNECTIONS"')).span(8),
    ]


def _lags_and_damping() -> Section:
    gases = ("CO2", "H2O", "CH4", "N2O", "NH3")
    lags = (FLUX.where(f'"{gas}_LAG_IS_DEFAULT" = 0').each(f'"{gas}_LAG"', gas) for gas in gases)
    learned = (
        'last("CUTOFF") AS "Cut-off, Hz", "CUTOFF_SPREAD" AS "Spread, Hz", "PERIODS" AS "Periods", '
        '"PASSED" AS "Passed its tests", "ADOPTED" AS "Adopted", "CALIBRATION_VERSION" AS "Version"'
    )
    return [
        dots("Lags found", "s", *lags)
        .span(8)
        .description("A lag that creeps up means a clogged filter or a failing pump."),
        dots(
            "Cut-off frequencies",
            "Hz",
            CALIBRATION.each('"CUTOFF"'),
            CALIBRATION.each('"CUTOFF_RECENT"', "lately"),
        )
        .span(8)
        .description("Learned each night, by gas and humidity class. A falling cut-off means a dirty tube."),
        dots("Spectral correction factors", "", FLUX.each("/^(H|F[A-Z0-9]+)_SCF$/", "$col")).span(8).min(1),
        rows("Latest calibration", CALIBRATION.table(learned)),
    ]


def _station() -> Section:
    columns = '"SEVERITY" AS "Severity", "alert", "subject", "MESSAGE" AS "Message"'
    history = rows(
        "Alerts raised and cleared", Points("alert").table(columns, "ORDER BY time DESC LIMIT 200")
    )
    return [
        binned_lines("Logger battery", "V", Points("met").binned("min", "BATTERY", "lowest")).span(6),
        lines("Logger clock less the station's", "s", INSTRUMENTS.each('"CLOCK_OFFSET_S"')).span(6),
        binned_lines("Free disk", "GB", WHOLE.binned("min", "DISK_FREE_GB", "free")).span(6).min(0),
        binned_lines(
            "Results not delivered",
            "",
            WHOLE.binned("max", "BACKLOG", "waiting"),
            WHOLE.binned("max", "REFUSED", "refused"),
        )
        .span(6)
        .min(0),
        with_states(sorted_down(history, "Time"), "Severity").no_value("None"),
    ]


def health() -> dashboard.Dashboard:
    sections = {
        "": _now(),
        "Instruments": _instruments(),
        "Lags and damping": _lags_and_damping(),
        "Station": _station(),
    }
    return board("health", "now-7d", [selector("site", "health")], sections)
