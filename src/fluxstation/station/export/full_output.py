"""The layout of EddyPro's full output, as real files show it, filled with our results."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.budget.weather import potential_radiation_w_m2
from fluxstation.processing.constants import ZERO_CELSIUS_K
from fluxstation.station.config.station import Config
from fluxstation.station.export.raw_columns import raw_file_name
from fluxstation.station.flux.variables import GAS_NAMES
from fluxstation.station.output.spreadsheet import MISSING
from fluxstation.station.output.whole import whole_file
from fluxstation.station.store.flux_table import FluxTable

Column = tuple[str, str, Floats | Sequence[str]]
"""Name, unit and values."""

DAYLIGHT_W_M2 = 10

_COUNT, _SPEED, _ENERGY, _STRESS = "[#]", "[m+1s-1]", "[W+1m-2]", "[kg+1m-1s-2]"
_SERIES_TESTS = (
    "spikes_hf",
    "amplitude_resolution_hf",
    "drop_out_hf",
    "absolute_limits_hf",
    "skewness_kurtosis_hf",
    "skewness_kurtosis_sf",
    "discontinuities_hf",
    "discontinuities_sf",
)
_TESTS = dict.fromkeys(_SERIES_TESTS, "8u/v/w/ts/co2/h2o/ch4/none") | {
    "timelag_hf": "8co2/h2o/ch4/none",
    "timelag_sf": "8co2/h2o/ch4/none",
    "attack_angle_hf": "8aa",
    "non_steady_wind_hf": "8U",
}
_SONIC = {"u": "U", "v": "V", "w": "W", "ts": "T_SONIC"}


def _moles(gas: str) -> tuple[str, float]:
    """EddyPro's unit, and the factor from ours. It gives trace gases in µmol, where we have nmol."""
    return ("mmol", 1.0) if gas == "h2o" else ("µmol", 1e6 / GAS_NAMES[gas].per_mol)


def _fluxes(gases: Sequence[str]) -> Iterator[tuple[str, str, str, float]]:
    """Their name, ours, their unit and the factor."""
    yield "Tau", "TAU", _STRESS, 1.0
    yield "H", "H", _ENERGY, 1.0
    if "h2o" in gases:
        yield "LE", "LE", _ENERGY, 1.0
    for gas in gases:
        yield f"{gas}_flux", GAS_NAMES[gas].flux, f"[{_moles(gas)[0]}+1s-1m-2]", _moles(gas)[1]


