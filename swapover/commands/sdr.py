"""`swapover sdr`: follow each SDR record to the repository and back."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from tempfile import TemporaryFile, gettempdir
from typing import TYPE_CHECKING, Annotated

import typer

from pricing.errors import InputError
from swapover.bus_options import AsJson, Connection, Parties, connected, on_bus
from swapover.options import NEEDS_ATTENTION, NOTHING_DONE, OnlyDay, parse_day
from swapover.terminal import printable, progress

if TYPE_CHECKING:
    from services.submissions.tracker import SubmissionTracker
    from topics.events.submissions import SubmissionEvent

_PROBLEMS_SHOWN = 20
_BATCH_SIZE = 10_000


@on_bus
def status(
    connection: Connection,
    day: OnlyDay = None,
    each_record: Annotated[
        bool, typer.Option("--list", help="Give every record, as CSV or in the JSON.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Count the records by state. Each is waiting, sent, accepted, rejected, corrected or withdrawn.

    The exit status is 1 if any is incomplete, rejected, or past its deadline and not accepted.

    Example: swapover sdr status --date 2023-04-21
    """
    from reports.csv_out import csv_line
    from services.submissions.status import StatusCache
    from swapover.operations import sdr_status

    with _lives(connection, writes=False, counts_only=not each_record) as lives:
        standings = StatusCache(lives, day)
        standing = standings.at(datetime.now(UTC))
        if day and not standing.days:
            raise InputError(f"no SDR record has the business date {day}")
        rows = map(sdr_status.life_row, standings.submissions() if each_record else ())
        if as_json:
            listed = {"records": [row._asdict() for row in rows]} if each_record else {}
            print(json.dumps(sdr_status.standing_json(standing) | listed, indent=2))
        elif each_record:
            print(csv_line(sdr_status.LifeRow._fields), end="")
            for row in rows:
                print(csv_line(row), end="")
        else:
            print(*map(printable, sdr_status.standing_lines(standing)), sep="\n")
    if standing.needs_attention:
        raise typer.Exit(NEEDS_ATTENTION)


@on_bus
def answers(
    connection: Connection,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="auth.031, auth.092, CSV or .xlsx.")],
) -> None:
    """Take the repository's replies. A table has the columns record_id, status and reason.

    The exit status is 1 if a record is rejected or a reply fits no record, and 2 if none fits.

    Example: swapover sdr answers replies.xml
    """
    from services.submissions.replies import match_replies, source_of

    counts: Counter[str] = Counter()
    with _lives(connection) as lives:
        for path in paths:
            if source_of(path) in lives.sources and not lives.problems[path.name]:
                print(f"{path}: was taken before.")
                continue
            matched = match_replies(lives, path)
            verdicts = Counter(answer.verdict for answer in matched.answers.values())
            if matched.answers:
                _publish(lives, matched.events())
            print(
                f"{path}: {verdicts['accepted']:,} accepted, {verdicts['rejected']:,} rejected, "
                f"{len(matched.pending):,} pending, {len(matched.problems):,} not taken."
            )
            print("".join(f"    {printable(each)}\n" for each in matched.problems[:_PROBLEMS_SHOWN]), end="")
            counts.update(verdicts, problems=len(matched.problems))
    if counts["problems"] and not counts["accepted"] + counts["rejected"]:
        raise typer.Exit(NOTHING_DONE)
    if counts["problems"] or counts["rejected"]:
        raise typer.Exit(NEEDS_ATTENTION)


