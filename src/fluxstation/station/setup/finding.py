"""One line of `fluxstation check`."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Finding:
    """A `note` is something that could not be checked, or that may be meant. `remedy` says what to do."""

    level: Literal["ok", "note", "FAIL"]
    subject: str
    text: str
    remedy: str = ""

    def __str__(self) -> str:
        first = f"{self.level:<5} {self.subject}: {self.text}".replace("\n", "\n      ")
        return f"{first}\n      -> {self.remedy}" if self.remedy else first
