"""LI-COR LI-7700 open-path methane analyser, as it appears in files. It has no serial port of its own."""

from fluxstation.drivers.protocol import AnalyserCell, Model

# A set bit spoils the methane value: calibrating (5), washing (8, 9), temperatures unregulated (10, 11),
# reference unlocked (13), no signal (14) and not ready (15).
_SPOILING_BITS = 0b1110_1111_0010_0000

_NO_FLUX = (
    "the LI-7700's density correction needs LI-COR's spectroscopic tables, which fluxstation does not "
    "have; without them the flux would be wrong"
)

MODELS = (
    Model(
        "li7700",
        "LI-COR LI-7700",
        analyser=AnalyserCell(True, 0.5, 0.1, ("ch4",), _SPOILING_BITS, unsupported={"ch4": _NO_FLUX}),
    ),
)
