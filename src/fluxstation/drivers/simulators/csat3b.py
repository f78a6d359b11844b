"""A CSAT3B that has been set to stream at the bench's rate."""

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.instruments.common.campbell_signature import signature
from fluxstation.drivers.simulators import sensing
from fluxstation.drivers.simulators.device import Bench
from fluxstation.drivers.simulators.streaming import Counts, StreamingDevice, printed
from fluxstation.drivers.units import ZERO_CELSIUS_K

_WET_TRANSDUCERS, _ACQUIRING = 0b101, 1 << 4


class Csat3b(StreamingDevice):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.start(bench.setup.rate_hz)

    def encode(self, counts: Counts, times_s: Floats) -> list[bytes]:
        wind, temperature, unknown = sensing.sonic(self.bench.air, times_s)
        measured = np.column_stack([wind, temperature - ZERO_CELSIUS_K])
        measured[unknown] = np.nan
        diagnostic = self.suffers("rain", times_s) * _WET_TRANSDUCERS | unknown * _ACQUIRING
        bodies = printed(b"%.5f,%.5f,%.5f,%.5f,%d,%d", [*measured.T, diagnostic, counts % 256])
        return [b"%s,%04x\r\n" % (body, signature(body)) for body in bodies]


SIMULATORS = {"csat3b": Csat3b}
