import random
from dataclasses import replace

import numpy as np
import pytest

from fluxstation.drivers.instruments.campbell_logger.pakbus import RING, Deframer, Message, Packet, frame
from fluxstation.drivers.protocol import DialogueError, Send
from fluxstation.drivers.records import CLOCK_READING, Channel
from fluxstation.drivers.simulators.campbell_logger import Logger
from fluxstation.drivers.simulators.device import Emission, Wire
from tests.drivers.harness import START_S, Link, bench_for, column
from tests.drivers.polling import OverWire, assert_replays_from_memory_alone


def elapsed(times_s):
    return times_s - START_S


WIRES = (
    Wire("ts", Channel("Ux", "m/s"), elapsed),
    Wire("ts", Channel("ConcA", "umol/mol"), lambda times_s: 2 * elapsed(times_s)),
    Wire("met", Channel("AirT", "degC"), elapsed),
    Wire("met", Channel("Batt", "V"), lambda times_s: np.full(len(times_s), 12.7)),
)
WIDE = tuple(Wire("wide", Channel(f"T{i}", "degC"), lambda t, i=i: elapsed(t) + i) for i in range(600))


def connect(wires=WIRES, ring_records=200_000, **options):
    bench = bench_for("cr3000", wires=wires, **options)
    return Link(bench, "cr3000", device=OverWire(Logger(bench, ring_records), bench.setup.line))


def of(link, table):
    return [record for record in link.records if record.layout.table == table]


def numbers(link, table):
    return [record.counter for record in of(link, table)]


def ages_s(link, table):
    pairs = zip(link.records, link.arrivals_s, strict=True)
    return np.array([time_s - r.device_time_ns / 1e9 for r, time_s in pairs if r.layout.table == table])


def assert_whole(link, table, interval_s):
    """Each record once, up to nearly the present, and each with the value of its own time."""
    records = sorted(of(link, table), key=lambda record: record.counter)
    assert np.all(np.diff([record.counter for record in records]) == 1)
    times_s = np.array([record.device_time_ns / 1e9 for record in records])
    assert link.now_s - times_s[-1] < interval_s + 8
    assert np.allclose([record.values[0] for record in records], elapsed(times_s), atol=1e-3, rtol=1e-7)


def sent_packets(link):
    return Deframer().feed(b"".join(link.commands))


def test_collects_the_programs_tables_with_their_own_names():
    link = connect().run(45)
    assert {(r.layout.table, r.layout.fast) for r in link.records} == {
        ("clock", False),
        ("ts", True),
        ("met", False),
    }
    assert of(link, "ts")[0].layout.channels == (Channel("Ux", "m/s"), Channel("ConcA", "umol/mol"))
    assert column(of(link, "met"), "AirT").tolist() == [0, 10, 20, 30, 40]
    assert_whole(link, "ts", 0.1)
    assert link.decoder.discarded_bytes == 0
    latency_s = link.driver.timing(link.bench.setup).latency_s
    assert max(ages_s(link, "ts").max(), ages_s(link, "met").max()) < latency_s
    assert ages_s(link, "ts").min() < 0.02


def test_the_clock_is_read_and_never_set():
    link = connect(clock_offset_s=3607.0).run(130)
    assert of(link, "clock")[0].layout is CLOCK_READING
    assert ages_s(link, "clock") == pytest.approx([-3607] * 3, abs=0.02)
    packets = sent_packets(link)
    reading = {None, Message.HELLO, Message.READ_FILE, Message.CLOCK, Message.COLLECT}
    assert {packet.message for packet in packets} == reading
    assert {packet.body for packet in packets if packet.message == Message.CLOCK} == {bytes(10)}


def test_first_contact_takes_bounded_history_of_slow_tables_and_none_of_fast():
    link = connect(history_hours=0.5).unplug(7200).run(10)
    assert numbers(link, "met")[0] == 720 - 180
    assert numbers(link, "ts")[0] >= 72_000
    assert_whole(link, "met", 10)


def test_a_short_outage_is_made_up_in_order():
    link = connect().run(5).unplug(60).run(10)
    assert numbers(link, "ts") == sorted(numbers(link, "ts"))
    assert_whole(link, "ts", 0.1)
    assert_whole(link, "met", 10)


@pytest.mark.parametrize(("baud", "outage_s"), [(115200, 3600), (9600, 900)])
def test_a_long_backlog_holds_up_neither_fresh_nor_slow_records(baud, outage_s):
    link = connect(baud=baud).run(5).unplug(outage_s)
    back_s = link.now_s
    link.run(15)
    assert max(record.device_time_ns for record in of(link, "ts")) / 1e9 > link.now_s - 3
    assert len(of(link, "ts")) < 10 * outage_s
    assert_whole(link, "met", 10)
    link.reconnect().run(150)
    assert_whole(link, "ts", 0.1)
    fresh = np.array([record.device_time_ns / 1e9 > back_s + 20 for record in of(link, "ts")])
    assert ages_s(link, "ts")[fresh].max() < link.driver.timing(link.bench.setup).latency_s


def test_what_the_ring_has_overwritten_is_given_up():
    link = connect(ring_records=100).run(5).unplug(3000).run(20)
    assert numbers(link, "met") == [0, *range(201, 303)]
    after = sorted(number for number in numbers(link, "ts") if number > 100)
    assert after == list(range(after[0], after[-1] + 1))
    assert after[0] < 30_050 - 80
    assert [link.decoder.cursor(table).holes for table in link.decoder.tables[1:3]] == [[], []]


