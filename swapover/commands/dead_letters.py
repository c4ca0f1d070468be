"""`swapover dead-letters`: list what was refused, save it, send it again corrected, or set it aside."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from conversion.sides import PartyAccount
from pricing.errors import InputError
from swapover.bus_options import AsJson, Connection, add_new_topics, connected, on_bus
from swapover.close_options import By, signature
from swapover.options import Account, OutFolder, Party
from swapover.terminal import printable

if TYPE_CHECKING:
    from swapover.operations.dead_letters import DeadLetter


@on_bus
def list_(
    connection: Connection,
    only_open: Annotated[
        bool, typer.Option("--open", help="Leave out those resent or dismissed. This reads every trade.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List the dead letters, with each one's id, source and reason.

    Example: swapover dead-letters list --open
    """
    from swapover.operations.dead_letters import dead_letters, dismissed_ids, resent_ids

    with connected(connection) as (bus, catalogue):
        settled = resent_ids(bus, catalogue) | dismissed_ids(bus, catalogue) if only_open else set()
        rows = [letter.as_json() for letter in dead_letters(bus, catalogue) if letter.id not in settled]
    rows.sort(key=lambda row: str(row["id"]))
    if as_json:
        print(json.dumps(rows, indent=2))
        return
    for row in rows:
        print(printable(f"{row['id']}  {row['source'] or '-'}  {row['trade_id'] or '-'}  {row['reason']}"))
    print(f"Dead letters: {len(rows):,}.")


@on_bus
def save(
    connection: Connection,
    out: OutFolder,
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="By default, all.")] = None,
) -> None:
    """Write dead letters to files, to be corrected. Each is named by its id, and no file is overwritten.

    Example: swapover dead-letters save trades-2-17 --out refused
    """
    from reports.files_out import safe_name, whole_file
    from swapover.operations.dead_letters import dead_letters

    saved = kept = 0
    with connected(connection) as (bus, catalogue):
        letters = dead_letters(bus, catalogue)
        for letter in _chosen(letters, ids) if ids else letters:
            path = out / f"{safe_name(letter.id)}.{'xml' if letter.id.startswith('trades-') else 'json'}"
            if path.exists():
                kept += 1
                continue
            with whole_file(path) as file:
                file.write(letter.record.value)
            saved += 1
    print(
        f"Saved to {out}: {saved:,}." + (f" Already there, and left as they are: {kept:,}." if kept else "")
    )


@on_bus
def resend(
    connection: Connection,
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="As `dead-letters list` gives them.")],
    file: Annotated[
        Path | None,
        typer.Option("--file", metavar="FILE", help="The corrected message. By default, the same bytes."),
    ] = None,
    party: Party = None,
    account: Account = None,
) -> None:
    """Publish a refused trade again, under its account's key. The next close takes it.

    Example: swapover dead-letters resend trades-2-17 --file refused/trades-2-17.xml
    """
    from reports.inputs.sources import Source
    from swapover.operations.dead_letters import corrected, dead_letters

    if file and len(ids) > 1:
        raise InputError("--file corrects one dead letter: give one id")
    content = Source(str(file)).read() if file else None
    with connected(connection) as (bus, catalogue):
        letters = _chosen(dead_letters(bus, catalogue), ids)
        bus.publish(
            [
                message
                for letter in letters
                for message in corrected(catalogue, letter, content, PartyAccount(party, account))
            ]
        )
    print(f"Sent again: {', '.join(letter.id for letter in letters)}.")


@on_bus
def dismiss(
    connection: Connection,
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="As the list or a refusal gives them.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it can be done without, for the record.")],
    by: By = "",
) -> None:
    """Set a bad record aside. Closes then go on as if it had not been sent.

    Example: swapover dead-letters dismiss holds-0-3 --reason "a test message, and no hold"
    """
    from swapover.operations import dead_letters

    with connected(connection) as (bus, catalogue):
        add_new_topics(connection, bus)
        dead_letters.dismiss(bus, catalogue, ids, signature(by, reason).by, reason)
    print(f"Dismissed: {', '.join(dict.fromkeys(ids))}.")


def _chosen(letters: Iterable["DeadLetter"], ids: list[str]) -> list["DeadLetter"]:
    wanted = dict.fromkeys(ids)
    found = {letter.id: letter for letter in letters if letter.id in wanted}
    if missing := [name for name in wanted if name not in found]:
        raise InputError(f"there is no dead letter {missing[0]}: see `swapover dead-letters list`")
    return [found[name] for name in wanted]


COMMANDS = list_, save, resend, dismiss
