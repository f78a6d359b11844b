from pathlib import Path

import numpy as np
import pytest

from fluxstation.drivers.units import GASES
from fluxstation.station.config.station import parse_config
from fluxstation.station.flux.final import flux_result
from fluxstation.station.period import Period, Series
from fluxstation.station.quantities import QUANTITIES
from fluxstation.station.simulation.synthetic_air import SyntheticAir

JUNE_S, DECEMBER_S = 1_750_032_000, 1_766_188_800
CLOSED_PATH = """
model = "li7200"
offset_m = { north = 0.15 }
tube = { length_m = 4, bore_mm = 5, flow_l_min = 15 }
lag_s.co2 = { min = 0, max = 2, default = 0.6 }
lag_s.h2o = { min = 0, max = 2, default = 0.9 }
lag_s.ch4 = { min = 0, max = 2, default = 0.6 }
"""
OPEN_PATH = """
model = "li7500"
offset_m = { east = 0.2 }
lag_s.co2 = { min = -1, max = 1, default = 0.2 }
lag_s.h2o = { min = -1, max = 1, default = 0.2 }
"""


def station(analyser=CLOSED_PATH, latitude=50.3, longitude=0, height_m=2.6, canopy_m=0.2):
    text = f"""
    [site]
    id = "x"
    latitude = {latitude}
    longitude = {longitude}
    altitude_m = 250
    utc_offset_hours = 0
    canopy_height_m = {canopy_m}
    [instruments.sonic]
    model = "csat3"
    height_m = {height_m}
    [instruments.irga]
    {analyser}
    """
    return parse_config(text, Path("station.toml"))


def span_ns(start_s):
    return start_s * 10**9, (start_s + 1800) * 10**9


def measured(config, air, start_s):
    times_s = start_s + np.arange(18000) / 10
    sonic, irga = air.sensed_by("sonic"), air.sensed_by("irga")
    series = {("sonic", q): Series(sonic.sample(q, times_s)) for q in ("u", "v", "w", "sonic_temperature")}
    pressure, temperature, h2o = (irga.sample(q, times_s) for q in ("air_pressure", "air_temperature", "h2o"))
    dry_air = pressure / (8.314 * temperature * (1 + h2o))
    for gas in config.gases:
        ratio = irga.sample(gas, times_s)
        closed = config.instruments["irga"].tube
        series["irga", gas] = Series(ratio, "dry") if closed else Series(ratio * dry_air, "density")
    return flux_result(config, Period(*span_ns(start_s), series, {"air_pressure": pressure.mean()})).fields


@pytest.mark.parametrize(
    "config",
    [station(), station(OPEN_PATH), station(height_m=35, canopy_m=24)],
    ids=["closed", "open", "forest"],
)
def test_the_flux_chain_gives_the_truth_back(config):
    air = SyntheticAir(config)
    starts = [JUNE_S + hour * 3600 for hour in (0, 2, 8, 10, 12, 14, 16, 23)]
    found = [measured(config, air, start_s) for start_s in starts]
    truth = [air.true_fluxes(*span_ns(start_s)) for start_s in starts]
    for name in {"FC", "H", "LE", "USTAR", "FCH4"} & found[0].keys():
        ratios = np.array([ours[name] / true[name] for ours, true in zip(found, truth, strict=True)])
        assert abs(np.median(ratios) - 1) < 0.03, name
        assert np.abs(ratios - 1).max() < 0.1, name
    assert np.mean([fields["FC_SSITC_TEST"] == 0 for fields in found]) >= 0.75
    lag_s = config.instruments["irga"].lag_s["co2"].default
    assert np.median([fields["CO2_LAG"] for fields in found]) == pytest.approx(lag_s)


def test_the_instrument_does_lose_flux():
    config = station()
    air = SyntheticAir(config)
    noon_s = JUNE_S + 12 * 3600
    assert measured(config, air, noon_s)["FC_UNCORRECTED"] / air.true_fluxes(*span_ns(noon_s))["FC"] < 0.93


def test_the_air_depends_on_seed_and_time_alone():
    times_s = JUNE_S + 880 + np.arange(400) / 9.7
    first, restarted, other = (SyntheticAir(station(), seed).sensed_by("irga") for seed in (1, 1, 2))
    first.sample("co2", times_s - 5000)
    backwards = [restarted.sample("co2", part) for part in np.split(times_s, 8)[::-1]]
    np.testing.assert_array_equal(first.sample("co2", times_s), np.concatenate(backwards[::-1]))
    assert (first.sample("co2", times_s) != other.sample("co2", times_s)).all()


def test_there_is_no_seam_and_the_spectrum_falls_by_five_thirds():
    air = SyntheticAir(station())
    w = air.sample("w", JUNE_S + 43200 + np.arange(72000) / 20)
    assert np.abs(np.diff(air.sample("u", JUNE_S + 900 + np.array([-1e-4, 1e-4])))) < 0.01
    power, hz = np.abs(np.fft.rfft(w)) ** 2, np.fft.rfftfreq(len(w), 1 / 20)
    low, high = (power[(hz > f) & (hz < 1.2 * f)].mean() for f in (2, 4))
    assert np.log2(high / low) == pytest.approx(-5 / 3, abs=0.2)


@pytest.mark.parametrize("day_s", [JUNE_S, DECEMBER_S])
@pytest.mark.parametrize(("latitude", "longitude"), [(52, 0), (-43, 172.5), (0, -60)])
def test_uptake_at_solar_noon_and_release_at_midnight(day_s, latitude, longitude):
    air = SyntheticAir(station(latitude=latitude, longitude=longitude))
    midnight_s = day_s - round(longitude * 240)
    night, noon = (air.true_fluxes(*span_ns(midnight_s + hour * 3600)) for hour in (0, 12))
    assert noon["FC"] < -3 < 0.5 < night["FC"]
    assert night["H"] < -10 < 10 < noon["H"]


@pytest.mark.parametrize("latitude", [-90, 0, 78])
def test_every_quantity_is_there_and_plausible(latitude):
    air = SyntheticAir(station(latitude=latitude))
    times_s = DECEMBER_S + np.arange(0, 86400, 21600.0)
    values = {name: air.sensed_by("irga").sample(name, times_s) for name in QUANTITIES}
    assert all(np.isfinite(each).all() for each in values.values())
    assert all((values[gas] > 0).all() for gas in GASES)
    assert ((values["air_temperature"] > 250) & (values["air_temperature"] < 310)).all()
    assert np.isnan(air.sample("unheard_of", times_s)).all()


def test_sampling_points_differ_steadily():
    air, times_s = SyntheticAir(station()), JUNE_S + np.arange(5.0)
    excess = air.sample("nh3", times_s, "exhaust") - air.sample("nh3", times_s, "inlet")
    assert np.ptp(excess) < 1e-15 < 1e-8 < abs(excess[0])
