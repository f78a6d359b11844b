"""The command line. Each command is the function `command` in the module of its name.

Those modules import only typer at their top, so that `--help` and the daemon start quickly.
"""

import atexit
import gc
import importlib
import io
import logging
import os
import sys
from typing import Annotated

import typer

from fluxstation import __version__
from fluxstation.drivers.errors import InputError
from fluxstation.processing.errors import DataError

COMMANDS = (
    "demo",
    "init",
    "probe",
    "check",
    "run",
    "status",
    "simulate",
    "bridge",
    "replay",
    "decode",
    "export",
    "calibrate",
    "budget",
    "barn",
    "chamber",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fluxstation {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Greenhouse-gas field station: instruments in, final-quality fluxes out."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
    )
    app.callback()(_options)
    for name in COMMANDS:
        app.command(name)(importlib.import_module(f"{__name__}.{name}").command)
    return app


def main() -> None:
    """Exit with 0 on success, 2 for bad configuration or input, and 1 otherwise."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console that lacks "µ" or "°" is no reason to fail.
        sys.stdout.reconfigure(errors="replace")
    logging.basicConfig(level=logging.WARNING, format="%(levelname)s: %(message)s")
    # Importing numba makes many objects that live for good. At the usual threshold they are searched
    # for cycles again and again, and once more on the way out.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    try:
        build_app()(prog_name="fluxstation")
    except (InputError, DataError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(
            f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}",
            file=sys.stderr,
        )
        sys.exit(2 if error.filename else 1)
