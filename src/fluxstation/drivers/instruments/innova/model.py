"""INNOVA 1412 photoacoustic gas monitor, alone or with a 1309 or 1409 multisampler."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from fluxstation.drivers.instruments.innova.decoder import InnovaDecoder
from fluxstation.drivers.instruments.innova.dialogue import (
    CYCLES_BEFORE_GIVING_UP,
    dialogue,
    reply_deadline_s,
)
from fluxstation.drivers.protocol import Driver, Line, Model, Settings, Setup, Timing

Filter = Literal["A", "B", "C", "D", "E", "W"]
Name = Annotated[str, Field(min_length=1, max_length=64)]
Address = Annotated[int, Field(ge=0, le=30)]

_UNNAMED = {letter: "h2o" if letter == "W" else f"filter_{letter.lower()}" for letter in get_args(Filter)}


class InnovaSettings(Settings):
    filters: Mapping[Filter, Name] = Field(default=_UNNAMED, min_length=1)
    normalisation_temperature_c: float | None = Field(default=None, ge=-20, le=60)
    cycle_s: float = Field(default=60, ge=1, le=3600)
    points: Mapping[Name, Annotated[int, Field(ge=1, le=24)]] = {}
    repeats: int = Field(default=3, ge=1, le=100)
    flush_s: float = Field(default=30, ge=0, le=3600)
    sampler: Literal["1309", "1409"] = "1309"
    link: Literal["relay", "gpib"] = "relay"
    sampler_address: Address = 1
    monitor_address: Address | None = None
    sampler_status: bool | None = None
    # The patterns keep out the commands that erase or overwrite memory, and any second command.
    unlock_command: str = Field(default="E_C 59", pattern=r"^((E_C|EX)[\w ,]{1,40})?$")
    start_command: str = Field(default="", pattern=r"^(STA[\w ,]{1,40})?$")

    @property
    def reports_valves(self) -> bool:
        return self.sampler == "1309" if self.sampler_status is None else self.sampler_status

    @field_validator("sampler", mode="before")
    @classmethod
    def _with_or_without_quotes(cls, sampler: object) -> str:
        return str(sampler)

    @field_validator("filters")
    @classmethod
    def _distinct_gases(cls, filters: Mapping[str, str]) -> Mapping[str, str]:
        gases = {letter: gas.lower() for letter, gas in filters.items()}
        if len({*gases.values(), "repeat"}) <= len(gases):
            raise ValueError('each filter needs a name of its own, and not "repeat"')
        return gases

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        valves = list(self.points.values())
        if len(set(valves)) < len(valves):
            raise ValueError("two points have the same valve")
        if max(valves, default=0) > 12 and (self.sampler == "1309" or self.reports_valves):
            raise ValueError('valves above 12 need sampler = "1409", without sampler_status')
        if self.link == "gpib" and self.monitor_address in (None, self.sampler_address):
            raise ValueError('link = "gpib" needs a monitor_address that differs from sampler_address')
        return self


def _timing(setup: Setup) -> Timing:
    longest_s = 2 * CYCLES_BEFORE_GIVING_UP * setup.settings.cycle_s + setup.settings.flush_s
    return Timing(silence_s=longest_s + 4 * reply_deadline_s(setup.line))


MODELS = (
    Model(
        "innova-1412",
        "INNOVA 1412 with a 1309 or 1409 multisampler",
        driver=Driver(Line(9600), InnovaDecoder, InnovaSettings, dialogue, _timing),
    ),
)
