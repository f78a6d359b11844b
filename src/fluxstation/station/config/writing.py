"""Write TOML in which no value and no comment can become anything else."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

GUESS = "GUESS"


@dataclass(frozen=True, slots=True)
class Entry:
    """One line. `key` is ours, and is written as it stands; the rest may come from a user's file."""

    key: str
    value: object
    note: str = ""
    guessed: bool = False


def guess(key: str, value: object, note: str) -> Entry:
    return Entry(key, value, note, guessed=True)


def entries(values: Mapping[str, object]) -> list[Entry]:
    return [Entry(key, value) for key, value in values.items()]


def comment(text: str) -> str:
    return "# " + "".join(each if each.isprintable() else "?" for each in text)


def key_text(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else value_text(name)


def _escaped(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    if "\ud800" <= character <= "\udfff":
        return "?"  # a byte of a file's name that is in no encoding
    return character if character.isprintable() else f"\\U{ord(character):08x}"


def value_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value).removesuffix(".0")
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key_text(key)} = {value_text(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(value_text, value)) + "]"
    return '"' + "".join(map(_escaped, str(value))) + '"'


def table_text(heading: str, lines: Iterable[Entry]) -> str:
    """`heading` comes with its brackets."""
    text = f"{heading}\n"
    for line in lines:
        note = f"{GUESS}: {line.note}" if line.guessed else line.note
        text += f"{line.key} = {value_text(line.value)}" + (f"  {comment(note)}\n" if note else "\n")
    return text
