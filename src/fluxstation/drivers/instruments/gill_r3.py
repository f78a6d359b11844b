"""Gill R3 and HS sonic anemometers."""

from fluxstation.drivers.protocol import Model, SonicHead

MODELS = tuple(
    Model(name, title, sonic=SonicHead(0.125, 1 / top_hz, axis_turn_deg=30))
    for name, title, top_hz in (
        ("gill-r3-50", "Gill R3-50", 50),
        ("gill-r3-100", "Gill R3-100", 100),
        ("gill-hs50", "Gill HS-50", 50),
    )
)
