"""Gases of known flux, made from real or synthetic turbulence. Run with the folder of the Finse day to print
the figures of docs/calibration.md."""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import signal

from fluxstation.processing.calibration import effect
from fluxstation.processing.eddy.rotation import rotation_for
from fluxstation.station.calibration.lesson import learn_from
from fluxstation.station.config.station import load_config
from fluxstation.station.files.index import index_files
from fluxstation.station.files.periods import periods_from_files
from fluxstation.station.flux.final import flux_and_summary, flux_result
from fluxstation.station.flux.inputs import chain_setup
from fluxstation.station.period import Series
from tests.station.flux.station import period, station

CUTOFFS_HZ = (0.1, 0.2, 0.37, 0.6, 1.0)
DELAY_SAMPLES = 12
WINDOW = "{ min = 0, max = 5, default = 0.5 }"


def tower(gas="co2", **options):
    return station((gas,), analyser=f"lag_s.{gas} = {WINDOW}", **options)


@cache
def finse(folder):
    """The 48 periods, with the sonic's series alone."""
    config = load_config(folder / "station.toml")
    periods = periods_from_files(config, index_files(config, [folder / "raw"]))
    return [replace(x, series={k: s for k, s in x.series.items() if k[0] == "sonic"}) for x in periods]


def finse_tower(gas="co2"):
    config = tower(gas)
    sonic = config.instruments["sonic"].model_copy(update={"height_m": 4.4})
    return config.changed(instruments={**config.instruments, "sonic": sonic})


def synthetic(config, count, first=0):
    """Periods in turn stable and unstable, in winds from 2 to 5 m/s, with the sonic's series alone."""
    for at in range(first, first + count):
        sign = (-1) ** at
        one = period(
            config,
            seed=at,
            u=lambda u, at=at: u - 1 + at % 7 / 2,
            sonic_temperature=lambda t, sign=sign: t.mean() + sign * (t - t.mean()),
            **dict.fromkeys(config.gases),
        )
        shift_ns = at * config.period_ns
        yield replace(one, start_ns=one.start_ns + shift_ns, end_ns=one.end_ns + shift_ns)


def recursive(values, cutoff_hz):
    kept = np.exp(-2 * np.pi * cutoff_hz / 10)
    return signal.lfilter([1 - kept], [1, -kept], values, zi=[kept * values[0]])[0]


def in_frequency(response):
    def filtered(values, cutoff_hz):
        mirrored = np.concatenate((values, values[::-1]))
        gain = response(np.fft.rfftfreq(len(mirrored), 0.1) / cutoff_hz)
        return np.fft.irfft(np.fft.rfft(mirrored) * gain)[: len(values)]

    return filtered


def with_gas(one, gas, values):
    return replace(one, series={**one.series, ("irga", gas): Series(values, "dry")})


def disguised(one, cutoff_hz=None, noise=0.0, *, gas="co2", delay=DELAY_SAMPLES, damp=recursive):
    """Sonic temperature as a gas. `noise` is white, in standard deviations of the undamped signal."""
    temperature = one.series["sonic", "sonic_temperature"].values
    values = np.nan_to_num(temperature - np.nanmean(temperature))
    spread = values.std()
    if cutoff_hz:
        values = np.roll(damp(values, cutoff_hz), delay)
        values[:delay] = np.nan
    values = values + noise * spread * np.random.default_rng(one.start_ns).normal(size=len(values))
    level = {"co2": 400e-6, "h2o": 10e-3}[gas]
    return with_gas(one, gas, level * (1 + 0.005 * values))


def lesson_from(config, periods):
    return learn_from(config, filter(None, (flux_and_summary(config, each)[1] for each in periods)))


def true_fluxes(config, periods):
    """The undamped gas's flux at no lag, with the correction that the heat flux gets."""
    irga = config.instruments["irga"]
    fixed = irga.lag_s["co2"].model_copy(update={"max": 0.0, "default": 0.0})
    irga = irga.model_copy(update={"lag_s": {"co2": fixed}})
    config = config.changed(instruments={**config.instruments, "irga": irga})
    results = (flux_result(config, disguised(each)) for each in periods)
    return {each.time_ns: each.fields["FC_UNCORRECTED"] * each.fields["H_SCF"] for each in results}


