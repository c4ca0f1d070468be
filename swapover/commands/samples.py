"""`swapover demo`, `examples` and `generate`: made-up data to try swapover on."""

import filecmp
import os
import shlex
import shutil
import sys
from pathlib import Path
from shutil import which
from typing import Annotated

import typer

from pricing.errors import InputError
from reports.wording import counted
from swapover.options import DEFAULT_PROGRAM, OutFolder, ProgramChanges, ProgramName
from swapover.terminal import progress

_PACKAGE = Path(__file__).parents[1]
_BUILT = frozenset(("target", "__pycache__"))


def demo(
    swaps: Annotated[int, typer.Option(min=1, metavar="N", help="How many swaps.")] = 2000,
    out: OutFolder = Path("swapover-demo"),
    program: ProgramName = DEFAULT_PROGRAM,
) -> None:
    """Run a synthetic book through every service, on a tape.

    The night is previewed, approved and exported. An earlier demo's folder is replaced.

    Example: swapover demo
    """
    from services.runtime.logs import configure_logs
    from swapover.operations.demo import TAPE, run_demo
    from swapover.operations.readiness import readiness_lines
    from swapover.operations.status import cycle_line

    configure_logs("warning")
    swaps += swaps % 2  # each has its opposite
    cycles, readiness, exported = run_demo(program, swaps, out, progress)
    print(*readiness_lines(readiness), "", sep="\n")
    print(f"{swaps:,} synthetic swaps through {len(cycles)} closes:")
    for cycle in cycles:
        print(f"  {cycle_line(cycle)}")
    counts = ", ".join(f"{count:,} {name}" for name, count in exported.counts.items())
    print(f"The last night is in {out}: {counts}.")
    print("To see it on the dashboard, run this and open the address that it prints:")
    print(f"  {_command()} run dashboard --bus {shlex.quote(str(out / TAPE))}")


def _command() -> str:
    """The command as the user must type it, since `make demo` does not put swapover on the PATH."""
    started_as = Path(sys.argv[0])
    return (
        shlex.quote(os.path.relpath(started_as))
        if started_as.name == "swapover" and not which("swapover")
        else "swapover"
    )


def examples(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Folder to write into.")] = Path("examples"),
) -> None:
    """Write the manual's examples. They are trades, a register, a synthetic market and expected results.

    Example: swapover examples examples
    """
    # A wheel has them inside the package, and a checkout beside it.
    shipped = next(filter(Path.is_dir, (_PACKAGE / "examples", _PACKAGE.parent / "examples")), None)
    if shipped is None:
        raise InputError("this install has no examples: install swapover again from its wheel")
    files = [path.relative_to(shipped) for path in sorted(shipped.rglob("*")) if path.is_file()]
    files = [name for name in files if _BUILT.isdisjoint(name.parts)]
    new = [name for name in files if not (folder / name).exists()]
    for name in sorted(set(files) - set(new)):
        if not filecmp.cmp(shipped / name, folder / name, shallow=False):
            raise InputError(f"{folder / name} is there with other content: choose another folder")
    for name in new:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(shipped / name, folder / name)
    print(f"Written to {folder}: {counted(len(files), 'file')}.")


def generate(
    out: OutFolder,
    swaps: Annotated[int, typer.Option(min=1, metavar="N", help="How many swaps.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same book.")] = 1,
    program: ProgramName = DEFAULT_PROGRAM,
    changes: ProgramChanges = None,
    gzip: Annotated[bool, typer.Option("--gzip", help="Compress each message.")] = False,
    matched: Annotated[
        bool,
        typer.Option(
            "--matched", help="Give every trade its opposite in another account. An odd N goes up by one."
        ),
    ] = False,
) -> None:
    """Write a synthetic book and its market. They go into trades/ and market/.

    Example: swapover generate --swaps 1000 --seed 1 --out book
    """
    from conversion.swaps.program import SwapProgram
    from reports.inputs.programs import load_program
    from swapover.synthetic.book import SyntheticBook
    from swapover.synthetic.files import write_synthetic

    rules = load_program(SwapProgram, program, changes or ())
    swaps += matched and swaps % 2
    with progress("Generating", swaps) as advance:
        write_synthetic(SyntheticBook(rules, seed, matched=matched), swaps, out, gzip, advance)
    print(
        f"{swaps:,} synthetic {rules.legacy.name} swaps in {out / 'trades'}, and their market in {out / 'market'}"
    )
    print(f"The primary conversion is on {rules.dates.primary}")
