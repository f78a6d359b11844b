"""The `[site]` table."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.loading import Table


def checked_name(name: str) -> str:
    """Names go into topics, tags, queries and file names, so only harmless characters are allowed."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name):
        raise ValueError(
            f"{name!r} cannot be used as a name: give up to 64 letters, digits, '_', '.' and '-', "
            "starting with a letter or digit"
        )
    return name


Name = Annotated[str, AfterValidator(checked_name)]


class Site(Table):
    id: Name
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    altitude_m: float = Field(ge=-500, le=9000)
    utc_offset_hours: float = Field(ge=-12, le=14)
    canopy_height_m: float | None = Field(default=None, ge=0, le=150)
    displacement_height_m: float | None = Field(default=None, ge=0, le=150)
    roughness_length_m: float | None = Field(default=None, gt=0, le=30)

    @property
    def utc_offset_ns(self) -> int:
        return round(self.utc_offset_hours * 3600) * NS_PER_S

    @property
    def displacement_m(self) -> float:
        """As given, or 0.67 of the canopy height."""
        if self.displacement_height_m is not None:
            return self.displacement_height_m
        return 0.67 * (self.canopy_height_m or 0.0)

    @property
    def roughness_m(self) -> float:
        """As given, or 0.15 of the canopy height and at least a millimetre."""
        return self.roughness_length_m or max(0.15 * (self.canopy_height_m or 0.0), 0.001)