@on_bus
def resend(
    connection: Connection,
    ids: Annotated[list[str] | None, typer.Argument(metavar="[RECORD]...", help="By default, all.")] = None,
    day: OnlyDay = None,
    parties: Parties = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write all that is queued here, to submit it yourself.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be sent, and change nothing.")
    ] = False,
) -> None:
    """Make records again with the latest reference data. They are queued for the delivery service.

    One that is incomplete or rejected keeps its action, such as NEWT. One that is accepted and would now differ
    goes as CORR. --parties publishes that data first. The exit status is 1 if any must be left as it is.

    Example: swapover sdr resend --parties book/market
    """
    from reports.inputs.parties import read_reference
    from services.runtime.reference import ReferenceLog, publish_reference
    from services.submissions.revisions import Resender, latest_revision

    with _lives(connection, contents=True) as lives:
        chosen = {latest_revision(lives, each).first_id for each in ids or ()}
        reference = read_reference(parties) if parties else ReferenceLog(lives.bus, lives.catalogue).latest()
        if reference.clearing_house is None:
            raise InputError("the reference data names no clearing house: give --parties PATH with one")
        if parties and not dry_run:
            publish_reference(lives.bus, lives.catalogue, reference)
        resending = Resender(lives, reference, datetime.now(UTC))
        events = resending.events(str(day or ""), chosen)
        _publish(lives, (event for event in events if not dry_run))
        written = _write_queued(lives, out) if out and not dry_run else []
    queued = ", ".join(f"{count:,} {action}" for action, count in sorted(resending.queued.items()))
    print(f"{'Would be queued' if dry_run else 'Queued'}: {queued or 'nothing'}.")
    print("".join(f"Written, and counted as sent: {path}\n" for path in written), end="")
    if resending.unchanged:
        print(f"Of those, {resending.unchanged:,} are just as they were when they were rejected.")
    for reason, count in (+resending.left).items():
        print(f"Left: {count:,} {reason}.")
    if +resending.left:
        raise typer.Exit(NEEDS_ATTENTION)


@on_bus
def withdraw(connection: Connection, ids: Annotated[list[str], typer.Argument(metavar="RECORD...")]) -> None:
    """Take back records that should never have been reported. Nothing changes in the book.

    An accepted new trade goes as EROR, and an accepted termination as REVI. Any other is just never sent.

    Example: swapover sdr withdraw NEWT-810200110000001
    """
    from services.submissions.revisions import latest_revision, withdrawal

    with _lives(connection, contents=True) as lives:
        chosen = dict.fromkeys(latest_revision(lives, each) for each in ids)
        events = [withdrawal(lives, life, datetime.now(UTC)) for life in chosen]
        _publish(lives, events)
    for event in events:
        fate = f"{event.record['Action type']} is queued" if event.record else "it will not be sent"
        print(printable(f"{event.replaces}: {fate}."))


@on_bus
def since(
    connection: Connection, day: Annotated[date, typer.Argument(parser=parse_day, metavar="DAY")]
) -> None:
    """Send and count records only from the business date DAY on. Earlier ones were reported by other means.

    Example: swapover sdr since 2023-04-21
    """
    from services.runtime.service import require_topics
    from topics.catalogue import SUBMISSIONS
    from topics.events.base import event_message
    from topics.events.submissions import SinceSet

    with connected(connection) as (bus, catalogue):
        require_topics(bus, catalogue, SUBMISSIONS)
        bus.publish([event_message(catalogue, SUBMISSIONS, SinceSet(day))])
    print(f"SDR records are sent and counted from the business date {day} on.")


@contextmanager
def _lives(
    connection: Connection, *, writes: bool = True, contents: bool = False, counts_only: bool = False
) -> Iterator["SubmissionTracker"]:
    from services.runtime.scratch import scratch_database
    from services.runtime.service import check_layout, require_topics
    from services.submissions.checkpoints import resume_tracker
    from services.submissions.tracker import SubmissionTracker
    from topics.catalogue import SUBMISSIONS

    with connected(connection) as (bus, catalogue), scratch_database(Path(gettempdir())) as sql:
        check_layout(bus, catalogue)
        if writes:
            require_topics(bus, catalogue, SUBMISSIONS)
        lives = SubmissionTracker(bus, catalogue, sql, contents=contents)
        with progress("Reading") as advance:
            for _ in resume_tracker(lives) if counts_only else ():
                pass
            lives.read(advance)
        yield lives


def _write_queued(lives: "SubmissionTracker", out: Path) -> list[Path]:
    from msgspec.structs import replace

    from services.submissions.batches import next_batch, write_batch

    out.mkdir(parents=True, exist_ok=True)
    written = []
    while made := next_batch(lives, _BATCH_SIZE, only_revisions=True):
        with TemporaryFile(dir=out):  # a folder that takes no file must fail before anything counts as sent
            _publish(lives, [replace(made, is_by_hand=True)])
        for path in (out / f"{made.batch}.csv", out / f"{made.batch}.xml"):
            write_batch(lives, made.batch, path)
            written.append(path)
    return written


def _publish(lives: "SubmissionTracker", events: Iterable["SubmissionEvent"]) -> None:
    """Publish the events and read them back, since the command's next step depends on them."""
    lives.bus.publish(message for event in events for message in lives.messages([event]))
    lives.read()


COMMANDS = status, answers, resend, withdraw, since
