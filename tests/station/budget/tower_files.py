"""Made-up series as the files that towers give."""

import pandas as pd


def ameriflux(path, timeline, columns):
    stamps = {
        name: pd.DatetimeIndex(times).strftime("%Y%m%d%H%M")
        for name, times in (("TIMESTAMP_START", timeline.starts), ("TIMESTAMP_END", timeline.ends))
    }
    pd.DataFrame(stamps | columns).to_csv(path, index=False, na_rep="-9999", float_format="%.6g")
    return path


def with_units(path, columns, separator, above=""):
    """`columns` maps each name to its unit and values."""
    table = pd.DataFrame({name: values for name, (_, values) in columns.items()})
    body = table.to_csv(index=False, header=False, sep=separator, na_rep="-9999", float_format="%.8g")
    units = separator.join(unit for unit, _ in columns.values())
    path.write_text(f"{above}{separator.join(columns)}\n{units}\n{body}")
    return path


def eddypro(path, field):
    ends = pd.DatetimeIndex(field.timeline.ends)
    columns = {
        "filename": ("", "raw.ghg"),
        "date": ("[yyyy-mm-dd]", ends.strftime("%Y-%m-%d")),
        "time": ("[HH:MM]", ends.strftime("%H:%M")),
        "DOY": ("[ddd.ddd]", ends.day_of_year + ends.hour / 24),
        "co2_flux": ("[µmol+1s-1m-2]", field.measured - 0.5),
        "qc_co2_flux": ("[#]", 1),
        "ch4_flux": ("[µmol+1s-1m-2]", 0.012),
        "co2_strg": ("[µmol+1s-1m-2]", 0.5),
        "air_temperature": ("[K]", field.weather.temperature_c + 273.15),
        "VPD": ("[Pa]", field.weather.vpd_hpa * 100),
        "u*": ("[m+1s-1]", field.ustar),
    }
    return with_units(
        path, columns, ",", "file_info,,,,corrected_fluxes_and_quality_flags,,,storage_fluxes,,,\n"
    )


def reddyproc(path, field):
    ends = pd.DatetimeIndex(field.timeline.ends)
    columns = {
        "Year": ("-", ends.year),
        "DoY": ("-", ends.day_of_year),
        "Hour": ("-", ends.hour + ends.minute / 60),
        "NEE": ("umolm-2s-1", field.measured),
        "Rg": ("Wm-2", field.weather.shortwave_w_m2),
        "Tair": ("degC", field.weather.temperature_c),
        "VPD": ("hPa", field.weather.vpd_hpa),
        "Ustar": ("ms-1", field.ustar),
    }
    return with_units(path, columns, "\t")