def restoration(config, periods, truth, cutoff_hz, noise, **options):
    """The learned cut-off, and by method the median of flux over true flux. "local" is by the real chain."""
    damped = [disguised(each, cutoff_hz, noise, **options) for each in periods]
    lesson = lesson_from(config, damped)
    found = effect.effect(chain_setup(config), lesson.study, "co2")
    true = np.array([truth[each.end_ns] for each in found.summaries])
    ratios = {method: np.median(1e6 * values / true) for method, values in found.fluxes.items()}
    ratios["reported"] = ratios[effect.LOCAL]
    ratios[effect.LOCAL] = restored(config, damped, truth, lesson.calibration)
    return lesson.calibration.gases["co2"].responses[0], ratios


def restored(config, damped, truth, calibration):
    return np.median([flux_result(config, x, calibration).fields["FC"] / truth[x.end_ns] for x in damped])


def noise_fluxes(periods):
    """FN2O of pure noise: by the plain search, with learned lags, and at one lag chosen beforehand."""
    config, rng = finse_tower("n2o"), np.random.default_rng(4)
    noisy = [with_gas(x, "n2o", 330e-9 + 1e-9 * rng.normal(size=18000)) for x in periods]
    calibration = lesson_from(config, noisy).calibration
    blind = station(("n2o",), analyser="lag_s.n2o = { min = 3, max = 3, default = 3 }")
    blind = config.changed(instruments={**config.instruments, "irga": blind.instruments["irga"]})
    ways = {"plain": (config, None), "learned": (config, calibration), "blind": (blind, None)}
    return {way: [flux_result(c, x, learned).fields for x in noisy] for way, (c, learned) in ways.items()}


def tilted(one, pitch_deg, roll_deg):
    """As a sonic would see it that is turned about its v axis and then about its u axis."""
    pitch, roll = np.radians([pitch_deg, roll_deg])
    about_v = [[np.cos(pitch), 0, -np.sin(pitch)], [0, 1, 0], [np.sin(pitch), 0, np.cos(pitch)]]
    about_u = [[1, 0, 0], [0, np.cos(roll), -np.sin(roll)], [0, np.sin(roll), np.cos(roll)]]
    turn = np.array(about_u) @ about_v
    wind = turn @ [one.series["sonic", name].values for name in "uvw"]
    series = {("sonic", name): Series(values) for name, values in zip("uvw", wind, strict=True)}
    return replace(one, series={**one.series, **series}), turn


def tilt_error_deg(periods, pitch_deg, roll_deg):
    """The angle between the vertical that is learned after a known tilt, and where the old one went."""
    config = station((), processing='rotation = "planar_fit"')

    def vertical(these):
        setup = chain_setup(config, lesson_from(config, these).calibration)
        return rotation_for(replace(setup, planes=setup.planes[-1:]), np.array([1.0, 0, 0])).matrix[2]

    moved, turns = zip(*(tilted(each, pitch_deg, roll_deg) for each in periods), strict=True)
    return np.degrees(np.arccos(min(vertical(moved) @ turns[0] @ vertical(periods), 1)))


if __name__ == "__main__":
    day, tested = finse(Path(sys.argv[1])), finse_tower()
    known = true_fluxes(tested, day)
    for hertz in CUTOFFS_HZ:
        for sigmas in (0, 1):
            learned, errors = restoration(tested, day, known, hertz, sigmas)
            shown = ", ".join(f"{method} {100 * (each - 1):+.1f} %" for method, each in errors.items())
            print(f"{hertz} Hz, noise {sigmas}: {learned.cutoff_hz:.3f} Hz, {learned.shape}; {shown}")
    print(f"a tilt of 3° and -2° is recovered within {tilt_error_deg(day, 3, -2):.4f}°")
    for way, results in noise_fluxes(day).items():
        fluxes, limits = (np.array([x[name] for x in results]) for name in ("FN2O", "FN2O_DETECTION_LIMIT"))
        print(
            f"noise, {way}: mean |flux| {np.abs(fluxes).mean():.3f}, mean limit {limits.mean():.3f} nmol/m2/s"
        )
