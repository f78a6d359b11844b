"""The `[site]` table."""

import re
from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, Field

from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.loading import Table
from fluxstation.station.dates import moment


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
    def zone(self) -> str:
        """Such as +01:00."""
        hours, minutes = divmod(round(abs(self.utc_offset_hours) * 60), 60)
        return f"{'-' if self.utc_offset_hours < 0 else '+'}{hours:02d}:{minutes:02d}"

    def local_time(self, time_ns: int) -> datetime:
        """The site's standard time, marked as UTC so that nothing moves it again."""
        return moment(time_ns + self.utc_offset_ns)

    def stamp(self, time_ns: int) -> str:
        """The same as AmeriFlux writes it: YYYYMMDDHHMM."""
        return f"{self.local_time(time_ns):%Y%m%d%H%M}"

    def span_text(self, start_ns: int, end_ns: int) -> str:
        first, last = (f"{self.local_time(each):%Y-%m-%d %H:%M}" for each in (start_ns, end_ns))
        return f"{first} to {last}, standard time UTC{self.zone}"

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