def test_lost_and_damaged_replies_and_reconnections_cost_nothing():
    link, chance = connect(WIRES + WIDE), random.Random(1)
    link.tamper = lambda data: chance.choices([data, b"", data[:-5], data * 2], [40, 1, 1, 1])[0]
    for _ in range(15):
        link.run(chance.uniform(0.1, 20)).unplug(chance.choice([0, 3, 200]))
    link.tamper = lambda data: data
    link.run(60)
    for table, interval_s in (("ts", 0.1), ("met", 10), ("wide", 10)):
        assert_whole(link, table, interval_s)


def test_a_record_larger_than_a_packet():
    link = connect(WIDE).run(25)
    assert [record.values for record in of(link, "wide")] == [tuple(range(t, t + 600)) for t in (0, 10, 20)]


def test_the_archive_gives_the_same_records_from_any_starting_point():
    link = connect(WIRES + WIDE[:300], faults={"new_program": (START_S + 8, START_S + 9)}).run(14)
    assert_replays_from_memory_alone(link)


def test_a_new_program_is_followed_from_its_first_record():
    link = connect(faults={"new_program": (START_S + 15, START_S + 16)}).run(45)
    for table, first_s in (("ts", 15), ("met", 20)):
        after = [record for record in of(link, table) if len(record.values) == 3]
        assert [record.counter for record in after] == list(range(len(after)))
        assert after[0].values[0] == first_s
        assert after[-1].values[0] >= 40


@pytest.mark.parametrize("outage_s", [0, 15, 300])
def test_tables_that_begin_again_under_the_same_program(outage_s):
    link = connect().run(65)
    link.records.clear()
    link.power_cycle()
    (link.unplug(outage_s) if outage_s else link).run(30)
    assert numbers(link, "met")[0] == min(numbers(link, "ts")) == 0
    assert_whole(link, "met", 10)
    assert_whole(link, "ts", 0.1)


class Busy:
    """A logger that asks for patience, rings and says hello before each answer."""

    def __init__(self, bench):
        self.logger, self.asides = Logger(bench), []

    def receive(self, data, now_s):
        for packet in Deframer().feed(data):
            if packet.message == Message.CLOCK:
                wait = Packet(4088, 1, Message.PLEASE_WAIT, packet.transaction, b"\x17\0\x14")
                greetings = Packet(4088, 1, link_state=RING), Packet(4088, 1, Message.HELLO, 77, bytes(4))
                self.asides = [Emission(now_s + i, frame(p)) for i, p in enumerate((wait, *greetings))]
                now_s += 18
        self.logger.receive(data, now_s)

    def advance(self, until_s):
        due = [self.asides.pop(0)] if self.asides and self.asides[0].time_s <= until_s else []
        return due + self.logger.advance(until_s)


def test_please_wait_is_heeded_and_greetings_are_answered():
    bench = bench_for("cr1000", wires=WIRES)
    link = Link(bench, "cr1000", device=Busy(bench)).run(25)
    packets = sent_packets(link)
    assert sum(packet.message == Message.CLOCK for packet in packets) == len(of(link, "clock")) == 1
    assert Packet(1, 4088) in packets
    assert [packet.transaction for packet in packets if packet.message == Message.HELLO_REPLY] == [77]


def test_a_silent_logger_is_given_up_in_time():
    link = connect().run(3)
    link.tamper = lambda data: b""
    with pytest.raises(DialogueError, match="no answer from PakBus address 1"):
        link.run(8)


@pytest.mark.parametrize(("kept", "cause"), [(0, "empty"), (90, "cut short")])
def test_empty_or_short_definitions_are_a_failure(kept, cause):
    def cut(data):
        (packet,) = Deframer().feed(data)
        if packet.message != Message.READ_FILE_REPLY:
            return data
        return frame(packet._replace(body=packet.body[: 5 if any(packet.body[:5]) else 5 + kept]))

    link = connect()
    link.tamper = cut
    with pytest.raises(DialogueError, match=cause):
        link.run(5)


def test_only_the_chosen_tables_are_collected_and_a_wrong_name_is_explained():
    assert {r.layout.table for r in connect(tables=["MET"]).run(5).records} == {"clock", "met"}
    with pytest.raises(DialogueError, match="no table 'Soil'; it has 'Status', 'ts', 'met', 'Public'"):
        Link(bench_for("cr1000", tables=["Soil"]), "cr1000", device=connect().device).run(5)


def with_code(code):
    bench = bench_for("cr1000", wires=WIRES)
    return replace(bench, setup=replace(bench.setup, secrets={"security_code": code}))


def test_the_security_code_opens_the_logger_and_leaves_no_trace_in_the_archive():
    def archived(code):
        bench = with_code(code)
        link, steps = Link(bench, "cr1000"), []
        take = link._take
        link._take = lambda step: (steps.append(step), take(step))
        assert of(link.run(5), "met")
        assert code not in repr(bench.setup)
        return [step.archived or step.data for step in steps if isinstance(step, Send)], link.decoder.memory

    assert archived("12345\n") == archived("54321")


@pytest.mark.parametrize(("code", "cause"), [("2", "denies access"), ("70000", "0 to 65535"), ("x", "whole")])
def test_a_wrong_security_code_is_explained(code, cause):
    with pytest.raises(DialogueError, match=cause):
        Link(with_code(code), "cr1000", device=Logger(with_code("1"))).run(5)


def test_the_simulators_battery_can_run_low():
    link = connect(faults={"low_battery": (START_S + 5, START_S + 15)}).run(25)
    assert column(of(link, "met"), "Batt").tolist() == [12.7, 10.8, 12.7]
