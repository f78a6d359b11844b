"""The description of a station that LI-COR puts in a .ghg archive, and EddyPro in a .metadata file."""

import re
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.content import open_content, to_text, wide_encoding

MAX_BYTES = 1_000_000


def read_metadata(path: Path) -> dict[str, str]:
    """Every key that has a value, such as `instr_1_height`, with a point for a decimal comma.

    Keys are unique across the file's sections, which are therefore left out.
    """
    data = open_content(path, r"(?!.*-biomet)[^/]*\.metadata").read(0, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: larger than the {MAX_BYTES:,} bytes allowed for metadata")
    metadata = {}
    for line in to_text(data, wide_encoding(data) or "utf-8").split("\n"):
        key, _, value = (part.strip() for part in line.partition("="))
        if value and key.isidentifier():
            metadata[key.lower()] = value.replace(",", ".") if re.fullmatch(r"-?\d+,\d+", value) else value
    if not any(key.startswith(("instr_", "col_")) for key in metadata):
        raise InputError(f"{path}: this is not LI-COR metadata: it describes no instrument and no column")
    return metadata
