"""Read any of our TOML files into its model, with errors that name file, line, key and cause."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator

from fluxstation.drivers.errors import InputError

MAX_BYTES = 1_000_000

M = TypeVar("M", bound=BaseModel)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    known = list(choices)
    near = difflib.get_close_matches(word.lower(), known, n=1) or [k for k in known if k.startswith(word)]
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known)}"


class BadKeyError(ValueError):
    """Raised by a validator to point at a key below the table that it checks."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class Table(BaseModel):
    """A TOML table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            refuse_unknown_keys(data, [spec.alias or name for name, spec in cls.model_fields.items()])
        return data


def refuse_unknown_keys(data: Mapping[str, Any], known: list[str]) -> None:
    for key in data:
        if key not in known:
            raise BadKeyError(key, f"unknown key; {suggestion(key, known)}")


def beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


LocalPath = Annotated[Path, AfterValidator(beside_the_file)]
"""A path that, if relative, starts from the folder of the file that names it."""


def read_text(path: Path) -> str:
    """The text of a TOML file, as any editor saves it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the {MAX_BYTES:,} bytes allowed for a settings file")
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not UTF-8 text; save the file as UTF-8")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return re.sub(r"\r+\n?", "\n", text)


def load(path: Path, model: type[M]) -> M:
    """The file's content, or an InputError."""
    return parse(read_text(path), model, path)


def parse(text: str, model: type[M], path: Path) -> M:
    """Like `load`, for text that stands, or is to stand, at `path`."""
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    try:
        return model.model_validate(data, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise InputError("\n".join(_describe(path, text, each) for each in error.errors())) from None


def _describe(path: Path, text: str, error: Mapping[str, Any]) -> str:
    keys = [str(part) for part in error["loc"] if part != "[key]"]
    raised = error.get("ctx", {}).get("error")
    if isinstance(raised, BadKeyError):
        keys += raised.key.split(".")
    if isinstance(raised, ValueError):
        cause = str(raised)
    elif error["type"] == "missing":
        cause = "this key is required"
    elif error["type"] == "extra_forbidden":
        cause = "unknown key"
    else:
        cause = f"{error['msg'].replace('Input should', 'should')}, not {error['input']!r}"
    line = _line_of(text, keys)
    place = f"{path}, line {line}" if line else str(path)
    return f"{place}: {'.'.join(keys)}: {cause}" if keys else f"{place}: {cause}"


def _line_of(text: str, keys: list[str]) -> int | None:
    """The line that comes nearest to setting a key. tomllib keeps no positions."""
    best, best_depth = None, 0
    table: list[str] = []
    repeats: dict[str, int] = {}
    for number, line in enumerate(text.splitlines(), 1):
        match = re.match(r"\s*(?:(\[\[?)([^\]]+)\]|([^=#]+)=)", line)
        if not match:
            continue
        names = [name.strip(" \t\"'") for name in (match[2] or match[3]).split(".")]
        if match[1] == "[[":
            repeats[match[2]] = repeats.get(match[2], -1) + 1
            names.append(str(repeats[match[2]]))
        if match[1]:
            table = names
        else:
            names = table + names
        depth = min(len(names), len(keys))
        if names[:depth] == keys[:depth] and depth > best_depth:
            best, best_depth = number, depth
    return best
