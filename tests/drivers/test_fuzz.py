"""Seeded mutations of simulated conversations. A decoder never raises, whatever it is fed."""

import random

import pytest

from tests.drivers.examples import DISTINCT, link_for

AWKWARD = (
    b"nan",
    b"-inf",
    b"1e999",
    b"-1",
    b"9" * 40,
    b"\r",
    b"\n",
    b"\t",
    b",",
    b";",
    b"(",
    b")",
    b'"',
    b"\0",
    b"\xff",
)


def mutated(data, chance):
    at = chance.randrange(len(data) + 1)
    end = min(len(data), at + chance.choice((1, 1, 2, 8)))
    new = chance.choice((b"", chance.randbytes(end - at), data[at:end] * 2, chance.choice(AWKWARD), data))
    return data[:at] + new + data[end:]


@pytest.mark.parametrize("case", DISTINCT)
def test_mutated_traffic_gives_only_well_formed_records(case):
    link = link_for(case, rate_hz=10).run(12)
    chance, count = random.Random(case), 0
    for _ in range(15):
        decoder = link.driver.decoder(link.bench.setup, {})
        for way, data in link.transcript[:150]:
            if way == "sent":
                decoder.sent(data)
                continue
            for record in decoder.feed(mutated(data, chance) if chance.random() < 0.2 else data):
                count += 1
                assert len(record.values) == len(record.layout.channels)
                assert record.device_time_ns is None or abs(record.device_time_ns) < 2**63
                assert record.counter is None or 0 <= record.counter < 2**63
        # Whatever a decoder came to remember, the next one must be able to start from it.
        link.driver.decoder(link.bench.setup, decoder.memory)
    assert count
