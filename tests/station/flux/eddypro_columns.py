"""EddyPro's columns, worked out from one of our flux results."""

ZERO_CELSIUS_K = 273.15

SAME = {
    "file_records": "RECORDS",
    "used_records": "RECORDS_USED",
    "air_density": "AIR_DENSITY",
    "air_heat_capacity": "AIR_HEAT_CAPACITY",
    "air_molar_volume": "AIR_MOLAR_VOLUME",
    "water_vapor_density": "VAPOUR_DENSITY",
    "specific_humidity": "SPECIFIC_HUMIDITY",
    "u_rot": "WS",
    "wind_speed": "WS",
    "max_wind_speed": "WS_MAX",
    "wind_dir": "WD",
    "yaw": "YAW",
    "pitch": "PITCH",
    "u*": "USTAR",
    "L": "MO_LENGTH",
    "(z-d)/L": "ZL",
    "bowen_ratio": "BOWEN_RATIO",
    "T*": "T_STAR",
    "x_peak": "FETCH_MAX",
    "x_offset": "FETCH_1",
    "w/ts_cov": "W_T_SONIC_COV",
    "w/u_cov": "W_U_COV",
    "ss_Tau": "TAU_STATIONARITY",
    "ss_H": "H_STATIONARITY",
    "itc_u": "U_ITC",
    "itc_w": "W_ITC",
    "itc_ts": "T_SONIC_ITC",
    **{name: name for name in ("ET", "RH", "TKE")},
    **{f"x_{share}%": f"FETCH_{share}" for share in (10, 30, 50, 70, 90)},
    **{f"{axis}_unrot": f"{axis.upper()}_UNROTATED" for axis in "uvw"},
}
IN_KELVIN = {"sonic_temperature": "T_SONIC", "air_temperature": "TA", "Tdew": "T_DEW"}
GAS_FLUXES = {"co2": ("FC", 1), "h2o": ("FH2O", 1), "n2o": ("FN2O", 1e-3)}


def _flux(column, factor_column, name, scale=1):
    for theirs, suffix in (("", ""), ("rand_err_", "_RANDUNC"), ("un_", "_UNCORRECTED")):
        yield theirs + column, name + suffix, scale
    yield f"qc_{column}", f"{name}_SSITC_TEST", 1
    yield factor_column, f"{name}_SCF", 1


def _gas(fields, gas, flux, scale):
    name = gas.upper()
    native = (
        fields[f"{name}_MOLAR_DENSITY"] / fields[name] if fields[f"{name}_MEASURE"] == "density" else scale
    )
    yield from _flux(f"{gas}_flux", f"{gas}_scf", flux, scale)
    yield f"ss_{gas}", f"{flux}_STATIONARITY", 1
    yield f"{gas}_mole_fraction", name, scale
    yield f"{gas}_mixing_ratio", f"{name}_MIXING_RATIO", scale
    yield f"{gas}_molar_density", f"{name}_MOLAR_DENSITY", 1
    yield f"{gas}_time_lag", f"{name}_LAG", 1
    yield f"{gas}_def_timelag", f"{name}_LAG_IS_DEFAULT", 1
    yield f"{gas}_spikes", f"{name}_SPIKES", 1
    yield f"{gas}_var", f"{name}_SIGMA", native
    yield f"w/{gas}_cov", f"W_{name}_COV", native


def _sources(fields):
    """Their column, our field, and the factor from ours to theirs."""
    yield from ((column, name, 1) for column, name in (SAME | IN_KELVIN).items())
    yield from (("e", "VAPOUR_PRESSURE", 100), ("es", "SATURATION_PRESSURE", 100), ("VPD", "VPD", 100))
    yield "air_pressure", "PA", 1000
    for column in ("Tau", "H", "LE"):
        yield from _flux(column, f"{column}_scf", column.upper())
    for column, name in (("u", "U"), ("v", "V"), ("w", "W"), ("ts", "T_SONIC")):
        yield f"{column}_spikes", f"{name}_SPIKES", 1
        yield f"{column}_var", f"{name}_SIGMA", 1
    for gas, (flux, scale) in GAS_FLUXES.items():
        if flux in fields:
            yield from _gas(fields, gas, flux, scale)


def eddypro_columns(fields):
    """Only the columns that we have a value for."""
    columns = {}
    for column, name, factor in _sources(fields):
        if name in fields:
            value = fields[name] * factor + (ZERO_CELSIUS_K if column in IN_KELVIN else 0)
            columns[column] = value**2 if column.endswith("_var") else value
    return columns
