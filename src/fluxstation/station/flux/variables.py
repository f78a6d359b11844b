"""The names, units and types of a flux result's fields. The same serve CSV, MQTT and the database."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from fluxstation.drivers.units import GASES
from fluxstation.station.quantities import QUANTITIES
from fluxstation.station.results import Value


@dataclass(frozen=True, slots=True)
class Variable:
    """`gas` is set where the field exists only at a station that measures that gas."""

    name: str
    unit: str
    meaning: str
    holds: type[Value] = float
    gas: str | None = None


@dataclass(frozen=True, slots=True)
class GasNames:
    """`per_mol` takes both a mole ratio and a flux from mol to the published `prefix`."""

    flux: str
    storage: str
    prefix: str
    per_mol: float


GAS_NAMES = {
    "co2": GasNames("FC", "SC", "u", 1e6),
    "h2o": GasNames("FH2O", "SH2O", "m", 1e3),
    "ch4": GasNames("FCH4", "SCH4", "n", 1e9),
    "n2o": GasNames("FN2O", "SN2O", "n", 1e9),
    "nh3": GasNames("FNH3", "SNH3", "n", 1e9),
}

SONIC_NAMES = {"u": "U", "v": "V", "w": "W", "sonic_temperature": "T_SONIC"}

FETCH_PERCENTAGES = (1, 10, 30, 50, 70, 80, 90)

SHARE_PREFIX = "FOOTPRINT_"

WEATHER = {
    quantity: each.published
    for quantity, each in QUANTITIES.items()
    if each.belongs_to == "site" and each.published
}
"""The published name and unit of each quantity of the site."""


def _flux(name: str, unit: str, meaning: str, gas: str | None = None) -> Iterator[Variable]:
    yield Variable(name, unit, meaning, float, gas)
    yield Variable(f"{name}_SSITC_TEST", "", "grade: 0 best, 1 fit for budgets, 2 discard", int, gas)
    yield Variable(f"{name}_RANDUNC", unit, "random error, one standard deviation", float, gas)
    yield Variable(f"{name}_DETECTION_LIMIT", unit, "three times what chance alone gives", float, gas)
    yield Variable(f"{name}_SCF", "", "spectral correction factor", float, gas)
    yield Variable(f"{name}_UNCORRECTED", unit, "before spectral, density and humidity terms", float, gas)
    yield Variable(f"{name}_STATIONARITY", "%", "deviation of six blocks from the whole", int, gas)


def _series(name: str, unit: str, gas: str | None = None) -> Iterator[Variable]:
    yield Variable(f"{name}_SIGMA", unit, "standard deviation; wind is rotated", float, gas)
    yield Variable(f"{name}_SPIKES", "", "spikes found", int, gas)
    yield Variable(f"{name}_MISSING", "%", "samples absent or dropped", float, gas)


def _gas(gas: str) -> Iterator[Variable]:
    name, names = gas.upper(), GAS_NAMES[gas]
    ratio, flux = f"{names.prefix}mol/mol", f"{names.prefix}mol/m2/s"
    yield from _flux(names.flux, flux, "turbulent flux, without storage", gas)
    yield Variable(f"{names.flux}_SCF_METHOD", "", "analytic, or local from a calibration", str, gas)
    yield Variable(f"{names.flux}_SCF_LOW", "", "local factor at the top of the cut-off's spread", float, gas)
    yield Variable(f"{names.flux}_SCF_HIGH", "", "local factor at the bottom of it", float, gas)
    yield Variable(names.storage, flux, "storage flux", float, gas)
    yield Variable(name, ratio, "mole fraction in moist air", float, gas)
    yield Variable(f"{name}_MIXING_RATIO", ratio, "mole ratio in dry air", float, gas)
    yield Variable(
        f"{name}_MOLAR_DENSITY", "mmol/m3", "in the cell if its state is known, else outside", float, gas
    )
    yield Variable(f"{name}_MEASURE", "", "what the flux is computed from: dry, wet or density", str, gas)
    yield Variable(f"{name}_LAG", "s", "lag behind the wind", float, gas)
    yield Variable(f"{name}_LAG_IS_DEFAULT", "", "1 if no peak was found in the window", int, gas)
    yield Variable(f"W_{name}_COV", f"m/s {ratio}", "covariance with w", float, gas)
    yield from _series(name, ratio, gas)
    yield Variable(f"{name}_SIGNAL_STRENGTH", "%", "its analyser's mean signal strength", float, gas)


def _energy() -> Iterator[Variable]:
    yield from _flux("H", "W/m2", "sensible heat flux, without storage")
    yield from _flux("LE", "W/m2", "latent heat flux, without storage", "h2o")
    yield from _flux("TAU", "kg/m/s2", "momentum flux, as a magnitude")
    yield Variable("NEE", "umol/m2/s", "FC + SC, with no u* filter", gas="co2")
    yield Variable("SH", "W/m2", "sensible heat storage")
    yield Variable("SLE", "W/m2", "latent heat storage", gas="h2o")
    yield Variable("ET", "mm/h", "evapotranspiration", gas="h2o")
    yield Variable("BOWEN_RATIO", "", "H / LE", gas="h2o")


def _turbulence() -> Iterator[Variable]:
    yield Variable("USTAR", "m/s", "friction velocity")
    yield Variable("USTAR_FLAG", "", "1 if USTAR is below ustar_threshold_m_s", int)
    yield Variable("MO_LENGTH", "m", "Obukhov length")
    yield Variable("ZL", "", "stability, (z - d) / L")
    yield Variable("T_STAR", "K", "temperature scale, with the sign of H")
    yield Variable("TKE", "m2/s2", "turbulent kinetic energy")
    yield Variable("WS", "m/s", "length of the mean wind vector")
    yield Variable("WS_MAX", "m/s", "fastest sample")
    yield Variable("WD", "degrees", "where the wind comes from, clockwise from north")
    for name in "UVW":
        yield Variable(f"{name}_UNROTATED", "m/s", "mean in the sonic's axes")
    yield Variable("ROTATION", "", "double or planar_fit", str)
    yield Variable("YAW", "degrees", "first rotation")
    yield Variable("PITCH", "degrees", "second rotation")
    yield Variable("T_SONIC", "degC", "sonic temperature")
    yield Variable("W_U_COV", "m2/s2", "covariance of rotated w and u")
    yield Variable("W_V_COV", "m2/s2", "covariance of rotated w and v")
    yield Variable("W_T_SONIC_COV", "m/s K", "covariance of rotated w and sonic temperature")
    for name in SONIC_NAMES.values():
        yield from _series(name, "K" if name == "T_SONIC" else "m/s")
    for name in ("U", "W", "T_SONIC"):
        yield Variable(f"{name}_ITC", "%", "deviation from developed turbulence", int)
    yield Variable("FETCH_MODEL", "", "kormann_meixner or kljun", str)
    yield Variable("FETCH_MAX", "m", "distance of the footprint's peak")
    for share in FETCH_PERCENTAGES:
        yield Variable(f"FETCH_{share}", "m", f"distance within which {share} % of the flux arises")


def _air() -> Iterator[Variable]:
    for quantity, (name, unit) in WEATHER.items():
        yield Variable(name, unit, QUANTITIES[quantity].meaning)
    yield Variable("TA_SOURCE", "", "fast (a column beside the wind), slow (a weather record) or sonic", str)
    yield Variable("PA_SOURCE", "", "fast, slow or altitude", str)
    yield Variable("VPD", "hPa", "vapour pressure deficit")
    yield Variable("VAPOUR_PRESSURE", "hPa", "partial pressure of water vapour")
    yield Variable("SATURATION_PRESSURE", "hPa", "saturation vapour pressure over water")
    yield Variable("VAPOUR_DENSITY", "kg/m3", "absolute humidity")
    yield Variable("SPECIFIC_HUMIDITY", "kg/kg", "water vapour in moist air")
    yield Variable("T_DEW", "degC", "dew point")
    yield Variable("AIR_DENSITY", "kg/m3", "of moist air")
    yield Variable("AIR_HEAT_CAPACITY", "J/kg/K", "of moist air, at constant pressure")
    yield Variable("AIR_MOLAR_VOLUME", "m3/mol", "of moist air")


def _record() -> Iterator[Variable]:
    yield Variable("RECORDS", "", "samples in which the sonic gave any wind", int)
    yield Variable("RECORDS_USED", "", "samples whose wind passed screening", int)
    yield Variable("REASON", "", "what is missing or not credible, and why", str)
    yield Variable("NOTES", "", "what stood in for something that was missing", str)
    yield Variable("SOFTWARE_VERSION", "", "version of fluxstation", str)
    yield Variable("CONFIG_HASH", "", "digest of the settings that bear on results", str)
    yield Variable("CALIBRATION_VERSION", "", "the calibration in force, or analytic", str)


_CONFIGURED = (
    Variable("FETCH_FILTER", "", "with `fields`: 1 if enough of the footprint is in the targets", int),
    Variable("CATTLE", "", "with `cattle_fch4_nmol_m2_s`: 1 if FCH4 is above it", int),
    Variable("STOCKING_DENSITY", "LU/m2", "with `collars`: livestock units, weighted by the footprint"),
)
_GAS_VARIABLES = [each for gas in GASES for each in _gas(gas)]

VARIABLES: Mapping[str, Variable] = {
    each.name: each
    for each in (*_energy(), *_GAS_VARIABLES, *_turbulence(), *_air(), *_CONFIGURED, *_record())
}


def variable(name: str) -> Variable:
    """One of VARIABLES, or the share of a field that the user has named."""
    if name.startswith(SHARE_PREFIX):
        return Variable(name, "", "the field's share of the footprint, from 0 to 1")
    return VARIABLES[name]


def flux_columns(gases: Iterable[str]) -> list[str]:
    """The fields that a station with these gases can have, in order, but for those of `[footprint]`."""
    wanted = {None, *gases}
    return [name for name, each in VARIABLES.items() if each.gas in wanted and each not in _CONFIGURED]


def typed_fields(values: Mapping[str, Value | None]) -> dict[str, Value]:
    """Each value as its field's one type, which the database insists on. Missing ones are left out."""
    return {
        name: (VARIABLES.get(name) or variable(name)).holds(value)
        for name, value in values.items()
        if value is not None and (value != "" if isinstance(value, str) else math.isfinite(value))
    }
