"""The station's present state. It is made from memory alone, so it may be asked for on the event loop."""

from fluxstation import __version__
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.station import Config
from fluxstation.station.flux.variables import WEATHER
from fluxstation.station.health.alerts import KINDS, STATES, Board, Finding
from fluxstation.station.health.snapshot import Snapshot
from fluxstation.station.page.shapes import Json, figure, gas_label, short
from fluxstation.station.page.tower import running_figures

MOST_READINGS = 4
_UNSHOWN = ("sonic_diagnostic", "irga_diagnostic", "signal_strength")
_LABELS = {"sonic_temperature": "T", "speed_of_sound": "c"} | {
    key: name for key, (name, _) in WEATHER.items()
}


def station_state(config: Config, snapshot: Snapshot, board: Board, uptime_s: float) -> Json:
    findings, raised = board.worst_first(), board.raised
    alerts = [_alert(each, raised[each.key].time_ns if each.key in raised else None) for each in findings]
    delivery, space = snapshot.delivery, snapshot.space
    return {
        "site": config.site.id,
        "version": __version__,
        "time": snapshot.time_ns / NS_PER_S,
        "utc_offset_hours": config.site.utc_offset_hours,
        "uptime_s": round(uptime_s),
        "state": alerts[0]["state"] if alerts else STATES[0],
        "alerts": alerts,
        "instruments": [_instrument(config, snapshot, name, alerts) for name in snapshot.instruments],
        "period": _period(config, snapshot) if config.sonic and snapshot.dated else None,
        "delivery": {
            "configured": config.mqtt is not None,
            "connected": delivery.connected,
            "backlog": delivery.backlog,
            "refused": delivery.refused,
            "problem": delivery.problem,
        },
        "disk": {
            "free_bytes": space and space.free_bytes,
            "total_bytes": space and space.total_bytes,
            "days": short(space.days, 4) if space else None,
            "problem": snapshot.disk_problem,
        },
        "clock": {"synchronised": snapshot.synchronised, "dated": snapshot.dated},
    }


def _alert(finding: Finding, since_ns: int | None) -> Json:
    kind = KINDS[finding.alert]
    return finding._asdict() | {
        "title": kind.title,
        "state": STATES[kind.severity],
        "advice": kind.advice,
        "since": since_ns and since_ns // NS_PER_S,
    }


def _instrument(config: Config, snapshot: Snapshot, name: str, alerts: list[Json]) -> Json:
    """A link that has just failed shows here at once, a minute before it is worth an alert."""
    seen, period = snapshot.instruments[name], snapshot.history.periods.get(name)
    if own := [alert for alert in alerts if alert["subject"] == name]:
        state, note = own[0]["state"], own[0]["title"]
    elif seen.delivering:
        state, note = "ok", "Delivering"
    elif seen.link != name and seen.problem:
        state, note = "waiting", f"No data from {seen.link}"
    else:
        state, note = "waiting", seen.problem or "Waiting for data"
    readings = [
        figure(quantity, _LABELS.get(quantity, gas_label(quantity).replace("_", " ")), value, unit)
        for quantity, value, unit in (seen.readings if seen.delivering else ())
        if quantity not in _UNSHOWN and not quantity.startswith("cell_")
    ]
    return {
        "name": name,
        "model": config.instruments[name].spec.title,
        "through": None if seen.link == name else seen.link,
        "state": state,
        "note": note,
        "age_s": short(seen.age_s),
        "signal_percent": short(seen.signal_percent),
        "lost_percent": short(period.fields.get("LOST_PERCENT")) if period else None,
        "faults": {fault: short(100 * share) for fault, share in seen.faults.items()},
        "readings": readings[:MOST_READINGS],
    }


def _period(config: Config, snapshot: Snapshot) -> Json:
    start_ns, running = config.period_start(snapshot.time_ns), snapshot.running_flux
    # Until the open period has a flux, that of the one just closed stands.
    fresh = running and running.time_ns > start_ns - config.period_ns
    return {
        "start": start_ns // NS_PER_S,
        "end": (start_ns + config.period_ns) // NS_PER_S,
        "running": running_figures(config, running if fresh else None),
    }
