import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fluxstation.station.delivery.line_protocol import point_of
from fluxstation.station.delivery.messages import (
    MAX_MESSAGE_BYTES,
    Message,
    MessageError,
    decode,
    decode_receipt,
    encode,
)
from fluxstation.station.results import Result

TOPIC = "fluxstation/mast/flux"
GOOD = {"schema": 1, "time_ns": 5, "fields": {"FC": 1}, "id": "a1"}

names = st.text(min_size=1)
values = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(2**53), 2**53) | st.text()
anything = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.just(10**400) | st.text(st.characters()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)


def read(**changes):
    return decode(TOPIC, json.dumps(GOOD | changes).encode(), 0)


def test_the_documented_message():
    result = Result("flux", 1_717_200_000_000_000_000, {"FC": -4.5, "FC_SSITC_TEST": 0})
    assert encode(Message("mast", result, "a1")) == (
        b'{"schema":1,"site":"mast","kind":"flux","time":"2024-06-01T00:00:00Z",'
        b'"time_ns":1717200000000000000,"tags":{},"fields":{"FC":-4.5,"FC_SSITC_TEST":0},"id":"a1"}'
    )


def test_fractions_of_a_second_are_spelt_out():
    body = json.loads(encode(Message("mast", Result("live", 10_050_000_000, {}))))
    assert body["time"] == "1970-01-01T00:00:10.05Z"


@given(
    st.integers(-(2**62), 2**62),
    st.dictionaries(names, values),
    st.dictionaries(names, st.text()),
    st.booleans(),
)
def test_round_trip(time_ns, fields, tags, revised):
    message = Message("mast", Result("flux", time_ns, fields, tags), "a1", revised)
    assert decode(TOPIC, encode(message), 0) == message


def test_site_and_kind_come_from_the_topic_alone():
    message = read(site="other", kind="alert", tags={"site": "other", "empty": ""}, later_key=1)
    assert point_of(message).line() == b"flux,site=mast FC=1.0 5"


@pytest.mark.parametrize(
    ("changes", "reason", "told"),
    [
        ({"time_ns": 1.5}, "time_ns", "a1"),
        ({"time_ns": 2**63}, "time_ns", "a1"),
        ({"fields": {"FC": float("nan")}}, "fields.FC", "a1"),
        ({"fields": {"FC": 10**400}}, "fields.FC", "a1"),
        ({"fields": {"FC": [1]}}, "fields.FC", "a1"),
        ({"fields": {"FC": None}}, "no fields", "a1"),
        ({"fields": {"time": 1}}, '"time"', "a1"),
        ({"id": "a b"}, "id", None),
        ({"schema": 2}, "schema 2", None),
        ({"padding": "x" * MAX_MESSAGE_BYTES}, "allowed", None),
    ],
)
def test_bad_messages_name_the_cause(changes, reason, told):
    with pytest.raises(MessageError, match=reason) as caught:
        point_of(read(**changes))
    assert caught.value.id == told


@pytest.mark.parametrize("topic", ["fluxstation/a,b/flux", "fluxstation//flux", "fluxstation/a/x y"])
def test_odd_topics_are_refused(topic):
    with pytest.raises(MessageError):
        decode(topic, json.dumps(GOOD).encode(), 0)


@given(st.sampled_from([*GOOD, "tags", "revised"]), anything, st.binary())
def test_no_input_gives_anything_but_one_line_or_a_refusal(key, value, noise):
    changed = [GOOD | {key: value}, GOOD | {key: {"a": value}}, value]
    for payload in (*(json.dumps(each).encode() for each in changed), noise, b"[" * 100_000):
        decode_receipt(payload)
        with suppress(MessageError):
            assert b"\n" not in point_of(decode(TOPIC, payload, 0)).line()
