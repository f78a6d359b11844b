"""Campbell Scientific CSAT3B sonic anemometer, over RS-485.

It is set up with Campbell's own tool and streams `ux,uy,uz,Ts,diagnostic,counter,signature`.
"""

from collections.abc import Mapping

from fluxstation.drivers.instruments import conversation, csat3
from fluxstation.drivers.instruments.common import sonics
from fluxstation.drivers.instruments.common.campbell_signature import signed_fields
from fluxstation.drivers.instruments.framing import LineDecoder, numbers, raised, whole
from fluxstation.drivers.protocol import Driver, Line, Model, Setup
from fluxstation.drivers.records import Layout, Record

_FAULTS = (*sonics.PATH_FAULTS, "acquiring", "low_voltage", "trigger_lost", "damp_inside", "memory_fault")
_DAMP_INSIDE = 1 << 7  # calls for new desiccant, and says nothing against the wind
_RECORD_BYTES = 52
# The manual's counter wraps at 64 and real units' at 256. Either rises by one modulo 64.
_LAYOUT = Layout((*sonics.WIND, sonics.SONIC_TEMPERATURE, sonics.DIAGNOSTIC), counter_modulus=64)


class Csat3bDecoder(LineDecoder):
    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)

    def parse(self, line: bytes) -> Record:
        u, v, w, temperature, diagnostic, counter = numbers(signed_fields(line))
        word = whole(diagnostic)
        condemned = sonics.MEASURED if word & ~_DAMP_INSIDE else ()
        values = (u, v, w, temperature, diagnostic)
        return Record(_LAYOUT, values, whole(counter), None, raised(word, _FAULTS), condemned)


_DRIVER = Driver(
    Line(115200), Csat3bDecoder, check=lambda setup: conversation.check_capacity(setup, _RECORD_BYTES)
)

MODELS = (Model("csat3b", "Campbell Scientific CSAT3B", sonic=csat3.HEAD, driver=_DRIVER),)
