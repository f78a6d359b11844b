"""Hourly emissions from a record. Files, the store and the daemon all come through here."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fluxstation.drivers.units import MOLAR_MASS_G
from fluxstation.processing.arrays import Floats, Times
from fluxstation.processing.barn.animals import LEAST_DIFFERENCE_PPM, balance_flow_m3_h
from fluxstation.processing.barn.emission import Standard, pressure_at_altitude_kpa, propagated
from fluxstation.processing.barn.series import Hours, Series, earlier, mean_and_error, ratio
from fluxstation.processing.durations import HOUR_NS, MINUTE_NS
from fluxstation.station.barn.concentrations import Concentrations, over_points
from fluxstation.station.barn.herd import co2_production_m3_h, herd_at
from fluxstation.station.barn.record import GASES, Record, barn_of
from fluxstation.station.barn.ventilation import flows_of
from fluxstation.station.config.barn import TOTAL, Barn
from fluxstation.station.config.station import Config
from fluxstation.station.output.spreadsheet import rounded
from fluxstation.station.results import Result, Value

Columns = dict[str, Floats]

_PLAUSIBLE_C = (-60.0, 70.0)
_PLAUSIBLE_KPA = (50.0, 115.0)


def standard_of(barn: Barn) -> Standard:
    return Standard(barn.standard_temperature_c, barn.standard_pressure_kpa)


def as_fields(fields: Mapping[str, float]) -> dict[str, Value]:
    """The numbers that are known."""
    return {name: rounded(value) for name, value in fields.items() if math.isfinite(value)}


def per_head(gas: str, emission_g_h: Floats, animals: Floats, mass_kg: Floats) -> Columns:
    return {
        f"{gas}_PER_ANIMAL": ratio(24_000 * emission_g_h, animals),
        f"{gas}_PER_500KG": ratio(24 * 500 * emission_g_h, animals * mass_kg),
    }


@dataclass(frozen=True, slots=True)
class _Ventilation:
    """`moist` is the flow that emissions rest on, if it has signals; `to_standard` is by the hour."""

    moist: Series | None
    to_standard: Floats


class Calculation:
    """An hour's values depend on nothing more than `balance_hours` + 2 hours before its start."""

    def __init__(self, config: Config, record: Record, hours: Hours) -> None:
        self._config, self._barn, self._record = config, barn_of(config), record
        # The hours before the first serve the CO2 balance and the inlets.
        self._lead = self._barn.balance_hours
        self._hours = Hours(hours.start_ns - self._lead * HOUR_NS, hours.count + self._lead)
        self._gap_ns = self._barn.signal_gap_minutes * MINUTE_NS
        self._standard = standard_of(self._barn)
        self._air = Concentrations(record.visits, self._barn.points, GASES, self._barn.air_correction)
        self._ventilation: dict[str, _Ventilation] = {}
        self._columns: dict[str, Columns] = {}
        for name in self._barn.compartments:
            self._columns[name] = columns = self._conditions(name)
            columns |= self._flows(name)
            for gas in GASES:
                columns |= self._emission(name, gas)
        if len(self._columns) > 1:
            self._columns[TOTAL] = self._total()

    def _mean_of(self, signal: str | None, plausible: tuple[float, float]) -> Floats:
        """An unplugged sensor reads the end of its scale."""
        series = self._record.signal(signal)
        sound = (series.values > plausible[0]) & (series.values < plausible[1])
        return self._hours.time_means(Series(series.times_ns[sound], series.values[sound]), self._gap_ns)

    def _conditions(self, name: str) -> Columns:
        """A compartment without animals, such as a drying tunnel, counts those whose air it gets."""
        compartment = self._barn.compartments[name]
        columns = {
            "TA": self._mean_of("TA", _PLAUSIBLE_C),
            "TA_INSIDE": self._mean_of(compartment.temperature, _PLAUSIBLE_C),
        }
        upstream = self._columns.get(compartment.after or "", {})
        columns |= {key: upstream.get(key, self._hours.missing()) for key in ("ANIMALS", "ANIMAL_MASS")}
        if animals := compartment.animals:
            middles_ns, zone_ns = self._hours.ends_ns - HOUR_NS // 2, self._config.site.utc_offset_ns
            herd = herd_at(animals, self._record.herds.get(name, {}), middles_ns, zone_ns)
            columns["ANIMALS"], columns["ANIMAL_MASS"] = (
                herd.count,
                np.where(herd.count > 0, herd.mass_kg, np.nan),
            )
            production = co2_production_m3_h(animals, herd, middles_ns + zone_ns, columns["TA_INSIDE"])
            columns |= self._balance(name, production)
        return columns

    def _balance(self, name: str, production_m3_h: Floats) -> Columns:
        exhaust = self._air.hourly(self._barn.compartments[name].exhausts, "CO2", self._hours)
        inlet = self._air.hourly(self._barn.inlets_of(name), "CO2", self._hours, or_last_hour=True)
        difference = exhaust.value - inlet.value
        known = np.isfinite(difference + production_m3_h)

        def lately(values: Floats) -> Floats:
            steps = range(self._barn.balance_hours)
            mean, _ = mean_and_error([earlier(np.where(known, values, np.nan), step) for step in steps])
            return np.where(known, mean, np.nan)

        flow = balance_flow_m3_h(lately(production_m3_h), lately(difference))
        doubtful = np.where(np.isnan(flow), np.nan, lately(difference) < LEAST_DIFFERENCE_PPM)
        return {"FLOW_CO2": flow, "FLOW_CO2_FLAG": doubtful}

    def _to_standard(self, name: str) -> Floats:
        """Fans that blow one compartment's air into the next move it as it is in the first."""
        compartment = self._barn.compartments[name]
        if not self._barn.air_correction:
            return np.ones(self._hours.count)
        if compartment.after and not compartment.temperature:
            return self._ventilation[compartment.after].to_standard
        usual_kpa = pressure_at_altitude_kpa(self._config.site.altitude_m)
        return self._standard.dry_share_of_flow(
            np.nan_to_num(self._columns[name]["TA_INSIDE"], nan=self._standard.temperature_c),
            np.nan_to_num(self._mean_of("PA", _PLAUSIBLE_KPA), nan=usual_kpa),
            np.nan_to_num(self._air.hourly(compartment.exhausts, "H2O", self._hours).value),
        )

    def _flows(self, name: str) -> Columns:
        compartment, method = self._barn.compartments[name], self._barn.method_of(name)
        if compartment.after and (share := compartment.flow_share):
            source = self._ventilation[compartment.after]
            moist = source.moist and Series(source.moist.times_ns, share * source.moist.values)
            self._ventilation[name] = _Ventilation(moist, source.to_standard)
            return {"FLOW": share * self._columns[compartment.after]["FLOW"]}
        flows, to_standard = flows_of(self._barn, name, self._record), self._to_standard(name)
        self._ventilation[name] = _Ventilation(flows.get(method), to_standard)
        columns = {
            f"FLOW_{each.upper()}": to_standard * self._hours.time_means(series, self._gap_ns)
            for each, series in flows.items()
        }
        return columns | {"FLOW": (self._columns[name] | columns)[f"FLOW_{method.upper()}"]}

    def at_visits(self, name: str, point: str) -> tuple[Times, Columns]:
        """The emissions that each visit to one exhaust gives alone, with the flow and inlet of its moment."""
        line, ventilation = self._air.lines[point], self._ventilation[name]
        hour = np.clip((line.ends_ns - self._hours.start_ns - 1) // HOUR_NS, 0, self._hours.count - 1)
        flow = self._columns[name]["FLOW"][hour]
        if ventilation.moist:
            flow = ventilation.moist.interpolated(line.times_ns, self._gap_ns) * ventilation.to_standard[hour]
        columns = {"FLOW": flow}
        for gas in GASES:
            difference = line.values[gas] - self._air.at(self._barn.inlets_of(name), gas, line.times_ns)
            columns[f"{gas}_EMISSION"] = self._standard.emission_g_h(
                flow, difference, MOLAR_MASS_G[gas.lower()]
            )
        return line.times_ns, columns

    def _emission(self, name: str, gas: str) -> Columns:
        barn, hours, columns = self._barn, self._hours, self._columns[name]
        exhausts = barn.compartments[name].exhausts
        exhaust = self._air.hourly(exhausts, gas, hours)
        inlet = self._air.hourly(barn.inlets_of(name), gas, hours, or_last_hour=True)
        per_ppm = self._standard.emission_g_h(
            columns["FLOW"], np.ones(hours.count), MOLAR_MASS_G[gas.lower()]
        )
        emission = per_ppm * (exhaust.value - inlet.value)
        if barn.pairing == "visit":
            each = {point: self.at_visits(name, point)[1][f"{gas}_EMISSION"] for point in exhausts}
            emission = over_points([hours.means(self._air.lines[p].ends_ns, each[p]) for p in exhausts]).value
        noise_ppm = {key.upper(): ppm for key, ppm in barn.uncertainty.noise_ppm.items()}.get(gas, 0.0)
        random = (
            per_ppm * noise_ppm * np.sqrt(sum(1 / np.maximum(side.points, 1) for side in (exhaust, inlet)))
        )
        # One analyser reads both sides, so an error of its span scales their difference.
        relative = getattr(barn.uncertainty, barn.method_of(name)), barn.uncertainty.analyser
        uncertainty = propagated(emission, relative, (per_ppm * exhaust.error, per_ppm * inlet.error, random))
        known = np.isfinite(uncertainty)
        emission = np.where(known, emission, np.nan)
        return {
            "POINTS": np.maximum(columns.get("POINTS", 0), exhaust.points),
            f"{gas}_INLET": inlet.value,
            f"{gas}_EXHAUST": exhaust.value,
            f"{gas}_EMISSION": emission,
            f"{gas}_EMISSION_UNC": uncertainty,
            f"{gas}_EMISSION_RANDUNC": np.where(known, random, np.nan),
        } | per_head(gas, emission, columns["ANIMALS"], columns["ANIMAL_MASS"])

    def _total(self) -> Columns:
        """Compartments share an analyser and often fans, so their uncertainties are simply added."""
        parts, zero = list(self._columns.values()), np.zeros(self._hours.count)
        herds = [self._columns[name] for name, each in self._barn.compartments.items() if each.animals]
        animals = sum((herd["ANIMALS"] for herd in herds), zero) if herds else self._hours.missing()
        live_kg = sum((np.where(h["ANIMALS"] > 0, h["ANIMALS"] * h["ANIMAL_MASS"], 0) for h in herds), zero)
        columns = {"TA": parts[0]["TA"], "ANIMALS": animals, "ANIMAL_MASS": ratio(live_kg, animals)}
        for gas in GASES:
            for key in (f"{gas}_EMISSION{suffix}" for suffix in ("", "_UNC", "_RANDUNC")):
                columns[key] = sum((part[key] for part in parts), zero)
            columns |= per_head(gas, columns[f"{gas}_EMISSION"], animals, columns["ANIMAL_MASS"])
        return columns

    def _reason(self, name: str, fields: Mapping[str, Value], end_ns: int) -> str:
        if name == TOTAL:
            return "a compartment has no emission"
        if not fields["POINTS"]:
            return "no settled reading of an exhaust"
        if not any(f"{gas}_INLET" in fields for gas in GASES):
            return "no settled reading of an inlet"
        if self._barn.method_of(name) == "co2":
            return "the CO2 balance needs animals, their mass and yield, and more CO2 inside than outside"
        source = next(each for each in self._barn.chain(name) if each.methods)
        key = next(key for key, each in self._barn.compartments.items() if each is source)
        signals = self._barn.fan_signals(key) if self._barn.method_of(name) == "fans" else source.flow
        ends = np.array([end_ns - HOUR_NS, end_ns])
        silent = [s for s in signals if not np.ptp(np.searchsorted(self._record.signal(s).times_ns, ends))]
        if silent:
            return f"no ventilation: no value of {', '.join(silent[:3])}{' and others' * (len(silent) > 3)}"
        return "no ventilation: its signals are out of range, or have gaps above signal_gap_minutes"

    def results(self) -> Iterator[Result]:
        origin = self._config.provenance
        for hour in range(self._lead, self._hours.count):
            end_ns = self._hours.start_ns + (hour + 1) * HOUR_NS
            for name, columns in self._columns.items():
                fields = as_fields({key: values[hour] for key, values in columns.items()})
                if not any(f"{gas}_EMISSION" in fields for gas in GASES):
                    fields["REASON"] = self._reason(name, fields, end_ns)
                yield Result("barn", end_ns, fields | origin, {"span": "hour", "compartment": name})
