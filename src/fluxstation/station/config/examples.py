"""The example stations, which are also the demo's stations and the templates of `init`."""

from pathlib import Path

import fluxstation


def example_text(name: str) -> str:
    """A wheel holds examples/ inside the package; in a checkout it stands beside src/."""
    package = Path(fluxstation.__file__).parent
    folder = package / "examples" if (package / "examples").is_dir() else package.parents[1] / "examples"
    return (folder / name / "station.toml").read_text(encoding="utf-8")
