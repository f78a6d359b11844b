"""A flux result's footprint, and the fields that follow from it. Only the result's own fields are used."""

from collections.abc import Mapping

import numpy as np

from fluxstation.processing.footprint.ground import Footprint
from fluxstation.processing.footprint.models import Flow, kljun, kormann_meixner
from fluxstation.station.config.station import Config
from fluxstation.station.flux.variables import FETCH_PERCENTAGES, SHARE_PREFIX
from fluxstation.station.results import Value

NEEDED = ("WD", "WS", "USTAR", "ZL", "V_SIGMA")


def effective_height_m(config: Config) -> float:
    """z − d, of a station that has a sonic."""
    return (config.instruments[config.sonic or ""].height_m or 0.0) - config.site.displacement_m


def footprint_of(config: Config, fields: Mapping[str, Value]) -> Footprint | None:
    """Kormann and Meixner's model stands in where Kljun's is out of its range."""
    if not all(name in fields for name in NEEDED):
        return None
    direction, *turbulence = (float(fields[name]) for name in NEEDED)
    flow, settings = Flow(effective_height_m(config), *turbulence), config.footprint
    plume = (settings.model == "kljun" and kljun(flow, settings.boundary_layer_m)) or kormann_meixner(flow)
    return Footprint(plume, direction) if plume else None


def footprint_fields(config: Config, fields: Mapping[str, Value]) -> dict[str, Value]:
    """What `[footprint]` adds to a result, or changes in it."""
    settings, added = config.footprint, dict[str, Value]()
    if settings.cattle_fch4_nmol_m2_s and "FCH4" in fields:
        added["CATTLE"] = float(fields["FCH4"]) > settings.cattle_fch4_nmol_m2_s
    if not (settings.fields or settings.model == "kljun") or not (footprint := footprint_of(config, fields)):
        return added
    if (plume := footprint.plume).model == "kljun":
        distances = plume.distance_m(np.array(FETCH_PERCENTAGES) / 100)
        added |= {f"FETCH_{share}": each for share, each in zip(FETCH_PERCENTAGES, distances, strict=True)}
        added |= {"FETCH_MAX": plume.peak_m, "FETCH_MODEL": plume.model}
    if drawn := config.field_map:
        added |= {SHARE_PREFIX + key: footprint.share(area.rings) for key, area in drawn.fields.items()}
        added["FETCH_FILTER"] = footprint.share(drawn.target.rings) >= settings.least_share
    return added
