"""A small station and a period of known turbulence for it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fluxstation.station.config.station import parse_config
from fluxstation.station.flux.final import flux_result
from fluxstation.station.flux.variables import GAS_NAMES
from fluxstation.station.period import Period, Series
from tests.processing.eddy.synthetic import eddies

START_NS = 1_718_000_000 // 3600 * 3600 * 10**9


def station(gases=("co2", "h2o"), *, model="li7200", processing="", sonic='model = "csat3"', analyser=""):
    text = f"""
        [site]
        id = "XX-Tst"
        latitude = 50
        longitude = 5
        altitude_m = 0
        utc_offset_hours = 1
        canopy_height_m = 0.3
        [processing]
        {processing}
        [instruments.sonic]
        {sonic}
        height_m = 3
        [instruments.irga]
        model = "{model}"
        gases = {list(gases)}
        {analyser}
    """
    return parse_config(text, Path("station.toml"))


def period(config, measure="dry", *, extra_samples=0, seed=0, weather=None, **changes):
    """Each change gives a series, or a function of the usual one, or None to leave it out."""
    count = round(config.processing.rate_hz * config.processing.period_minutes * 60) + extra_samples
    air = eddies(count, seed)
    values = {name: getattr(air, name) for name in ("u", "v", "w", "sonic_temperature")}
    values |= {gas: air.reported(gas, measure) for gas in config.gases}
    for name, change in changes.items():
        values[name] = change(values[name]) if callable(change) else change
    series = {
        (_owner(name), name): Series(each, measure if name in air.dry else None)
        for name, each in values.items()
        if each is not None
    }
    return Period(START_NS, START_NS + config.period_ns, series, weather or {})


def chunk(whole, first, stop, rate_hz=10):
    """As the aligner would give it: a series with no sample is absent."""
    cut = {key: replace(series, values=series.values[first:stop]) for key, series in whole.series.items()}
    series = {key: each for key, each in cut.items() if not np.isnan(each.values).all()}
    start_ns, end_ns = (whole.start_ns + round(row * 1e9 / rate_hz) for row in (first, stop))
    return Period(start_ns, end_ns, series, whole.weather)


def assert_same(config, whole, running):
    """The running flux equals the final one in every field that it has."""
    live, final = running.result(whole.end_ns), flux_result(config, whole)
    assert live.kind == "live"
    assert {"H", "TAU", "MO_LENGTH"} <= set(live.fields)
    fluxes = {names.flux for names in GAS_NAMES.values()}
    assert fluxes & set(live.fields) == fluxes & set(final.fields) != set()
    for name, value in live.fields.items():
        expected = final.fields[name]
        assert value == (expected if isinstance(value, str) else pytest.approx(expected, rel=1e-9, abs=0)), (
            name
        )


def _owner(quantity):
    if quantity.startswith("air_"):
        return ""
    return (
        "sonic" if quantity in ("u", "v", "w", "speed_of_sound") or quantity.startswith("sonic") else "irga"
    )
