"""The `swapover` command."""

import atexit
import gc
import os
import re
import sys
from collections.abc import Callable
from io import TextIOWrapper
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperGroup

from pricing.errors import InputError
from swapover.commands import (
    auction,
    audit,
    close,
    convert,
    convert_listed,
    cycles,
    dead_letters,
    diff,
    discounting,
    explain,
    firm,
    hold,
    port,
    program,
    publish,
    recordings,
    replay,
    run,
    samples,
    sdr,
    statement,
    topics,
    validate,
)
from swapover.options import NOTHING_DONE, Bus, Namespace, ProgramName

GC_THRESHOLD = 50_000  # a close makes millions of objects and no cycles; the default is 700
Command = Callable[..., None]


class CommandGroup(NamedTuple):
    name: str
    help: str
    commands: tuple[Command, ...]


_PUBLISH = CommandGroup(
    "publish", "Put inputs on the bus.\n\nExample: swapover publish trades trades/", publish.COMMANDS
)
_TOPICS = CommandGroup(
    "topics",
    "Create, check, list, balance and secure the topics.\n\nExample: swapover topics create",
    topics.COMMANDS,
)
_SDR = CommandGroup(
    "sdr", "Follow SDR records to the repository and back.\n\nExample: swapover sdr status", sdr.COMMANDS
)
_DEAD_LETTERS = CommandGroup(
    "dead-letters",
    "List, save, resend and dismiss refused records.\n\nExample: swapover dead-letters list",
    dead_letters.COMMANDS,
)
_PROGRAM = CommandGroup("program", "Write a program for a benchmark.", (program.new,))

# A command is named after its function, and the first sentence of its docstring is its line in --help.
TASKS: dict[str, tuple[Command | CommandGroup, ...]] = {
    "Try it": (samples.demo, samples.examples, samples.generate),
    "Convert files": (
        convert.convert,
        convert_listed.convert_listed,
        discounting.discounting,
        auction.auction,
    ),
    "Check and explain": (validate.validate, explain.explain, statement.statement, diff.diff),
    "Describe a benchmark": (_PROGRAM, program.spread),
    "Set up the services": (_TOPICS, run.run, topics.asyncapi),
    "Close a day": (
        _PUBLISH,
        _DEAD_LETTERS,
        hold.hold,
        hold.release,
        port.port,
        close.preview,
        close.approve,
        close.close,
        auction.close_auction,
    ),
    "After a close": (
        cycles.status,
        cycles.reconcile,
        cycles.export,
        audit.audit,
        _SDR,
        close.correct,
        close.reverse,
    ),
    "For a clearing firm": (firm.receive, firm.verify),
    "Rehearse and recover": (recordings.record, replay.replay, recordings.archive, recordings.restore),
}


class _GroupedByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, entries in TASKS.items():
            with formatter.section(task):
                names = map(_name, entries)
                formatter.write_dl([(name.ljust(width), self.commands[name].short_help) for name in names])


def _name(entry: Command | CommandGroup) -> str:
    return entry.name if isinstance(entry, CommandGroup) else entry.__name__.rstrip("_").replace("_", "-")


def _add(app: typer.Typer, entry: Command | CommandGroup) -> None:
    text = entry.help if isinstance(entry, CommandGroup) else entry.__doc__ or ""
    first_sentence = re.split(r"(?<=\.)\s", text)[0]
    if isinstance(entry, CommandGroup):
        group = typer.Typer(help=text, short_help=first_sentence, no_args_is_help=True)
        for command in entry.commands:
            _add(group, command)
        app.add_typer(group, name=entry.name)
    else:
        app.command(_name(entry), short_help=first_sentence)(entry)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Convert cleared trades from a ceasing benchmark to its successor.\n\nExample: swapover demo",
        cls=_GroupedByTask,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_share_options)
    for entries in TASKS.values():
        for entry in entries:
            _add(app, entry)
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
    atexit.register(gc.freeze)  # this spares the interpreter a full collection as it exits
    try:
        build_app()(prog_name="swapover")
    except (InputError, OSError) as error:
        print(f"swapover: {error}", file=sys.stderr)
        sys.exit(NOTHING_DONE)
