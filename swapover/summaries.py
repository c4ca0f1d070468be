"""The summary with which a close on files ends."""

from pathlib import Path
from typing import TYPE_CHECKING

from conversion.outcomes import NOTE_PREFIX, WOULD_BE_HELD, count_faults, scope_lines
from conversion.sides import Side, party_and_account
from reports.wording import counted

if TYPE_CHECKING:
    from collections.abc import Iterable

    from conversion.holds import Hold
    from services.closes.book.summary import CloseSummary


def print_outcomes(title: str, is_indicative: bool, summary: "CloseSummary") -> None:
    counts = summary.totals.outcomes
    outcomes = ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items())
    print(
        f"{title}{', indicative' if is_indicative else ''}: {counted(sum(counts.values()), 'trade')}: {outcomes}"
    )
    if count := summary.totals.counts.get(WOULD_BE_HELD):
        print(f"{count:,} of the deferred would be held on their conversion date. IRSHELD_*.csv lists them.")


def _idle_holds(summary: "CloseSummary", holds: "Iterable[Hold]") -> "list[Hold]":
    from conversion.remarks import Heading, under

    covering = {remark.subject for remark in under(Heading.HOLDS, summary.remarks)}
    return [hold for hold in holds if str(hold) not in covering]


def needs_attention(summary: "CloseSummary", holds: "Iterable[Hold]") -> bool:
    return bool(summary.faults or _idle_holds(summary, holds))


def print_remarks(summary: "CloseSummary", party: Side, out: Path, holds: "Iterable[Hold]" = ()) -> None:
    totals = summary.totals
    for line in scope_lines(totals.counts):
        print(f"  {line}")
    for control in summary.controls:
        if control.is_news:
            print(f"  {control}")
    for hold in _idle_holds(summary, holds):
        print(f"  the hold on {hold} covers no trade: check its id")
    for note, count in totals.counts.items():
        if note.startswith(NOTE_PREFIX) and not note.startswith(f"{NOTE_PREFIX}control "):
            print(f"  {note} ({counted(count, 'trade')})")
    for note in summary.notes:
        print(f"  note: {note}")
    if summary.holders:
        accounts = ", ".join(sorted(summary.holders)[:10]) + (
            " and others" if len(summary.holders) > 10 else ""
        )
        flags = [f"--{flag} {name}" for flag, name in party_and_account(party)._asdict().items() if name]
        chosen_by = " ".join(flags) or "the party of the first partyTradeIdentifier"
        print(f"  note: in FpML that is not CME's, the position account is {chosen_by}: {accounts}")
    if summary.incomplete_sdr_records:
        records = counted(summary.incomplete_sdr_records, "SDR record is", "SDR records are")
        print(f"  note: {records} incomplete; the SDR file says what each lacks")
    for fault in summary.faults:
        print(f"  {fault}")
    if (more := count_faults(totals.outcomes, totals.counts) - len(summary.faults)) > 0:
        print(f"  and {more:,} more held or rejected")
    print(f"Written to {out}")
