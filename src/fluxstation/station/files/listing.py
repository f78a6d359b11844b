"""Which files the INPUT of a command stands for."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

from fluxstation.drivers.errors import InputError


def _inside(folder: Path) -> list[Path]:
    """Without hidden files, a spreadsheet's lock files, and the results that an earlier run left below."""
    found = sorted(folder.rglob("*"))
    results = {each.parent for each in found if each.name == "summary.json"} - {folder}
    return [
        each
        for each in found
        if each.is_file()
        and each.parent not in results
        and not any(name.startswith((".", "~$")) for name in each.relative_to(folder).parts)
    ]


def listed(paths: Iterable[Path]) -> dict[Path, bool]:
    """Each file once, and whether the user named it rather than its folder."""
    named: dict[Path, bool] = {}
    spelt: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder")
        for file in _inside(path) if path.is_dir() else [path]:
            first = spelt.setdefault(file.resolve(), file)
            named[first] = file == path or named.get(first, False)
    return named


def matches(pattern: str, path: Path) -> bool:
    """Like a shell's pattern, from the right and in any case, whether or not the file is gzipped."""
    tail = "/".join(path.absolute().as_posix().lower().split("/")[-1 - pattern.count("/") :])
    return any(fnmatchcase(each, pattern.lower()) for each in (tail, tail.removesuffix(".gz")))
