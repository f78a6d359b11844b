"""The chain's input: series of one length in SI units, with NaN where a sample is missing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from fluxstation.processing.arrays import Floats
from fluxstation.processing.errors import DataError

Measure = Literal["dry", "wet", "density"]
"""mol per mol of dry air, mol per mol of moist air, or mol m-3."""

WIND = ("u", "v", "w")
TEMPERATURE = "sonic_temperature"


@dataclass(frozen=True, slots=True)
class GasSamples:
    """One gas, with what its own analyser saw of water vapour and of its cell.

    Those are needed only to turn a closed-path mole fraction or density into a dry mixing ratio.
    """

    values: Floats
    measure: Measure = "dry"
    water: "GasSamples | None" = None
    cell_temperature_k: Floats | None = None
    cell_pressure_pa: Floats | None = None


@dataclass(frozen=True, slots=True)
class Samples:
    """Wind [m s-1] in the sonic's own axes, sonic temperature [K], and gases by name."""

    u: Floats
    v: Floats
    w: Floats
    sonic_temperature: Floats
    gases: Mapping[str, GasSamples] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # The kernels do not check their bounds.
        gases = [*self.gases.values(), *(gas.water for gas in self.gases.values() if gas.water)]
        series = [self.u, self.v, self.w, self.sonic_temperature, *(gas.values for gas in gases)]
        if len(lengths := {len(each) for each in series}) > 1:
            raise DataError(f"the series must have one length, not {sorted(lengths)}")


@dataclass(frozen=True, slots=True)
class Weather:
    """Period means from slow sensors, where there are any. Relative humidity is in per cent."""

    temperature_k: float | None = None
    pressure_pa: float | None = None
    relative_humidity: float | None = None
