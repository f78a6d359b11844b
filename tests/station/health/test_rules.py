"""The rules on snapshots made by hand, and on a real day."""

import math
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from fluxstation.drivers.records import Channel, Layout, Record
from fluxstation.station.config.station import parse_config
from fluxstation.station.config.storage import Storage
from fluxstation.station.delivery.publisher import DeliveryState
from fluxstation.station.files.index import index_files
from fluxstation.station.files.periods import periods_from_files
from fluxstation.station.flux.final import flux_result
from fluxstation.station.flux.running import RunningFlux
from fluxstation.station.health.alerts import KINDS, Board, Finding, Key
from fluxstation.station.health.history import read_history, read_space
from fluxstation.station.health.lag import past_lags
from fluxstation.station.health.rules import diagnose
from fluxstation.station.health.snapshot import History, InstrumentState, Snapshot, Space
from fluxstation.station.health.watch import Watch
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store
from tests.conftest import ROOT
from tests.station.flux.station import chunk
from tests.system.stations import DAY, MINUTE, NOON, SECOND, TOWER

CONFIG = parse_config(TOWER, Path("station.toml"))
OPEN_PATH = parse_config(TOWER.replace("li7000", "li7500").replace("tube =", "# "), Path("station.toml"))
DELIVERY = DeliveryState(True, 0, 0, 0, None, None, 0, 0, None)


def snapshot(sonic=(), irga=(), history=(), **rest):
    changes = {"sonic": sonic, "irga": irga}
    states = {name: InstrumentState(name, age_s=0, looks=120, **dict(each)) for name, each in changes.items()}
    past = History(**dict(history))
    past = replace(past, lags=past_lags(CONFIG, past.fluxes))
    return replace(Snapshot(NOON, states, past, DELIVERY, 0), **rest)


def found(state, active=(), config=CONFIG):
    return [tuple(each.key) for each in diagnose(config, state, {Key(*key) for key in active}).findings]


def fluxes(*lags_s, **fields):
    """Good fluxes up to noon. A lag of None has no peak."""
    good = {"FC": -10.0, "FC_DETECTION_LIMIT": 1.0, "FC_SSITC_TEST": 0, "USTAR": 0.4}
    return [
        Result(
            "flux",
            NOON - (len(lags_s) - 1 - index) * CONFIG.period_ns,
            good
            | {
                "CO2_LAG": lag_s or 0.4,
                "CO2_LAG_IS_DEFAULT": int(lag_s is None),
                "CONFIG_HASH": CONFIG.digest,
            }
            | fields,
        )
        for index, lag_s in enumerate(lags_s)
    ]


def test_rain_explains_an_open_path_s_low_signal_but_not_a_closed_one_s():
    wet = snapshot(sonic={"faults": {"poor_lock": 0.6}}, irga={"signal_percent": 30})
    assert found(wet, config=OPEN_PATH) == [("sonic_blocked", "sonic")]
    assert found(wet) == [("sonic_blocked", "sonic"), ("dirty_optics", "irga")]


def test_silence_hides_what_was_wrong_before_without_clearing_it():
    state = snapshot(irga={"problem": "silent for 10 s", "signal_percent": 30})
    assert found(state) == [("silent", "irga")]
    assert Key("dirty_optics", "irga") in diagnose(CONFIG, state, set()).undecided


@pytest.mark.parametrize(
    ("key", "between", "well"),
    [
        (("dirty_optics", "irga"), {"irga": {"signal_percent": 72}}, {"irga": {"signal_percent": 76}}),
        (
            ("sonic_blocked", "sonic"),
            *({"sonic": {"faults": {"poor_lock": share}}} for share in (0.07, 0.04)),
        ),
        (("low_battery", "irga"), *({"history": {"batteries_v": {"irga": volts}}} for volts in (12.0, 12.3))),
        (("disk_low", "station"), *({"space": Space(10**10, 10**11, days)} for days in (33, 40))),
        (("lag_creeping", "irga"), *({"history": {"fluxes": fluxes(*[0.4] * 6, s, s)}} for s in (0.6, 0.5))),
    ],
)
def test_between_its_two_limits_an_alert_is_neither_raised_nor_cleared(key, between, well):
    assert found(snapshot(**between)) == []
    assert found(snapshot(**between), [key]) == [key]
    assert found(snapshot(**well), [key]) == []


