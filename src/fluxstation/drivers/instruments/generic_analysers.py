"""Analysers that the user describes, read from files or through a logger."""

from fluxstation.drivers.protocol import AnalyserCell, Model

MODELS = (
    Model("closed-path", "Any closed-path analyser", analyser=AnalyserCell(False, None, None)),
    Model("open-path", "Any open-path analyser", analyser=AnalyserCell(True, None, None)),
)
