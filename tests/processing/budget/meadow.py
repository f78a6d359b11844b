"""A made-up meadow whose true fluxes are known."""

from dataclasses import dataclass

import numpy as np

from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.budget.weather import Weather, potential_radiation_w_m2

E0_K = 200.0
CALM_M_S = 0.25
ALPHA, GPP_1500, R10 = 0.05, 22.0, 3.0


@dataclass
class Meadow:
    timeline: Timeline
    weather: Weather
    ustar: np.ndarray
    gpp: np.ndarray
    respiration: np.ndarray
    measured: np.ndarray

    def grams(self, flux):
        return flux.sum() * self.timeline.step_s * 12.011e-6

    def columns(self):
        return {
            "FC": self.measured,
            "USTAR": self.ustar,
            "SW_IN": self.weather.shortwave_w_m2,
            "TA": self.weather.temperature_c,
            "VPD": self.weather.vpd_hpa,
            "WS": self.weather.wind_m_s,
        }


def meadow(start="2021-01-01", days=365, minutes=30, latitude=50.0, seed=1, noise=1.0, gpp_1500=GPP_1500):
    """At longitude 0 and UTC+0. Calm nights read low, and a quarter of the periods are missing."""
    random = np.random.default_rng(seed)
    timeline = Timeline(np.datetime64(start, "s"), minutes * 60, days * 1440 // minutes)
    count = timeline.length
    potential = potential_radiation_w_m2(timeline.middles, latitude, 0, 0)
    light = potential * random.uniform(0.25, 0.75, days)[timeline.days]
    season = -np.cos(2 * np.pi * (timeline.middles - np.datetime64("2021-01-15")) / np.timedelta64(365, "D"))
    spells = np.interp(np.arange(count) / timeline.per_day, np.arange(days), random.normal(0, 3, days))
    temperature = 9 + 7 * season + spells + light / 150
    ustar = random.gamma(4, 0.1, count)
    ppfd = 2.1 * light
    gpp = ALPHA * ppfd * gpp_1500 / (ALPHA * ppfd + gpp_1500 * (1 - ppfd / 1500))
    respiration = R10 * np.exp(E0_K * (1 / 56.02 - 1 / (temperature + 46.02)))
    seen = np.where(light < 10, np.minimum(ustar / CALM_M_S, 1), 1)
    measured = seen * respiration - gpp + random.laplace(0, noise / np.sqrt(2), count)
    measured[np.repeat(random.random(count // 6) < 0.25, 6)] = np.nan
    weather = Weather(light, temperature, np.maximum(temperature / 4, 0), 1 + 5 * ustar)
    return Meadow(timeline, weather, ustar, gpp, respiration, measured)
