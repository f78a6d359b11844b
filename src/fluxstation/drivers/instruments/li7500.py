"""LI-COR LI-7500 and LI-7200 CO2/H2O analysers."""

from fluxstation.drivers.protocol import AnalyserCell, Model

MODELS = (
    Model("li7500", "LI-COR LI-7500", analyser=AnalyserCell(True, 0.127, 0.1, ("co2", "h2o"), 0xE0, 0xE0)),
    Model(
        "li7200", "LI-COR LI-7200", analyser=AnalyserCell(False, 0.127, 0.1, ("co2", "h2o"), 0x11E0, 0x11E0)
    ),
)
