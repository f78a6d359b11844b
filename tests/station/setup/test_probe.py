import os
import random
import termios
import tomllib
from pathlib import Path

import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.probe import BAUDS, Heard, listen
from fluxstation.drivers.protocol import Line
from fluxstation.station.config.station import parse_config
from fluxstation.station.setup.probe import probe, verdict
from fluxstation.station.tasks import run_on_selector_loop
from tests.drivers.examples import link_for
from tests.drivers.test_probe import CAPTURES, STREAMING, heard_from
from tests.station.setup.ports import playing
from tests.system.stations import SITE


def snippet(report):
    return report[report.index("[instruments.") :]


@pytest.mark.parametrize("name", CAPTURES)
def test_a_real_capture_is_recognised_through_a_port_and_nothing_is_sent(reference, name, capsys):
    with playing((reference / "data/captures" / name).read_bytes()) as (port, written):
        assert probe(port, None, 1.0)
    table = tomllib.loads(snippet(capsys.readouterr().out))["instruments"]["sonic"]
    assert (table["model"], table["port"], written) == (CAPTURES[name][0], port, b"")


@pytest.mark.parametrize("case", STREAMING)
def test_the_snippet_goes_into_a_station_as_it_is(case):
    heard = heard_from(link_for(case).run(20))
    recognised, report = verdict('/dev/a "port"', [heard])
    [instrument] = parse_config(SITE + snippet(report), Path("station.toml")).instruments.values()
    assert recognised
    assert (instrument.port, instrument.baud) == ('/dev/a "port"', heard.baud)
    # A factory rate must not be pinned where the station would have set a better one.
    set_by_hand = case in ("csat3b", "irgason", "csat3a", "picarro-g2311f", "lgr")
    assert instrument.rate_hz == (10 if set_by_hand else None)


def test_each_speed_is_set_in_turn_until_one_is_enough():
    speeds = []
    with playing(b"") as (port, _):

        def enough(heard):
            descriptor = os.open(port, os.O_RDONLY | os.O_NOCTTY)
            speeds.append(termios.tcgetattr(descriptor)[4])
            os.close(descriptor)
            return heard.baud == 38400

        run_on_selector_loop(listen(port, [Line(baud) for baud in BAUDS], 0.01, enough))
    assert speeds == [termios.B9600, termios.B115200, termios.B38400]


def test_silence_is_explained(fluxstation):
    with playing(b"") as (port, written):
        done = fluxstation("probe", port, "--seconds", 0.1, status=1)
    assert done.stdout.count(" 0 bytes at ") == len(BAUDS)
    assert "speaks only when asked" in done.stdout
    assert not written


def test_a_port_that_never_stops_babbling_ends_too(capsys):
    with playing(random.Random(0).randbytes(50_000), piece=100) as (port, _):
        assert not probe(port, None, 0.15)
    assert "neither a known instrument's records nor text" in capsys.readouterr().out


def test_unknown_text_is_shown_harmlessly_with_a_table_that_loads():
    lines = [(at, b"$WX," + b"12.5," * 20 + b"\x1b[2J\r\n") for at in range(5)]
    recognised, report = verdict("/dev/ttyS9", [Heard(4800, lines)])
    assert not recognised
    assert "$WX,12.5" in report and "\x1b" not in report
    assert parse_config(SITE + snippet(report), Path("station.toml")).instruments["device"].baud == 4800


def test_a_missing_port_is_named(tmp_path):
    with pytest.raises(InputError, match="ttyUSB9: no such port"):
        probe(str(tmp_path / "ttyUSB9"), None, 1)
