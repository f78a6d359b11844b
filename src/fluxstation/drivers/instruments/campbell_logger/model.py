"""Campbell Scientific CR1000 and CR3000 dataloggers over PakBus, and the TGA100 that is read through one."""

from typing import Self

from pydantic import Field, model_validator

from fluxstation.drivers.instruments.campbell_logger.decoder import LoggerDecoder
from fluxstation.drivers.instruments.campbell_logger.dialogue import (
    MAX_PATIENCE_S,
    PAUSE_S,
    ROUNDS_PER_SLOW_POLL,
    dialogue,
    reply_deadline_s,
)
from fluxstation.drivers.protocol import AnalyserCell, Driver, Line, Model, Settings, Setup, Timing


class LoggerSettings(Settings):
    pakbus_address: int = Field(default=1, ge=1, le=4094)
    host_address: int = Field(default=4088, ge=1, le=4094)
    tables: tuple[str, ...] | None = Field(default=None, min_length=1)
    history_hours: float = Field(default=24, ge=0, le=24 * 366)
    security_code_env: str | None = Field(default=None, min_length=1)
    security_code_file: str | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.pakbus_address == self.host_address:
            raise ValueError("pakbus_address and host_address must differ")
        if self.security_code_env and self.security_code_file:
            raise ValueError("give security_code_env or security_code_file, not both")
        return self


def _timing(setup: Setup) -> Timing:
    deadline_s = reply_deadline_s(setup.line)
    return Timing(
        latency_s=PAUSE_S * ROUNDS_PER_SLOW_POLL + deadline_s,
        silence_s=MAX_PATIENCE_S + 2 * deadline_s,
    )


_DRIVER = Driver(Line(115200), LoggerDecoder, LoggerSettings, dialogue, _timing)

MODELS = (
    Model("cr1000", "Campbell Scientific CR1000", driver=_DRIVER),
    Model("cr3000", "Campbell Scientific CR3000", driver=_DRIVER),
    # Its response depends on the pump and the cell's pressure, so the user gives the figures.
    Model("tga100", "Campbell Scientific TGA100", analyser=AnalyserCell(False, None, None)),
)
