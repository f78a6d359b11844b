"""From a station's configuration and a Period to what the eddy-covariance chain takes."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.arrays import Floats
from fluxstation.processing.constants import ZERO_CELSIUS_K
from fluxstation.processing.eddy.constants import SOUND_SPEED_SQUARED_PER_K
from fluxstation.processing.eddy.lags import default_window
from fluxstation.processing.eddy.samples import TEMPERATURE, WIND, GasSamples, Samples
from fluxstation.processing.eddy.setup import Analyser, Gas, LagWindow, Limits, Setup, Sonic, Tube
from fluxstation.processing.errors import DataError
from fluxstation.station.calibration.file import Calibration
from fluxstation.station.config.instruments import Instrument
from fluxstation.station.config.station import Config
from fluxstation.station.period import Period


def chain_setup(config: Config, calibration: Calibration | None = None) -> Setup:
    """Gases that their analyser cannot support are left out. Raises DataError without a sonic."""
    if config.sonic is None:
        raise DataError("the station has no sonic anemometer")
    processing, site, instrument = config.processing, config.site, config.instruments[config.sonic]
    head = instrument.spec.sonic
    assert head is not None
    assert instrument.height_m is not None
    # In a combined instrument the two keys describe the analyser.
    own = head if instrument.spec.analyser else instrument
    sonic = Sonic(
        instrument.height_m,
        _given(own.path_length_m, head.path_length_m),
        _given(own.response_time_s, head.response_time_s),
        head.bearing_deg + instrument.north_offset_deg,
        head.axis_turn_deg if instrument.alignment == "axis" else 0.0,
    )
    skipped = unsupported_gases(config)
    gases = {
        gas: _gas(gas, config.instruments[name]) for gas, name in config.gases.items() if gas not in skipped
    }
    for gas, learned in calibration.gases.items() if calibration else ():
        if gas in gases:
            gases[gas] = replace(gases[gas], learned_lags=learned.lags, responses=learned.responses)
    return Setup(
        rate_hz=processing.rate_hz,
        sonic=sonic,
        latitude_deg=site.latitude,
        altitude_m=site.altitude_m,
        displacement_m=site.displacement_m,
        gases=gases,
        period_s=60.0 * processing.period_minutes,
        max_missing=processing.max_missing_percent / 100,
        despike=processing.despike,
        limits=_limits(config),
        linear_detrending=processing.detrending == "linear",
        planes=calibration.planes if calibration and processing.rotation == "planar_fit" else (),
    )


def unsupported_gases(config: Config) -> dict[str, str]:
    """The reason for each gas of which no flux is computed."""
    cells = {gas: config.instruments[name].spec.analyser for gas, name in config.gases.items()}
    return {gas: cell.unsupported[gas] for gas, cell in cells.items() if cell and gas in cell.unsupported}


def with_sampling(setup: Setup, config: Config, period: Period) -> Setup:
    """The set-up, knowing which analysers were slower than the sonic."""
    gases = dict(setup.gases)
    for name, gas in setup.gases.items():
        if (series := period.series.get((config.gases[name], name))) and series.sampled_hz:
            gases[name] = replace(gas, analyser=replace(gas.analyser, sampled_hz=series.sampled_hz))
    return replace(setup, gases=gases)


def chain_samples(config: Config, period: Period) -> Samples:
    """The period's series, without the samples that a diagnostic word condemns."""
    size = max((len(series.values) for series in period.series.values()), default=0)
    sonic = config.sonic or ""
    bad = _condemned(period, (sonic, "sonic_diagnostic"), -1, 0)
    absent = np.broadcast_to(np.nan, size)
    found = {name: _values(period, (sonic, name), bad) for name in (*WIND, TEMPERATURE, "speed_of_sound")}
    if found[TEMPERATURE] is None and (speed := found["speed_of_sound"]) is not None:
        found[TEMPERATURE] = speed * speed / SOUND_SPEED_SQUARED_PER_K
    u, v, w, temperature = (
        absent if (each := found[name]) is None else each for name in (*WIND, TEMPERATURE)
    )
    gases = {gas: _gas_samples(config, period, name, gas) for gas, name in config.gases.items()}
    return Samples(u, v, w, temperature, {gas: each for gas, each in gases.items() if each})


