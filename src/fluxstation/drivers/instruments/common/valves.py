"""Analysers whose readings may come through a valve sequence, or too slowly for eddy covariance."""

from collections.abc import Mapping

from pydantic import field_validator

from fluxstation.drivers.protocol import Settings, Setup, Timing

_SLOW_SILENCE_S = 120.0


class ValveSettings(Settings):
    points: Mapping[str, int] = {}
    """The valve position of each sampling point. Readings at other positions have no point."""
    slow: bool = False
    """Publish readings one by one and compute no eddy flux from them, as is always so with points."""

    @field_validator("points")
    @classmethod
    def _one_point_a_position(cls, points: Mapping[str, int]) -> Mapping[str, int]:
        if len(set(points.values())) < len(points):
            raise ValueError("two points have the same valve position")
        return points

    @property
    def fast(self) -> bool:
        return not (self.slow or self.points)

    def points_by_position(self) -> dict[float, str]:
        """A position between two whole numbers, as while a valve turns, finds no point."""
        return {position: name for name, position in self.points.items()}


def timing(setup: Setup) -> Timing:
    """A slow analyser may take long over a reading without having fallen silent."""
    return Timing(
        silence_s=max(Timing().silence_s if setup.settings.fast else _SLOW_SILENCE_S, 3 / setup.rate_hz)
    )
