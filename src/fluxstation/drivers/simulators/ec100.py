"""An EC100 that has been set to stream binary records at the bench's rate."""

from functools import partial

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.instruments import csat3, ec100
from fluxstation.drivers.instruments.common.campbell_signature import signature
from fluxstation.drivers.records import Channel
from fluxstation.drivers.simulators import sensing
from fluxstation.drivers.simulators.device import Bench
from fluxstation.drivers.simulators.streaming import Counts, StreamingDevice, rows
from fluxstation.drivers.units import ZERO_CELSIUS_K

_WET_TRANSDUCERS, _ACQUIRING = 0b101, 1 << 4
_GAS_FAULT, _STARTING, _LOW_SIGNAL = 0b11, 0b101, 0b11 << 18 | 1
_SONIC_WORD, _GAS_WORD, _COUNTER = 4, 7, 13


class Ec100(StreamingDevice):
    def __init__(self, bench: Bench, *, with_gas: bool) -> None:
        super().__init__(bench)
        self._with_gas = with_gas
        self.start(bench.setup.rate_hz, ec100.timing(bench.setup).delay_s)

    def encode(self, counts: Counts, times_s: Floats) -> list[bytes]:
        wind, temperature, unknown = sensing.sonic(self.bench.air, times_s)
        table = np.zeros((len(counts), 14), dtype="<f4")
        words = table.view("<u4")
        table[:, :4] = np.column_stack([wind, temperature - ZERO_CELSIUS_K])
        table[unknown, :4] = np.nan
        words[:, _SONIC_WORD] = self.suffers("rain", times_s) * _WET_TRANSDUCERS | unknown * _ACQUIRING
        words[:, _COUNTER] = counts % 2**32
        if self._with_gas:
            table[:, 5:7], words[:, _GAS_WORD], table[:, 8:12] = self._gas(times_s)
        else:
            words[:, 5:8] = ec100.NO_GAS_HEAD
        return [body + signature(body).to_bytes(2, "little") + csat3.SYNC for body in rows(table)]

    def _gas(self, times_s: Floats) -> tuple[Floats, Counts, Floats]:
        air = self.bench.air
        channels = (Channel("co2", "mg/m3"), Channel("h2o", "g/m3"))
        gases = np.column_stack([sensing.reading(air, channel, times_s) for channel in channels])
        dirty = self.suffers("dirty_optics", times_s)
        word = np.isnan(gases).all(axis=1) * _GAS_FAULT | dirty * _LOW_SIGNAL
        word |= self.suffers("warming_up", times_s) * _STARTING
        signal = np.where(dirty, 0.45, 0.97)
        ambient = (sensing.temperature(air, times_s) - ZERO_CELSIUS_K, sensing.pressure(air, times_s) / 1e3)
        return gases, word, np.column_stack([*ambient, signal, signal])


SIMULATORS = {
    "irgason": partial(Ec100, with_gas=True),
    "ec100": partial(Ec100, with_gas=True),
    "csat3a": partial(Ec100, with_gas=False),
}