def test_an_unnamed_diagnostic_is_passed_on_and_a_harmless_one_is_not():
    (finding,) = diagnose(
        CONFIG, snapshot(irga={"faults": {"no_gas_flow": 1, "error_queued": 1}}), set()
    ).findings
    assert finding == ("instrument_fault", "irga", "irga: it reports a fault: no gas flow")


@pytest.mark.parametrize(
    ("history", "creeping"),
    [
        (fluxes(*(0.4 + 0.4 * step / 1000 for step in range(1000))), True),
        (fluxes(0.4, 0.4, 0.4, 0.4, None, None), True),
        (fluxes(0.4, 0.4, 0.4, 0.4, 0.4, 1.2), False),
        (fluxes(0.4, 0.4, 0.4, 0.4, 1.2, 1.2, FC=0.5), False),
        (fluxes(0.4, 0.4, 0.4, 0.4, None, None, USTAR=0.1), False),
        (fluxes(0.4, 0.4, 0.4, 0.4, CONFIG_HASH="shorter tube") + fluxes(1.2, 1.2), False),
    ],
    ids=["slowly", "out of the window", "once", "in noise", "in still air", "with other settings"],
)
def test_a_later_lag(history, creeping):
    assert found(snapshot(history={"fluxes": history})) == [("lag_creeping", "irga")] * creeping


def test_missing_fluxes_are_an_alert_only_if_nothing_else_explains_them():
    history = {"fluxes": fluxes(0.4, 0.4, REASON="co2: check the unit")}
    assert found(snapshot(history=history)) == [("no_flux", "station")]
    assert found(snapshot(history=history, untroubled_ns=NOON - 7 * MINUTE)) == []
    assert found(snapshot(history=history, irga={"blank": True})) == [("silent", "irga")]


def test_a_drifting_cutoff_comes_from_the_store_and_yields_to_a_creeping_lag(tmp_path):
    def night(days_ago, recent_hz):
        fields = {"CUTOFF": 1.0, "CUTOFF_SPREAD": 0.1, "CUTOFF_RECENT": recent_hz, "HARDWARE": "same"}
        return Result("calibration", NOON - days_ago * DAY, fields, {"gas": "co2", "humidity": "all"})

    with Store(tmp_path / "store.sqlite") as store:
        store.put([night(10, 1.0), night(0, 0.5), *fluxes(0.4)])
        history = read_history(CONFIG, store, NOON, History())
    state = replace(snapshot(), history=history)
    (finding,) = diagnose(CONFIG, state, set()).findings
    assert finding.key == ("cutoff_drifting", "irga")
    assert "from 1.00 to 0.50 Hz" in finding.message
    clogged = replace(history, lags=past_lags(CONFIG, fluxes(0.4, 0.4, 0.4, 0.4, 0.9, 0.9)))
    assert found(replace(state, history=clogged)) == [("lag_creeping", "irga")]


def test_a_refusal_stays_on_show_for_a_day():
    board = Board()
    board.update(*diagnose(CONFIG, snapshot(refusal="field type conflict"), set()), 0)
    for time_ns, expected in ((MINUTE, ["results_refused"]), (DAY, ["results_refused"]), (DAY + MINUTE, [])):
        board.update([], set(), time_ns)
        assert [key.alert for key in board.active] == expected


def test_a_flickering_finding_raises_nothing_and_clears_nothing():
    board, rain = Board(), Finding("sonic_blocked", "sonic", "rain")
    news = []
    for step, present in enumerate([1, 0] * 5 + [1, 1, 1] + [0, 0, 1] * 10):
        board.update([rain] * present, set(), step * 30 * SECOND)
        news += [(step, each.fields["ACTIVE"]) for each in board.news(NOON + step * 30 * SECOND)]
    assert news == [(12, 1)]


