"""Classes of relative humidity, for gases that cling to a tube's wall."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fluxstation.processing.eddy.lags import STICKY_GASES
from fluxstation.processing.eddy.setup import Setup

EDGES = (0, 40, 60, 70, 80, 90, 100)
LEAST_IN_CLASS = 5
ALL = "all"


def humidity_classes(
    setup: Setup, gas: str, humidities: Sequence[float]
) -> dict[str, tuple[float | None, list[int]]]:
    """By a name such as "60-70": each class's median humidity and the positions of its members.

    Thin classes are left out. Other gases, and a record without two classes, have the one class ALL.
    """
    classes: dict[str, tuple[float | None, list[int]]] = {}
    if gas in STICKY_GASES and not setup.gases[gas].analyser.open_path:
        for low, high in pairwise(EDGES):
            members = [at for at, each in enumerate(humidities) if low < each <= high]
            if len(members) >= LEAST_IN_CLASS:
                classes[f"{low}-{high}"] = float(np.median([humidities[at] for at in members])), members
    return classes if len(classes) > 1 else {ALL: (None, list(range(len(humidities))))}
