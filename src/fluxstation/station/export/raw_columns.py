"""The names and units of exported raw data: ICOS's where it has them, and else AmeriFlux's."""

from dataclasses import dataclass

from fluxstation.drivers.units import GASES
from fluxstation.station.config.station import Config
from fluxstation.station.flux.variables import GAS_NAMES, WEATHER
from fluxstation.station.quantities import QUANTITIES, Measure

_NAMES = {
    "u": ("U", "m/s"),
    "v": ("V", "m/s"),
    "w": ("W", "m/s"),
    "sonic_temperature": ("T_SONIC", "K"),
    "sonic_diagnostic": ("SA_DIAG", ""),
    **{gas: (gas.upper(), f"{GAS_NAMES[gas].prefix}mol/mol") for gas in GASES},
    "irga_diagnostic": ("GA_DIAG", ""),
    "signal_strength": ("SIGNAL_STRENGTH", "%"),
    "cell_temperature": ("T_CELL", "degC"),
    "cell_pressure": ("PRESS_CELL", "kPa"),
    **WEATHER,
}


@dataclass(frozen=True, slots=True)
class RawColumn:
    """A series of the periods. A gas that changes its measure takes a further column."""

    name: str
    instrument: str
    quantity: str
    measure: Measure | None
    sampled_hz: float | None = None

    @property
    def unit(self) -> str:
        return "mmol/m3" if self.measure == "density" else _NAMES[self.quantity][1]

    @property
    def setting(self) -> dict[str, object]:
        """How station.toml maps it."""
        table = {
            "column": self.name,
            "unit": self.unit,
            "basis": self.measure if self.measure in ("dry", "wet") else "",
            "instrument": self.instrument if QUANTITIES[self.quantity].belongs_to == "analyser" else "",
            "sampled_hz": self.sampled_hz,
        }
        return {key: value for key, value in table.items() if value}


def raw_file_name(config: Config, end_ns: int) -> str:
    return f"{config.site.id}_EC_{config.site.stamp(end_ns)}_L01_F01.csv"


def analysers_in_order(config: Config) -> list[str]:
    """First the one that gives CO2, which is the one that ICOS's bare names mean."""
    every = [name for name, instrument in config.instruments.items() if instrument.spec.analyser]
    return list(dict.fromkeys([*config.gases.values(), *every]))


def raw_column(
    config: Config, instrument: str, quantity: str, measure: Measure | None, taken: list[RawColumn]
) -> RawColumn:
    name = _NAMES[quantity][0]
    if QUANTITIES[quantity].belongs_to == "analyser":
        analysers = analysers_in_order(config)
        if instrument != config.gases.get(quantity, analysers[0]):
            name += f"_{analysers.index(instrument) + 1}"
    if any(column.name == name for column in taken):
        name += f"_{str(measure).upper()}"
    return RawColumn(name, instrument, quantity, measure)
