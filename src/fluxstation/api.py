"""A station's configuration, recordings and results, from Python. docs/python-api.md lists what is public."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.processing.errors import DataError
from fluxstation.station.config.station import Config, load_config
from fluxstation.station.period import Period
from fluxstation.station.replay.plan import make_plan, periods_of, results_of
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store

__all__ = [
    "Config",
    "DataError",
    "InputError",
    "Period",
    "Result",
    "Store",
    "fluxes",
    "load_config",
    "periods",
]


def fluxes(config: Config, *inputs: str | PathLike[str]) -> Iterator[Result]:
    """The rows that `fluxstation replay` gives for the same files, folders or archive, one by one."""
    plan = make_plan(config, [Path(each) for each in inputs])
    return (result for result in results_of(plan) if result.kind == "flux")


def periods(config: Config, *inputs: str | PathLike[str]) -> Iterator[Period]:
    """Each period's samples on the sonic's times, in SI units and before any screening."""
    return periods_of(config, [Path(each) for each in inputs])
