"""Every known model and simulator: ours, found by module, and other packages', by entry point."""

import importlib
import pkgutil
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.metadata import entry_points
from types import ModuleType
from typing import TYPE_CHECKING

from fluxstation.drivers.protocol import Model

if TYPE_CHECKING:
    from fluxstation.drivers.simulators.device import DeviceFactory

ENTRY_POINT_GROUP = "fluxstation.drivers"


def _modules(package_name: str) -> Iterator[ModuleType]:
    package = importlib.import_module(package_name)
    for found in pkgutil.walk_packages(package.__path__, f"{package_name}."):
        yield importlib.import_module(found.name)
    for entry_point in entry_points(group=ENTRY_POINT_GROUP):
        yield entry_point.load()


@cache
def models() -> Mapping[str, Model]:
    """Models by name."""
    modules = _modules("fluxstation.drivers.instruments")
    return {model.name: model for module in modules for model in getattr(module, "MODELS", ())}


@cache
def simulators() -> Mapping[str, "DeviceFactory"]:
    """Simulated devices by model name."""
    modules = _modules("fluxstation.drivers.simulators")
    return {name: make for module in modules for name, make in getattr(module, "SIMULATORS", {}).items()}
