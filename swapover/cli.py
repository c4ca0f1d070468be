"""The `swapover` command."""

import atexit
import gc
import os
import pkgutil
import sys
from importlib import import_module
from io import TextIOWrapper
from typing import Annotated

import typer

from pricing.errors import InputError
from swapover import commands
from swapover.options import NOTHING_DONE, Bus, Namespace, ProgramName

GC_THRESHOLD = 50_000  # a close makes millions of objects and no cycles; the default is 700


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Convert cleared trades from a ceasing benchmark to its successor.\n\nExample: swapover demo",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_share_options)
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"swapover {version('swapover')}")
        raise typer.Exit


Version = Annotated[
    bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
]


def _share_options(
    bus: Bus = "", namespace: Namespace = "", program: ProgramName = "", version: Version = False
) -> None:
    # Commands read these from the environment, so the flags work before or after the command's name.
    for name, value in (("BUS", bus), ("NAMESPACE", namespace), ("PROGRAM", program)):
        if value:
            os.environ[f"SWAPOVER_{name}"] = value


def main() -> None:
    if isinstance(sys.stdout, TextIOWrapper):  # users' text may be beyond the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(GC_THRESHOLD)
    atexit.register(gc.freeze)  # or the interpreter searches every module and cache for cycles as it ends
    try:
        build_app()(prog_name="swapover")
    except (InputError, OSError) as error:
        print(f"swapover: {error}", file=sys.stderr)
        sys.exit(NOTHING_DONE)
