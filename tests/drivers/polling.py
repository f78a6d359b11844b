"""Aids for testing polled devices."""

from fluxstation.drivers.simulators.device import Emission
from tests.drivers.harness import plain


class OverWire:
    """A device whose replies arrive only once the line has carried them."""

    def __init__(self, device, line):
        self.device, self.line = device, line
        self._under_way, self._free_s = [], 0.0

    def receive(self, data, now_s):
        self.device.receive(data, now_s + self.line.seconds(len(data)))

    def advance(self, until_s):
        for time_s, data in self.device.advance(until_s):
            self._free_s = max(self._free_s, time_s) + self.line.seconds(len(data))
            self._under_way.append(Emission(self._free_s, data))
        arrived = [emission for emission in self._under_way if emission.time_s <= until_s]
        del self._under_way[: len(arrived)]
        return arrived


def assert_replays_from_memory_alone(link):
    """Replay a link's one connection with a new decoder for every command and every reply."""
    memory, records = {}, []
    for way, data in link.transcript:
        decoder = link.driver.decoder(link.bench.setup, memory)
        if way == "sent":
            decoder.sent(data)
        else:
            records += decoder.feed(data)
        assert memory.keys() <= decoder.memory.keys()
        memory = decoder.memory
    assert records
    assert plain(records) == plain(link.records)
