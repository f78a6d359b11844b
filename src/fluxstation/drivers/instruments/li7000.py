"""LI-COR LI-7000 closed-path CO2/H2O analyser."""

from fluxstation.drivers.protocol import AnalyserCell, Model

MODELS = (Model("li7000", "LI-COR LI-7000", analyser=AnalyserCell(False, 0.1524, 0.1, ("co2", "h2o"))),)