def _file_info(config: Config, table: FluxTable) -> Iterator[Column]:
    site, ends_ns = config.site, table.ends_ns.tolist()
    ends = [config.site.local_time(end_ns) for end_ns in ends_ns]
    names = [
        raw_file_name(config, end_ns) if count > 0 else "not_enough_data"
        for end_ns, count in zip(ends_ns, table["RECORDS"], strict=True)
    ]
    middles = (table.ends_ns - table.step_ns // 2 + site.utc_offset_ns).astype("datetime64[ns]")
    sun = potential_radiation_w_m2(middles, site.latitude, site.longitude, site.utc_offset_hours)
    yield "filename", "", names
    yield "date", "[yyyy-mm-dd]", [f"{end:%Y-%m-%d}" for end in ends]
    yield "time", "[HH:MM]", [f"{end:%H:%M}" for end in ends]
    yield "DOY", "[ddd.ddd]", [f"{int(f'{end:%j}') + (end.hour + end.minute / 60) / 24:.4f}" for end in ends]
    yield "daytime", "[1=daytime]", (sun > DAYLIGHT_W_M2).astype(np.float64)
    yield "file_records", _COUNT, table["RECORDS"]
    yield "used_records", _COUNT, table["RECORDS_USED"]


def _corrected(table: FluxTable, gases: Sequence[str]) -> Iterator[Column]:
    for theirs, ours, unit, factor in _fluxes(gases):
        yield theirs, unit, table[ours] * factor
        yield f"qc_{theirs}", _COUNT, table[f"{ours}_SSITC_TEST"]
        yield f"rand_err_{theirs}", unit, table[f"{ours}_RANDUNC"] * factor


def _uncorrected(table: FluxTable, gases: Sequence[str]) -> Iterator[Column]:
    for theirs, ours, unit, factor in _fluxes(gases):
        yield f"un_{theirs}", unit, table[f"{ours}_UNCORRECTED"] * factor
        yield f"{theirs.removesuffix('_flux')}_scf", _COUNT, table[f"{ours}_SCF"]


def _storage(table: FluxTable, gases: Sequence[str]) -> Iterator[Column]:
    yield "H_strg", _ENERGY, table["SH"]
    if "h2o" in gases:
        yield "LE_strg", _ENERGY, table["SLE"]
    for gas in gases:
        yield f"{gas}_strg", f"[{_moles(gas)[0]}+1s-1m-2]", table[GAS_NAMES[gas].storage] * _moles(gas)[1]


def _concentrations(table: FluxTable, gases: Sequence[str]) -> Iterator[Column]:
    for gas in gases:
        ours, (moles, factor) = gas.upper(), _moles(gas)
        yield f"{gas}_molar_density", "[mmol+1m-3]", table[f"{ours}_MOLAR_DENSITY"]
        yield f"{gas}_mole_fraction", f"[{moles}+1mol_a-1]", table[ours] * factor
        yield f"{gas}_mixing_ratio", f"[{moles}+1mol_d-1]", table[f"{ours}_MIXING_RATIO"] * factor
        yield f"{gas}_time_lag", "[s]", table[f"{ours}_LAG"]
        yield f"{gas}_def_timelag", "[1=default]", table[f"{ours}_LAG_IS_DEFAULT"]


def _air(table: FluxTable) -> Iterator[Column]:
    yield "sonic_temperature", "[K]", table["T_SONIC"] + ZERO_CELSIUS_K
    yield "air_temperature", "[K]", table["TA"] + ZERO_CELSIUS_K
    yield "air_pressure", "[Pa]", table["PA"] * 1000
    yield "air_density", "[kg+1m-3]", table["AIR_DENSITY"]
    yield "air_heat_capacity", "[J+1kg-1K-1]", table["AIR_HEAT_CAPACITY"]
    yield "air_molar_volume", "[m+3mol-1]", table["AIR_MOLAR_VOLUME"]
    yield "ET", "[mm+1hour-1]", table["ET"]
    yield "water_vapor_density", "[kg+1m-3]", table["VAPOUR_DENSITY"]
    yield "e", "[Pa]", table["VAPOUR_PRESSURE"] * 100
    yield "es", "[Pa]", table["SATURATION_PRESSURE"] * 100
    yield "specific_humidity", "[kg+1kg-1]", table["SPECIFIC_HUMIDITY"]
    yield "RH", "[%]", table["RH"]
    yield "VPD", "[Pa]", table["VPD"] * 100
    yield "Tdew", "[K]", table["T_DEW"] + ZERO_CELSIUS_K


def _rotated_wind(table: FluxTable) -> Iterator[Column]:
    # A double rotation puts all of the mean wind into u. After a planar fit, we do not keep what is left.
    double = np.where(table.says("ROTATION", "double"), 1.0, np.nan)
    yield "u_rot", _SPEED, double * table["WS"]
    yield "v_rot", _SPEED, 0 * table["WS"]
    yield "w_rot", _SPEED, 0 * double
    yield "wind_speed", _SPEED, table["WS"]
    yield "max_wind_speed", _SPEED, table["WS_MAX"]
    yield "wind_dir", "[deg_from_north]", table["WD"]


def _turbulence(table: FluxTable) -> Iterator[Column]:
    yield "u*", _SPEED, table["USTAR"]
    yield "TKE", "[m+2s-2]", table["TKE"]
    yield "L", "[m]", table["MO_LENGTH"]
    yield "(z-d)/L", _COUNT, table["ZL"]
    yield "bowen_ratio", _COUNT, table["BOWEN_RATIO"]
    yield "T*", "[K]", table["T_STAR"]


def _footprint(table: FluxTable) -> Iterator[Column]:
    models = [table.says("FETCH_MODEL", name) for name in ("kljun", "kormann_meixner")]
    yield "model", "[0=KJ/1=KM/2=HS]", np.select(models, [0.0, 1.0], np.nan)
    yield "x_peak", "[m]", table["FETCH_MAX"]
    yield "x_offset", "[m]", table["FETCH_1"]
    for share in (10, 30, 50, 70, 90):
        yield f"x_{share}%", "[m]", table[f"FETCH_{share}"]


def _as_measured(table: FluxTable, gas: str) -> Floats:
    """The factor that puts a gas's moments in mmol/m3 where its flux comes from a density."""
    as_density = 1e3 / GAS_NAMES[gas].per_mol / table["AIR_MOLAR_VOLUME"]
    return np.where(table.says(f"{gas.upper()}_MEASURE", "density"), as_density, _moles(gas)[1])


def groups(config: Config, table: FluxTable) -> dict[str, list[Column]]:
    gases = [gas for gas in GAS_NAMES if GAS_NAMES[gas].flux in table.numbers or gas in config.gases]
    count = len(table.ends_ns)
    absent = np.full(count, np.nan)
    return {
        "file_info": list(_file_info(config, table)),
        "corrected_fluxes_and_quality_flags": list(_corrected(table, gases)),
        "storage_fluxes": list(_storage(table, gases)),
        "vertical_advection_fluxes": [(f"{g}_v-adv", f"[{_moles(g)[0]}+1s-1m-2]", absent) for g in gases],
        "gas_densities_concentrations_and_timelags": list(_concentrations(table, gases)),
        "air_properties": list(_air(table)),
        "unrotated_wind": [(f"{axis}_unrot", _SPEED, table[f"{axis.upper()}_UNROTATED"]) for axis in "uvw"],
        "rotated_wind": list(_rotated_wind(table)),
        "rotation_angles_for_tilt_correction": [
            ("yaw", "[deg]", table["YAW"]),
            ("pitch", "[deg]", table["PITCH"]),
            ("roll", "[deg]", absent),
        ],
        "turbulence": list(_turbulence(table)),
        "footprint": list(_footprint(table)),
        "uncorrected_fluxes": list(_uncorrected(table, gases)),
        # An 8, then a digit for each series: 9 says that the test was not made.
        "statistical_flags": [
            (name, unit, ["8" + "9" * len(unit.split("/"))] * count) for name, unit in _TESTS.items()
        ],
        "spikes": [
            (f"{theirs}_spikes", _COUNT, table[f"{ours}_SPIKES"])
            for theirs, ours in (_SONIC | {gas: gas.upper() for gas in gases}).items()
        ],
        "variances": [
            *(
                (f"{theirs}_var", "[K+2]" if theirs == "ts" else "[m+2s-2]", table[f"{ours}_SIGMA"] ** 2)
                for theirs, ours in _SONIC.items()
            ),
            *((f"{g}_var", "--", (table[f"{g.upper()}_SIGMA"] * _as_measured(table, g)) ** 2) for g in gases),
        ],
        "covariances": [
            ("w/ts_cov", "[m+1K+1s-1]", table["W_T_SONIC_COV"]),
            *((f"w/{g}_cov", "--", table[f"W_{g.upper()}_COV"] * _as_measured(table, g)) for g in gases),
        ],
    }


def _cell(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.7g}" if np.isfinite(value) else MISSING


def write_full_output(out: Path, config: Config, table: FluxTable) -> Path:
    """No cell holds a user's text, and scripts expect the unit "--" as it is, so nothing is quoted."""
    grouped = groups(config, table)
    titles = [title * (at == 0) for title, columns in grouped.items() for at in range(len(columns))]
    names, units, values = zip(*(column for columns in grouped.values() for column in columns), strict=True)
    path = (
        out
        / f"eddypro_{config.site.id}_full_output_{config.site.local_time(table.end_ns):%Y-%m-%dT%H%M%S}.csv"
    )
    with whole_file(path) as file:
        file.writelines(",".join(row) + "\n" for row in (titles, names, units))
        file.writelines(",".join(map(_cell, row)) + "\n" for row in zip(*values, strict=True))
    return path
