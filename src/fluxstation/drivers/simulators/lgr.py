"""A Los Gatos analyser that has been set to stream the configured fields."""

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.instruments import lgr
from fluxstation.drivers.simulators import valves
from fluxstation.drivers.simulators.device import Bench
from fluxstation.drivers.simulators.streaming import Counts, StreamingDevice, printed

_STEADY = {"cell_pressure": 140.0, "cell_temperature": 30.0, lgr.FIT_FLAG.name: lgr.GOOD_FIT}


class Lgr(StreamingDevice):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        fields = lgr.usual_fields(bench.setup.settings)
        self._channels = lgr.channels(fields)
        self._template = (
            b"%s" + b", %.6e" * len(self._channels) + b", " * (lgr.DESCRIPTION in fields) + b"\r\n"
        )
        self.start(valves.rate_hz(bench))

    def encode(self, counts: Counts, times_s: Floats) -> list[bytes]:
        first, second = (8, 5) if self.bench.setup.settings.day_first else (5, 8)
        stamps = [
            b"%s/%s/%s %s" % (iso[first : first + 2], iso[second : second + 2], iso[:4], iso[11:])
            for iso in self.clock_ms(times_s).astype("S23").tolist()
        ]
        columns, known = valves.laser_columns(self.bench, self._channels, times_s, _STEADY)
        return printed(self._template, [np.array(stamps), *columns], known)


SIMULATORS = {"lgr": Lgr}
