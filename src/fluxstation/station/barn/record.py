"""What was measured in a barn, in the one form that files, the store and the daemon all arrive at."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.arrays import Floats, Times
from fluxstation.processing.barn.series import Series
from fluxstation.processing.barn.settling import Settling, settled_readings
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.barn import Barn
from fluxstation.station.config.station import Config
from fluxstation.station.quantities import DRY
from fluxstation.station.results import Result

GASES = ("NH3", "N2O", "CH4", "CO2")
GAS_FIELDS = tuple(gas + basis for gas in (*GASES, "H2O") for basis in ("", DRY))
"""The names of slow readings, whose units they keep: nmol/mol, but CO2 in µmol/mol and H2O in mmol/mol."""
WEATHER = ("TA", "PA")
REPEAT = "repeat"


@dataclass(frozen=True, slots=True)
class Visit:
    """The means of a visit's settled readings, and of their times. `end_ns` decides its hour."""

    point: str
    time_ns: int
    end_ns: int
    readings: int
    means: Mapping[str, float]


@dataclass(frozen=True, slots=True)
class Record:
    """`herds` has, by compartment, the series of a herd's values that came from files."""

    visits: Sequence[Visit]
    signals: Mapping[str, Series]
    herds: Mapping[str, Mapping[str, Series]] = field(default_factory=dict)

    def signal(self, name: str | None) -> Series:
        return self.signals.get(name or "") or Series.of()


def barn_of(config: Config) -> Barn:
    assert config.barn is not None
    return config.barn


def settling_of(barn: Barn) -> Settling:
    return Settling(
        barn.settle_s or 0, barn.settle_readings or 0, barn.drop_last_readings, barn.keep_readings
    )


def visits_of(
    config: Config,
    names: Sequence[str],
    times_ns: Times,
    points: NDArray[np.int64],
    columns: Mapping[str, Floats],
) -> list[Visit]:
    """One analyser's readings, in time order, as visits. `points` are places in `names`."""
    barn, visits = barn_of(config), []
    repeats = columns.get(REPEAT, np.full(len(times_ns), np.nan))
    gases = [name for name in GAS_FIELDS if name in columns]
    for kept, end_ns in settled_readings(
        times_ns, points, repeats, settling_of(barn), config.site.utc_offset_ns
    ):
        known = {name: values[np.isfinite(values)] for name in gases for values in [columns[name][kept]]}
        if means := {name: math.fsum(values) / len(values) for name, values in known.items() if len(values)}:
            before_s = float((end_ns - times_ns[kept]).mean()) / NS_PER_S
            time_ns = end_ns - round(before_s * 1000) * 1_000_000
            visits.append(Visit(names[points[kept.start]], time_ns, end_ns, kept.stop - kept.start, means))
    return visits


def visit_result(config: Config, visit: Visit) -> Result:
    fields = {**visit.means, "READINGS": visit.readings, "AGE_S": (visit.end_ns - visit.time_ns) / NS_PER_S}
    return Result("barn", visit.end_ns, fields | config.provenance, {"span": "visit", "point": visit.point})


def _stored_visit(result: Result) -> Visit:
    fields, end_ns = result.fields, result.time_ns
    time_ns = end_ns - round(float(fields["AGE_S"]) * 1000) * 1_000_000
    means = {name: float(fields[name]) for name in GAS_FIELDS if name in fields}
    return Visit(result.tags["point"], time_ns, end_ns, int(fields["READINGS"]), means)


def record_of(barn: Barn, results: Iterable[Result]) -> Record:
    """The visits and signals among a station's results."""
    visits, wanted = [], {*barn.signals, *WEATHER}
    found: dict[str, tuple[array[int], array[float]]] = defaultdict(lambda: (array("q"), array("d")))
    for result in results:
        if result.kind == "barn" and result.tags.get("span") == "visit":
            visits.append(_stored_visit(result))
        elif result.kind == "met":
            for name in wanted.intersection(result.fields):
                found[name][0].append(result.time_ns)
                found[name][1].append(float(result.fields[name]))
    return Record(visits, {name: Series.of(*pair) for name, pair in found.items()})
