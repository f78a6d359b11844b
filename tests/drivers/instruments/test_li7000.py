import numpy as np
import pytest

from fluxstation.drivers.protocol import DialogueError
from tests.drivers.harness import Link, bench_for, column, decode, decoder_for, named, truth

HEADER = b'DATAH\t"T C"\t"CO2B um/m"\t"CO2A um/m"\t"Diag"\n'


def test_real_pc_logs(reference):
    folder = reference / "data/captures/licor-li7000"
    timed = decode("li7000", (folder / "pc-log-2020-06-22.txt").read_bytes())
    assert len(timed) == 3000
    first = named(timed[0])
    assert [first[name] for name in ("co2", "h2o", "cell_temperature", "cell_pressure")] == [
        65.39,
        0.824,
        30.191,
        102.385,
    ]
    assert timed[0].device_time_ns == np.datetime64("2020-06-22T12:04:19", "ns").astype(int)
    indexed = decode("li7000", (folder / "pc-log-observation-index.txt").read_bytes())
    assert len(indexed) == 1000
    assert column(indexed[:3], "co2").tolist() == [5.09, 5.04, 4.91]


@pytest.mark.parametrize("lead", [b"DATA", b"DATAM\t1234", b"DATAD\t2020-06-22\t12:04:19"])
def test_the_header_gives_the_order_and_replies_are_not_noise(lead):
    decoder = decoder_for("li7000")
    (record,) = decoder.feed(HEADER + b"\nOK\n" + lead + b"\t30.1\t412.5\t-0.2\t0\n")
    assert named(record) == {
        "cell_temperature": 30.1,
        "co2": 412.5,
        "li7000_co2a_um_m": -0.2,
        "diagnostic": 0,
    }
    assert decoder.discarded_bytes == 0


def test_the_header_is_remembered_for_the_next_connection():
    first = decoder_for("li7000")
    first.feed(HEADER)
    (record,) = decoder_for("li7000", first.memory).feed(b"DATA\t30.1\t412.5\t-0.2\t0\n")
    assert named(record)["co2"] == 412.5


def test_without_a_header_only_fields_that_fit_our_own_order_are_read():
    (record,) = decode(
        "li7000", b"DATA\t65.39\t0.824\t102.385\t30.191\t0\nDATA\t12.1\t410.2\t30.2\t99.1\t0\n"
    )
    assert named(record)["co2"] == 65.39


def test_diagnostic_bits_are_reported_and_condemn_only_if_asked():
    data = HEADER + b"DATA\t30\t412\t0\t1\nDATA\t30\t412\t0\t4\n"
    records = decode("li7000", data, reject_diagnostic_bits=4)
    assert [r.faults for r in records] == [("analyser_fault",)] * 2
    assert [r.condemned for r in records] == [(), ("co2", "h2o")]


def test_the_simulator_sends_wet_mole_fractions():
    link = Link(bench_for("li7000", rate_hz=20), "li7000").run(5)
    water = column(link.records, "h2o") / 1e3
    np.testing.assert_allclose(
        column(link.records, "co2") / (1 - water), truth(link, "co2") * 1e6, atol=0.006
    )
    assert link.decoder.discarded_bytes == 0


def test_an_analyser_at_another_speed_and_with_half_a_command_is_found():
    link = Link(bench_for("li7000"), "li7000")
    link.device.baud = 38400
    link.device.receive(b"(RS232 (Ra", link.now_s)
    assert link.run(10).records
    assert link.baud == 38400


def test_a_refused_command_is_named():
    link = Link(bench_for("li7000"), "li7000")
    link.tamper = lambda data: b"\nError\n" if b"Filter" in link.commands[-1] else data
    with pytest.raises(DialogueError, match=r"Filter.*Error"):
        link.run(10)
