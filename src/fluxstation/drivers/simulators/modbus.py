"""Modbus units that hold just the configured channels."""

import math
import struct

import numpy as np

from fluxstation.drivers.instruments.modbus import FORMATS, FUNCTIONS, REFUSED, Source, framer, is_sound
from fluxstation.drivers.simulators.device import Bench
from fluxstation.drivers.simulators.replies import Replier

_REQUEST_BYTES = 8
_ILLEGAL_ADDRESS = 2


class Bus(Replier):
    """A channel shows the bench's wire of its name, or else what the air gives for that name."""

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._air = bench.air
        self._channels: dict[str, Source] = dict(bench.setup.settings.channels)
        self._wires = {wire.channel.name: wire for wire in bench.wires}
        self.unit_ids = {source.unit_id for source in self._channels.values()}
        self._recent = b""

    def receive(self, data: bytes, now_s: float) -> None:
        for byte in data:
            self._recent = request = (self._recent + bytes([byte]))[-_REQUEST_BYTES:]
            if len(request) == _REQUEST_BYTES and request[0] in self.unit_ids and is_sound(request):
                self.reply(framer().encode(self._answer(request, now_s), request[0], 0), now_s)

    def _answer(self, request: bytes, now_s: float) -> bytes:
        unit_id, function, start, count = struct.unpack(">BBHH2x", request)
        stored: dict[int, int] = {}
        for name, source in self._channels.items():
            if (source.unit_id, FUNCTIONS[source.kind]) == (unit_id, function):
                for address, item in enumerate(_items(source, self._value(name, now_s)), source.address):
                    stored[address] = stored.get(address, 0) | item
        addresses = range(start, start + count)
        if not all(address in stored for address in addresses):
            return bytes([function | REFUSED, _ILLEGAL_ADDRESS])
        items = [stored[address] for address in addresses]
        if function in (FUNCTIONS["coil"], FUNCTIONS["discrete"]):
            data = np.packbits(items, bitorder="little").tobytes()
        else:
            data = struct.pack(f">{count}H", *items)
        return bytes([function, len(data)]) + data

    def _value(self, name: str, now_s: float) -> float:
        wire, times_s = self._wires.get(name), np.array([now_s])
        return float((wire.read(times_s) if wire else self._air.sample(name, times_s))[0])


def _items(source: Source, value: float) -> tuple[int, ...]:
    number = (value - source.offset) / source.scale
    if source.is_bit or source.bit is not None:
        return (int(number >= 0.5) << (source.bit or 0),)
    if not source.type.startswith("float"):
        limits = np.iinfo(source.type)
        number = (source.missing or 0) if math.isnan(number) else number
        number = round(min(max(number, limits.min), limits.max))
    data = struct.pack(FORMATS[source.type], number)
    words = struct.unpack(f">{len(data) // 2}H", data)
    return words if source.word_order == "big" else words[::-1]


SIMULATORS = {"modbus": Bus}
