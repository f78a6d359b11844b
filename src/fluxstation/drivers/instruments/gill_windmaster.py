"""Gill WindMaster sonic anemometers."""

from fluxstation.drivers.protocol import Model, SonicHead

MODELS = (
    Model("gill-windmaster-pro", "Gill WindMaster Pro", sonic=SonicHead(0.125, 1 / 40, axis_turn_deg=30)),
)
