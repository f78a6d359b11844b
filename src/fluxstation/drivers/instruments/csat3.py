"""Campbell Scientific CSAT3 sonic anemometer."""

from fluxstation.drivers.protocol import Model, SonicHead

HEAD = SonicHead(0.115, 1 / 60, bearing_deg=-180)

MODELS = (Model("csat3", "Campbell Scientific CSAT3", sonic=HEAD),)
