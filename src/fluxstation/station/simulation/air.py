"""The air that simulated devices stand in: made up, with known fluxes, or played from real files."""

from fluxstation.station.simulation.recorded_air import RecordedAir
from fluxstation.station.simulation.synthetic_air import SyntheticAir

__all__ = ["RecordedAir", "SyntheticAir"]
