"""The `[footprint]` table."""

import hashlib
from contextlib import suppress
from typing import Literal, Self

from pydantic import Field, model_validator

from fluxstation.station.config.loading import BadKeyError, LocalPath, Table, read_text

FIELDS, COLLARS = "fields", "collars"


class Footprint(Table):
    model: Literal["kormann_meixner", "kljun"] = "kormann_meixner"
    boundary_layer_m: float = Field(default=1000, ge=20, le=6000)
    fields: LocalPath | None = None
    targets: tuple[str, ...] | None = Field(default=None, min_length=1)
    least_share: float = Field(default=0.65, ge=0, le=1)
    cattle_fch4_nmol_m2_s: float | None = Field(default=None, gt=0)
    collars: LocalPath | None = None
    herd_lu: float | None = Field(default=None, gt=0, le=1e6)

    @model_validator(mode="after")
    def _has_its_files(self) -> Self:
        for key, needed in (("targets", FIELDS), ("least_share", FIELDS), ("herd_lu", COLLARS)):
            if key in self.model_fields_set and getattr(self, needed) is None:
                raise BadKeyError(key, f"this does nothing without `{needed}`")
        return self

    def attachments(self) -> dict[str, str]:
        """What the files named here add to the settings: the fields' text, and the collar file's hash."""
        found = {FIELDS: read_text(self.fields)} if self.fields else {}
        # Only a replay reads the collars, so a station must start without them.
        if self.collars and self.collars.is_file():
            with suppress(OSError), self.collars.open("rb") as file:
                found[COLLARS] = hashlib.file_digest(file, "sha256").hexdigest()
        return found
