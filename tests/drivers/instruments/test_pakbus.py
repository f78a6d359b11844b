"""Frames, table definitions and records, on bytes that our simulator did not make."""

import math
import struct
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fluxstation.drivers.instruments.campbell_logger.pakbus import (
    MARK,
    RING,
    Deframer,
    Message,
    Packet,
    frame,
)
from fluxstation.drivers.instruments.campbell_logger.tables import Field, Table, read_definitions
from fluxstation.drivers.records import CLOCK_READING
from tests.drivers.harness import decode, decoder_for, named


def nanoseconds(*moment):
    return int(datetime(*moment, tzinfo=UTC).timestamp()) * 10**9


@pytest.fixture
def real(reference):
    return lambda name: (reference / "data/captures/campbell-loggers" / f"cr1000-{name}").read_bytes()


@pytest.fixture
def replies(real):
    rows = (line.split() for line in real("pakbus-replies.tsv").decode().splitlines())
    return {name: MARK + bytes.fromhex(text) + MARK for name, text in rows}


def reply(message, body):
    return frame(Packet(2050, 1, message, 5, b"\0" + body))


def file_replies(data, start=0):
    offsets = [*range(start, len(data), 512), len(data)]
    return b"".join(reply(Message.READ_FILE_REPLY, at.to_bytes(4) + data[at : at + 512]) for at in offsets)


def test_the_makers_ring_and_its_answer():
    assert frame(Packet(1, 4094, link_state=RING)).hex() == "bd90010ffe71d2bd"
    assert frame(Packet(4094, 1)).hex() == "bdaffe00015a89bd"


@given(st.lists(st.sampled_from(b"\xbc\xbd\xdc\xdd\0"), max_size=996).map(bytes))
def test_any_message_survives_escaping(body):
    packet = Packet(0xBD, 0xBC, Message.COLLECT, 0xBD, body)
    assert Deframer().feed(frame(packet)) == [packet]


def test_damaged_and_endless_frames_are_counted_and_passed_over():
    packet = Packet(1, 2, Message.CLOCK, 3, bytes(10))
    good, frames = frame(packet), Deframer()
    assert frames.feed(good[:12] + b"\1" + good[13:]) == []
    assert [frames.feed(bytes(1000)) for _ in range(50)] == [[]] * 50
    assert frames.feed(good) == [packet]
    assert frames.discarded_bytes == len(good) - 2 + 50_000


def test_real_replies(replies):
    packets = Deframer().feed(b"".join(replies.values()))
    assert [(packet.source, packet.destination) for packet in packets] == [(1, 2050)] * 5
    assert packets[0].message == Message.HELLO_REPLY
    (clock,) = decode("cr1000", b"".join(replies.values()))
    assert clock.layout is CLOCK_READING
    assert clock.device_time_ns == nanoseconds(2012, 7, 26, 9, 40, 26) + 990_000_000


def test_real_table_definitions(real):
    tables = read_definitions(real("table-definitions.tdf"))
    assert [(t.number, t.name, len(t.fields), t.signature, t.interval_ns, t.obstacle) for t in tables] == [
        (1, "Status", 122, 14472, 0, None),
        (2, "Table1", 10, 40615, 60 * 10**9, None),
        (3, "Public", 10, 46224, 0, None),
    ]
    assert {"Battery", "PortStatus(8)"} <= {channel.name for channel in tables[0].layout.channels}


def test_real_records(real, replies):
    definitions = replies["table_definitions_first_fragment"] + file_replies(
        real("table-definitions.tdf"), 512
    )
    collected = reply(Message.COLLECT_REPLY, real("collect-data-body.bin"))
    records = decode("cr1000", definitions + collected + collected)
    assert [record.counter for record in records] == list(range(89052, 89058))
    assert [r.device_time_ns for r in records] == [nanoseconds(2012, 7, 26, 13, 40 + i) for i in range(6)]
    assert records[0].values == (13.61, 5008, 2506, 2481, 2507, 2526, -201.6, -785.2, 19.08, 121.3)
    layout = records[0].layout
    assert (layout.table, layout.fast) == ("Table1", False)
    assert (layout.channels[0].name, layout.channels[0].unit) == ("Batt_Volt_Avg", "Volts")


@pytest.mark.parametrize(("length", "cause"), [(0, "empty"), (1, "empty"), (512, "short"), (4808, "short")])
def test_definitions_cut_short_are_refused(real, length, cause):
    with pytest.raises(ValueError, match=cause):
        read_definitions(real("table-definitions.tdf")[:length])


def test_a_sound_packet_with_any_real_body_damaged_raises_nothing(real):
    decoder = decoder_for("cr1000")
    decoder.feed(file_replies(real("table-definitions.tdf")))
    body = real("collect-data-body.bin")
    for length in range(len(body)):
        assert decoder.feed(reply(Message.COLLECT_REPLY, body[:length])) == []
    assert len(decoder.feed(reply(Message.COLLECT_REPLY, body))) == 6


def test_an_event_table_with_arrays_text_and_missing_values():
    fields = (
        Field("Note", 11, "", 1, 3, (3,)),
        Field("T", 9, "C", 2, 3, (2, 2)),
        Field("Count", 6, "", 1, 1, ()),
        Field("Open", 28, "", 1, 1, ()),
        Field("Little", 21, "", 1, 1, ()),
    )
    rows = [(7, 1.5, 2.5, 3.5, -4, -1), (9, math.inf, 0, 0, -(2**31), 0)]
    data = b"".join(struct.pack(">II3s3fii", row[0], 0, b"ab", *row[1:]) + b"\1\0" for row in rows)
    first, second = Table(2, "Events", 0, 14, 0, fields).records(5, 2, data)
    assert named(first) == {"T(1,2)": 1.5, "T(2,1)": 2.5, "T(2,2)": 3.5, "Count": -4, "Open": -1, "Little": 1}
    assert (second.counter, second.device_time_ns) == (6, nanoseconds(1990, 1, 1, 0, 0, 9))
    assert [name for name, value in named(second).items() if math.isnan(value)] == ["T(1,2)", "Count"]


def test_a_table_of_an_unknown_type_says_so():
    assert (
        "'Odd' is of unknown type 99" in Table(2, "T", 0, 14, 0, (Field("Odd", 99, "", 1, 1, ()),)).obstacle
    )
