"""Where the nitrogen of the feed goes. All amounts are of N, in any one unit."""

from collections.abc import Mapping
from typing import NamedTuple

from fluxstation.processing.constants import NITROGEN_G_MOL

NITROGEN_SHARE = {"NH3": NITROGEN_G_MOL / 17.03, "N2O": 2 * NITROGEN_G_MOL / 44.01}


class Stage(NamedTuple):
    name: str
    entering: float
    lost: float


def balance_loss(feed: float, manure: float, products: float) -> float:
    """What neither the manure nor the eggs, milk and growth account for (Rosa González 2021)."""
    return feed - manure - products


def manure_chain(excreted: float, measured: Mapping[str, float], later: Mapping[str, float]) -> list[Stage]:
    """Each stage gets what the one before left. `measured` are amounts, `later` shares of what arrives."""
    stages, left = [], excreted
    for name, lost in measured.items():
        stages.append(Stage(name, left, lost))
        left -= lost
    for name, share in later.items():
        stages.append(Stage(name, left, max(left, 0) * share))
        left -= stages[-1].lost
    return stages
