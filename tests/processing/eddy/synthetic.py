"""Turbulence whose fluxes are known by construction, and what analysers would report of it."""

from dataclasses import dataclass

import numpy as np

PRESSURE_PA = 101300.0
R = 8.314

# Mean, and response to w in s/m, of each dry mixing ratio.
GASES = {
    "co2": (400e-6, -2e-6),
    "h2o": (12e-3, 1e-3),
    "ch4": (2e-6, 20e-9),
    "n2o": (0.33e-6, 1e-9),
    "nh3": (10e-9, 2e-9),
}


def red_noise(rng, count, memory=10):
    """Zero mean, unit variance, and an exponential autocorrelation over `memory` samples."""
    kernel = np.exp(-np.arange(8 * memory) / memory)
    noise = np.convolve(rng.normal(size=count + len(kernel) - 1), kernel, "valid")
    return (noise - noise.mean()) / noise.std()


@dataclass
class Eddies:
    """True wind, air temperature and dry mixing ratios at sea level."""

    u: np.ndarray
    v: np.ndarray
    w: np.ndarray
    temperature: np.ndarray
    dry: dict

    @property
    def sonic_temperature(self):
        mass_ratio = self.dry["h2o"] * 18.02 / 28.97
        return self.temperature * (1 + 0.51 * mass_ratio / (1 + mass_ratio))

    def reported(self, gas, measure, temperature=None, pressure=PRESSURE_PA):
        wet = self.dry[gas] / (1 + self.dry["h2o"])
        density = wet * pressure / (R * (self.temperature if temperature is None else temperature))
        return {"dry": self.dry[gas], "wet": wet, "density": density}[measure].copy()

    def flux(self, gas):
        """[mol m-2 s-1]"""
        dry_air = PRESSURE_PA / (R * self.temperature.mean()) / (1 + self.dry["h2o"].mean())
        return dry_air * np.mean(self.w * (self.dry[gas] - self.dry[gas].mean()))

    @property
    def kinematic_heat_flux(self):
        return np.mean(self.w * (self.temperature - self.temperature.mean()))


def eddies(count=18000, seed=0):
    rng = np.random.default_rng(seed)
    w = 0.4 * red_noise(rng, count)

    def scalar(mean, response):
        return mean + response * (w + 0.4 * red_noise(rng, count))

    u = 3 - 0.6 * w + 0.6 * red_noise(rng, count)
    dry = {gas: scalar(*figures) for gas, figures in GASES.items()}
    return Eddies(u, 0.6 * red_noise(rng, count), w, scalar(290, 0.8), dry)
