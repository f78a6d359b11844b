"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[Path, typer.Option("--config", metavar="FILE", help="The station's station.toml.")]
OutOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
InputsArgument = Annotated[list[Path], typer.Argument(metavar="INPUT...", help="Files or folders.")]
