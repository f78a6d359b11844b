"""The same files through miniflux-ec, which is installed into a scratch folder and given numpy."""

import configparser
import csv

from benchmarks.common import PYTHON, Row, best_of, run, scratch
from benchmarks.raw_files import replay_command, require_fluxes, sites
from fluxstation.processing.eddy.air import standard_pressure

RELEASE = "miniflux-ec==0.1.0"
THEIR_PERIODS, OUR_PERIODS = 5, 65
NAMES = {"sonic_temperature": "ts", "air_pressure": "p_air"}


def write_settings(folder, config):
    table, site = config.files[0], config.site
    columns = {NAMES.get(name, name): column for name, column in table.columns.items()}
    toa5 = table.format == "toa5"
    if not toa5:
        # miniflux finds the stamps by name, and Finse's have none.
        for path in (folder / "raw").iterdir():
            path.write_bytes(b"TIMESTAMP," + path.read_bytes().partition(b",")[2])
    measure = "mixing_ratio" if columns["co2"].basis == "dry" else "molar_density"
    lags = config.instruments["irga"].lag_s
    settings = configparser.ConfigParser(interpolation=None)
    settings.read_dict(
        {
            "files": {
                "input_glob": folder / "raw" / "*",
                "output_csv": folder / "miniflux.csv",
                "header_line": 2 if toa5 else 1,
                "first_data_line": 5 if toa5 else 2,
            },
            "period": {
                "acquisition_frequency": config.processing.rate_hz,
                "closed": "right" if toa5 else "left",
            },
            "timestamp": {"column": "TIMESTAMP", "format": "iso"},
            "variables": {"p_air": ""} | {name: column.column for name, column in columns.items()},
            "units": {name: column.unit for name, column in columns.items() if name not in ("u", "v", "w")},
            "gases": {"co2_measure_type": measure, "h2o_measure_type": measure},
            "lag": {
                f"{gas}_{key}_s": value
                for gas, lag in lags.items()
                for key, value in (("min", lag.min), ("max", lag.max), ("nominal", lag.default))
            },
            "site": {
                "measurement_height": config.instruments["sonic"].height_m,
                "canopy_height": site.canopy_height_m,
                "latitude": site.latitude,
                **({} if "p_air" in columns else {"pressure_pa": standard_pressure(site.altitude_m)}),
            },
        }
    )
    with (folder / "miniflux.ini").open("w") as file:
        settings.write(file)
    return folder / "miniflux.ini"


def rows():
    with scratch() as library:
        try:
            run(*PYTHON, "-m", "pip", "install", "--no-deps", "--retries", 0, "--target", library, RELEASE)
        except RuntimeError:
            yield Row("Against miniflux-ec", "not measured", f"{RELEASE} did not install")
            return
        for site in sites():
            yield compared(site, ("env", f"PYTHONPATH={library}", *PYTHON, "-P", "-m", "miniflux", "run"))


def compared(site, miniflux):
    with scratch() as folder:
        ours = [site.write(folder / f"ours-{count}", count) for count in (1, OUR_PERIODS)]
        theirs = [site.write(folder / f"theirs-{count}", count) for count in (1, THEIR_PERIODS)]
        commands = [(*miniflux, write_settings(each, site.config)) for each in theirs]
        usages = best_of(2, *map(replay_command, ours), *commands)
        require_fluxes(ours[1], OUR_PERIODS)
        with (theirs[1] / "miniflux.csv").open() as file:
            if sum(row["FC"] != "-9999" for row in csv.DictReader(file)) < THEIR_PERIODS:
                raise RuntimeError("miniflux gave too few CO2 fluxes")
    our_ms = 1e3 * (usages[1].cpu_s - usages[0].cpu_s) / (OUR_PERIODS - 1)
    their_ms = 1e3 * (usages[3].cpu_s - usages[2].cpu_s) / (THEIR_PERIODS - 1)
    return Row(
        f"Against miniflux-ec, {site.name}",
        f"{our_ms:.1f} ms, {their_ms / our_ms:.0f} x faster",
        f"{their_ms:.0f} ms miniflux",
        "at least 20 x",
        0 < 20 * our_ms <= their_ms,
    )