def condemned_counts(config: Config, period: Period) -> dict[str, int]:
    """How many samples the diagnostic words condemn, for the wind and for each gas that has one."""
    found = {"wind": _condemned(period, (config.sonic or "", "sonic_diagnostic"), -1, 0)}
    found |= {gas: _condemned_by_analyser(config, period, name) for gas, name in config.gases.items()}
    return {name: int(np.count_nonzero(bad)) for name, bad in found.items() if bad is not None}


def _given(users: float | None, models: float | None) -> float:
    value = models if users is None else users
    assert value is not None, "the configuration checks this"
    return value


def _gas(gas: str, instrument: Instrument) -> Gas:
    cell, offset, tube = instrument.spec.analyser, instrument.offset_m, instrument.tube
    assert cell is not None
    analyser = Analyser(
        cell.open_path,
        _given(instrument.path_length_m, cell.path_length_m),
        _given(instrument.response_time_s, cell.response_time_s),
        math.hypot(offset.north, offset.east),
        offset.up,
        Tube(tube.length_m, tube.bore_mm / 2000, tube.flow_l_min / 60_000) if tube else None,
    )
    windows: dict[str, LagWindow] = {
        name: LagWindow(lag.min, lag.max, lag.default) for name, lag in instrument.lag_s.items()
    }
    return Gas(analyser, windows.get(gas) or default_window(gas, analyser))


def _limits(config: Config) -> Limits:
    limits = config.processing.limits
    gases = {
        "co2": (limits.co2_umol_mol, 1e-6),
        "h2o": (limits.h2o_mmol_mol, 1e-3),
        "ch4": (limits.ch4_umol_mol, 1e-6),
        "n2o": (limits.n2o_umol_mol, 1e-6),
        "nh3": (limits.nh3_umol_mol, 1e-6),
    }
    celsius = limits.sonic_temperature_c
    return Limits(
        limits.horizontal_wind_m_s,
        limits.vertical_wind_m_s,
        (celsius.min + ZERO_CELSIUS_K, celsius.max + ZERO_CELSIUS_K),
        {gas: (bounds.min * factor, bounds.max * factor) for gas, (bounds, factor) in gases.items()},
    )


def _gas_samples(config: Config, period: Period, analyser: str, gas: str) -> GasSamples | None:
    values = _values(period, (analyser, gas), _condemned_by_analyser(config, period, analyser))
    if values is None:
        return None
    measure = period.series[analyser, gas].measure or "dry"
    cell = config.instruments[analyser].spec.analyser
    if measure == "dry" or (cell and cell.open_path):
        return GasSamples(values, measure)
    water = None if gas == "h2o" else _gas_samples(config, period, analyser, "h2o")
    state = (_values(period, (analyser, name), None) for name in ("cell_temperature", "cell_pressure"))
    return GasSamples(values, measure, water, *state)


def _values(period: Period, key: tuple[str, str], bad: NDArray[np.bool_] | None) -> Floats | None:
    if (series := period.series.get(key)) is None:
        return None
    return series.values if bad is None else np.where(bad, np.nan, series.values)


def _condemned_by_analyser(config: Config, period: Period, name: str) -> NDArray[np.bool_] | None:
    cell = config.instruments[name].spec.analyser
    assert cell is not None
    return _condemned(period, (name, "irga_diagnostic"), cell.diagnostic_mask, cell.diagnostic_good)


def _condemned(period: Period, key: tuple[str, str], mask: int, good: int) -> NDArray[np.bool_] | None:
    """None if no sample is. A missing word condemns nothing: some loggers write it only now and then."""
    if (series := period.series.get(key)) is None:
        return None
    words = np.where(np.abs(series.values) < 2.0**62, series.values, good).astype(np.int64)
    bad: NDArray[np.bool_] = words & mask != good
    return bad if bad.any() else None