def test_a_clearing_is_stamped_after_its_raising_even_if_the_clock_went_back():
    board = Board()
    board.update([Finding("stuck", "sonic", "stuck")], set(), 0)
    (raised,) = board.news(NOON)
    board = Board([raised])
    for time_ns in (0, 5 * MINUTE):
        board.update([], set(), time_ns)
    (cleared,) = board.news(NOON - DAY)
    assert (cleared.fields["ACTIVE"], cleared.time_ns > raised.time_ns) == (0, True)


def test_a_retention_rule_that_fits_the_disk_is_counted_on(tmp_path):
    free = read_space(Storage(folder=tmp_path), 0, 0, 0).free_bytes
    days = {
        keep: read_space(Storage(folder=tmp_path, keep_raw_days=keep), free // 20, free // 1000, 86_400).days
        for keep in (None, 8, 60)
    }
    assert days == pytest.approx({None: 19.6, 8: 500, 60: 19.6}, rel=0.1)


def test_a_logger_s_columns_are_judged_as_the_instrument_that_they_come_from():
    text = TOWER.partition("[instruments.irga]")[0].replace('port = "ports/sonic"', "")
    text += '[instruments.logger]\nmodel = "cr3000"\nport = "p"\n'
    text += 'columns.w = { column = "Uz", unit = "m/s" }\ncolumns.sonic_diagnostic = { column = "diag" }\n'
    config, layout = parse_config(text, Path("station.toml")), Layout((Channel("Uz"), Channel("diag")))
    for values, now_s, alerts in (
        ((0.1, 0), 5, []),
        ((math.nan, 4), 5, ["sonic_blocked"]),
        ((math.nan, math.nan), 5, ["silent"]),
        ((0.1, 0), 200, ["silent"]),
    ):
        watch = Watch(config)
        for second in range(5):
            watch.see("logger", Record(layout, values), second * SECOND)
        state = snapshot(instruments=watch.states({}, now_s * SECOND))
        assert [key for key in found(state, config=config) if key[1] == "sonic"] == [
            (a, "sonic") for a in alerts
        ]


def test_every_alert_is_in_the_manual():
    manual = (ROOT / "docs/health.md").read_text()
    assert [name for name in KINDS if f"| `{name}` |" not in manual] == []


def test_a_real_day_raises_nothing_until_its_analyser_is_made_to_stick(reference):
    """The monitor's round without its ports: a look each second, and a check each half minute."""
    folder = reference / "data/flux/finse-day"
    text = (folder / "station.toml").read_text()
    for name in tomllib.loads(text)["instruments"]:
        text = text.replace(f"[instruments.{name}]", f'[instruments.{name}]\nport = "{name}"')
    config = parse_config(text, folder / "station.toml")
    layouts = {
        "sonic": Layout((*(Channel(name, "m/s") for name in "uvw"), Channel("sonic_temperature", "K"))),
        "irga": Layout(tuple(Channel(gas, "mol/mol", "dry") for gas in ("co2", "h2o"))),
    }
    watch, results, findings = Watch(config), [], []

    def check(now_ns, running=None):
        states = watch.states({}, now_ns)
        past = History(results, past_lags(config, results))
        return found(Snapshot(now_ns, states, past, DELIVERY, 0, running), config=config)

    for period in periods_from_files(config, index_files(config, [folder / "raw"])):
        running = RunningFlux(config, period.start_ns)
        for first in range(0, len(period.series["sonic", "w"].values) - 299, 300):
            for name, layout in layouts.items():
                columns = [
                    period.series[name, each.name].values[first : first + 300 : 10]
                    for each in layout.channels
                ]
                for second, values in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
                    now_ns = period.start_ns + (first // 10 + second) * SECOND
                    watch.see(name, Record(layout, values), now_ns)
            running.add(chunk(period, first, first + 300, 10))
            findings += check(now_ns, running.result(now_ns))
        results.append(flux_result(config, period))
    assert (len(results), findings) == (48, [])
    assert past_lags(config, results)["co2"].usual_s == 0.2, "the lag's rule had something to judge"

    for second in range(1, 300):
        watch.see("irga", Record(layouts["irga"], values), now_ns + second * SECOND)
    assert check(now_ns + 300 * SECOND) == [("stuck", "irga")]
