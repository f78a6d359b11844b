"""The air and the signals of a barn whose emissions are known. They depend on the time and nothing else.

Ventilation and emissions follow the day smoothly. The fans switch on and off to give that ventilation, and
the house is taken to even out their switching. Concentrations follow from a balance of moles.
"""

import numpy as np

from fluxstation.drivers.simulators.device import Air
from fluxstation.drivers.units import MOLAR_MASS_G
from fluxstation.processing.arrays import Floats
from fluxstation.processing.barn.emission import pressure_at_altitude_kpa
from fluxstation.processing.constants import GAS_CONSTANT, ZERO_CELSIUS_K
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.barn.herd import co2_production_m3_h, herd_at
from fluxstation.station.barn.hours import standard_of
from fluxstation.station.barn.record import barn_of
from fluxstation.station.barn.ventilation import fans_flow
from fluxstation.station.config.station import Config
from fluxstation.station.simulation.synthetic_air import SyntheticAir

HOUSE_MG_ANIMAL_DAY = {"nh3": 93.8, "n2o": 4.5, "ch4": 90.0}
CHAINED_MG_ANIMAL_DAY = {"nh3": 209.3, "n2o": 3.0, "ch4": 20.0, "co2": 4000.0}
"""Daily means for a 1.9 kg hen. Those of NH3 are Rosa González's (2021); the others are made up."""

_HEN_KG, _HENS, _FLOW_M3_H = 1.9, 39_000, 200_000.0
_OUTDOORS = {"co2": 420e-6, "h2o": 0.009, "ch4": 2e-6, "n2o": 0.335e-6, "nh3": 0.1e-6}
_WATER_ADDED = 0.004
_SWITCHING_S = 300.0
_UNEVENNESS = 0.06


class BarnAir:
    def __init__(self, config: Config) -> None:
        self._config, self._barn = config, barn_of(config)
        self._pressure_pa = 1000 * pressure_at_altitude_kpa(config.site.altitude_m) - 600
        self._switched = {fan.signal or name: fan for name, fan in self._barn.fans.items() if not fan.powers}
        self._signals = set(self._barn.signals)

    def sensed_by(self, instrument: str, /) -> Air:
        """An eddy-covariance tower beside the barn stands in the open air."""
        spec, settings = (
            self._config.instruments[instrument].spec,
            self._config.instruments[instrument].settings,
        )
        if self._config.sonic and (spec.sonic or spec.analyser) and not getattr(settings, "points", None):
            return SyntheticAir(self._config).sensed_by(instrument)
        return self

    def _daily(self, times_s: Floats, swing: float) -> Floats:
        """Around 1, and highest at 15:00."""
        hour = times_s / 3600 + self._config.site.utc_offset_hours
        return 1 + swing * np.cos(2 * np.pi * (hour - 15) / 24)

    def _duty(self, times_s: Floats) -> Floats:
        return 0.3 * self._daily(times_s, 0.22)

    def _signal(self, name: str, times_s: Floats) -> Floats:
        """A signal's mean over the fans' switching."""
        compartments = self._barn.compartments
        if fan := self._switched.get(name):
            return fan.off + (fan.on - fan.off) * self._duty(times_s)
        if any(name == each.pressure_difference for each in compartments.values()):
            return 25 * self._daily(times_s, 0.1)
        if any(name == each.temperature for each in compartments.values()):
            return 21 * self._daily(times_s, 0.1)
        for key, each in compartments.items():
            if name in each.flow:
                return self._flow_m3_h(key, times_s) / len(each.flow)
        return self._daily(times_s, 0.1)

    def _flow_m3_h(self, name: str, times_s: Floats) -> Floats:
        if not self._barn.compartments[name].fans:
            return _FLOW_M3_H * self._daily(times_s, 0.22)
        return fans_flow(
            self._barn, name, {s: self._signal(s, times_s) for s in self._barn.fan_signals(name)}
        )

    def _dry_air_mol_h(self, name: str, times_s: Floats) -> Floats:
        compartment, chain = self._barn.compartments[name], self._barn.chain(name)
        if compartment.after and compartment.flow_share:
            return compartment.flow_share * self._dry_air_mol_h(compartment.after, times_s)
        at_fans = next((each for each in chain if each.temperature), chain[-1])
        water = self._gas("h2o", times_s, at_fans.exhausts[0])
        kelvin = (
            ZERO_CELSIUS_K + self._signal(at_fans.temperature, times_s) if at_fans.temperature else 298.15
        )
        return self._flow_m3_h(name, times_s) * self._pressure_pa / (GAS_CONSTANT * kelvin) / (1 + water)

    def emission_g_h(self, name: str, gas: str, times_s: Floats) -> Floats:
        """The truth: the herd's CO2 as the settings have it, and other gases in proportion to live mass."""
        compartment, zone_ns = self._barn.compartments[name], self._config.site.utc_offset_ns
        hens, times_ns = np.full(len(times_s), float(_HENS)), (times_s * NS_PER_S).astype(np.int64)
        if animals := next((each.animals for each in self._barn.chain(name) if each.animals), None):
            herd = herd_at(animals, {}, times_ns, zone_ns)
            hens = np.nan_to_num(herd.count * herd.mass_kg / _HEN_KG)
            if gas == "co2" and compartment.animals:
                inside_c = (
                    self._signal(compartment.temperature, times_s)
                    if compartment.temperature
                    else times_s * np.nan
                )
                volume_m3_h = np.nan_to_num(co2_production_m3_h(animals, herd, times_ns + zone_ns, inside_c))
                return np.asarray(volume_m3_h * standard_of(self._barn).mol_m3 * MOLAR_MASS_G[gas])
        rates = CHAINED_MG_ANIMAL_DAY if compartment.after else HOUSE_MG_ANIMAL_DAY | {"co2": 80_000.0}
        return np.asarray(hens * rates[gas] / 24_000 * self._daily(times_s, 0.15))

    def _added(self, name: str, gas: str, times_s: Floats) -> Floats:
        if gas == "h2o":
            return np.full(len(times_s), _WATER_ADDED)
        return self.emission_g_h(name, gas, times_s) / MOLAR_MASS_G[gas] / self._dry_air_mol_h(name, times_s)

    def _gas(self, gas: str, times_s: Floats, point: str | None) -> Floats:
        """A compartment's exhausts differ, evenly about their mean."""
        compartments, ratio = self._barn.compartments, np.full(len(times_s), _OUTDOORS[gas])
        name = next((key for key, each in compartments.items() if point in each.exhausts), None)
        if name and point:
            exhausts = compartments[name].exhausts
            place = (2 * exhausts.index(point) + 1) / len(exhausts) - 1
            ratio += _UNEVENNESS * place * (gas != "h2o") * self._added(name, gas, times_s)
        while name:
            ratio += self._added(name, gas, times_s)
            name = compartments[name].after
        return ratio

    def sample(self, quantity: str, times_s: Floats, point: str | None = None) -> Floats:
        if fan := self._switched.get(quantity):
            turn = list(self._switched).index(quantity) / len(self._switched)
            return np.where((times_s / _SWITCHING_S + turn) % 1 < self._duty(times_s), fan.on, fan.off)
        if quantity in _OUTDOORS:
            return self._gas(quantity, times_s, point)
        if quantity == "air_temperature":
            return ZERO_CELSIUS_K + 12 * self._daily(times_s, 0.4)
        if quantity == "air_pressure":
            return np.full(len(times_s), self._pressure_pa)
        return self._signal(quantity, times_s) if quantity in self._signals else times_s * np.nan
