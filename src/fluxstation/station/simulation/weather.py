"""Made-up weather over a pasture that stays green: smooth functions of time, for any place and season."""

import zlib

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.station.config.site import Site
from fluxstation.station.simulation import moist_air

KARMAN = 0.41
_DAY_S = 86400.0
_YEAR_S = 365.2422 * _DAY_S


def random_for(seed: int, name: str, number: int = 0) -> np.random.Generator:
    """The same numbers whenever the same thing is asked for, in whatever order or process."""
    return np.random.default_rng([seed % 2**64, zlib.crc32(name.encode()), number % 2**64])


def weather(site: Site, height_m: float, seed: int, times_s: Floats) -> dict[str, Floats]:
    """Each quantity's mean in SI units, and what drives the turbulence `height_m` above the displacement.

    The drivers are `friction_velocity`, `wind_speed`, `wind_angle` (rad), `stability` (z/L), and for
    each transported quantity `NAME_flux`, its covariance with the vertical wind.
    """

    def wander(name: str, hours: float) -> Floats:
        """Between -1 and 1, with swings that last about `hours`."""
        periods, phases = random_for(seed, name).random((2, 4, 1))
        return np.asarray(np.sin(2 * np.pi * (times_s / (hours * 3600 * (1 + 3 * periods)) + phases)).mean(0))

    hour_angle = 2 * np.pi * (times_s / _DAY_S + site.longitude / 360 - 0.5)
    # Cooper (1969); the year's phase is zero at the December solstice.
    declination = np.radians(-23.45) * np.cos(2 * np.pi * (times_s + 10 * _DAY_S) / _YEAR_S)
    latitude = np.radians(site.latitude)
    summer, swing = np.sin(latitude) * np.sin(declination), np.cos(latitude) * np.cos(declination)
    sun = np.maximum(summer + swing * np.cos(hour_angle), 0)
    afternoon = swing * np.cos(hour_angle - 0.65)

    clouds = wander("clouds", 9)
    shortwave = 1361 * sun * (0.62 - 0.18 * clouds)
    net = 0.8 * shortwave - 50 + 15 * clouds
    base_k = 281 + 12 * np.cos(latitude) ** 2 + 22 * summer - 0.003 * site.altitude_m
    temperature = base_k + 5 * afternoon + 3 * wander("warmth", 60)
    soil = base_k + 2 * swing * np.cos(hour_angle - 1.3)
    pressure = moist_air.pressure_at(site.altitude_m) * (1 + 0.012 * wander("pressure", 50))
    humidity = 70 - 18 * afternoon + 10 * clouds
    vapour_pa = humidity / 100 * moist_air.saturation_pa(temperature)
    h2o = vapour_pa / (pressure - vapour_pa)
    dry_air = moist_air.dry_air_mol_m3(pressure, temperature, h2o)

    latent = 8 + 0.35 * shortwave
    heat_flux = (0.9 * net - latent + 25) / (dry_air * moist_air.heat_capacity_j_mol_k(h2o))
    friction = 0.27 + 0.2 * np.sqrt(sun) + 0.12 * wander("wind", 7)
    warmth = 2 ** ((soil - 283.15) / 10)
    light = 2.1 * shortwave
    return {
        "air_temperature": temperature,
        "air_pressure": pressure,
        "relative_humidity": humidity,
        "shortwave_in": shortwave,
        "net_radiation": net,
        "ppfd_in": light,
        "soil_heat_flux": 0.1 * net - 25,
        "soil_temperature": soil,
        "soil_water": 32 + 6 * wander("soil", 200),
        "precipitation": 6 * np.maximum(clouds - 0.6, 0),
        "battery_voltage": 12.6 + 1.2 * np.sqrt(sun),
        "cell_temperature": 298.15 + 0.2 * (temperature - 288.15),
        "cell_pressure": pressure - 3000,
        "signal_strength": 97 + 2 * wander("windows", 100),
        "co2": (425 - 14 * afternoon + 5 * wander("co2", 30)) * 1e-6,
        "h2o": h2o,
        "ch4": (2020 - 40 * afternoon + 20 * wander("ch4", 30)) * 1e-9,
        "n2o": (338 - afternoon) * 1e-9,
        "nh3": (30 + 5 * afternoon) * 1e-9,
        "friction_velocity": friction,
        "wind_speed": friction / KARMAN * np.log(np.clip(height_m / site.roughness_m, 5, 2000)),
        "wind_angle": 4 * wander("direction", 30),
        "stability": -height_m * KARMAN * 9.81 * heat_flux / (temperature * friction**3),
        "air_temperature_flux": heat_flux,
        "h2o_flux": latent / moist_air.latent_heat_j_mol(temperature) / dry_air,
        # Respiration that doubles with 10 K, less a light response (Michaelis and Menten).
        "co2_flux": (3 * warmth - 32 * light / (light + 600)) * 1e-6 / dry_air,
        "ch4_flux": (60 + 40 * wander("herd", 5)) * 1e-9 / dry_air,
        "n2o_flux": 1.5e-9 * warmth / dry_air,
        "nh3_flux": (8 + 15 * sun) * 1e-9 / dry_air,
    }
