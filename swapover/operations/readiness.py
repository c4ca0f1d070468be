"""A preview on one screen."""

from collections.abc import Iterator
from itertools import groupby
from textwrap import wrap

from conversion.remarks import OTHERS, Heading, Remark
from reports.wording import counted
from services.closes.readiness import Readiness
from swapover.terminal import printable

_ROWS_SHOWN = 6
_ALL_SHOWN = (Heading.HOLDS, Heading.HOUSE)
_WIDTH = 110


def readiness_lines(found: Readiness) -> Iterator[str]:
    ahead = ", looking ahead" * found.looks_ahead
    yield f"Preview {found.preview} of {found.business_date}: {found.program}, {found.kind}{ahead}. Nothing is booked."
    outcomes = ", ".join(f"{count:,} {outcome}" for outcome, count in found.outcomes.items())
    yield f"{counted(sum(found.outcomes.values()), found.noun)}{': ' if outcomes else ''}{outcomes}"
    for heading in Heading:
        remarks = found.remarks[heading.key]
        if heading is Heading.HOUSE:
            remarks = [Remark(heading.key, "net cash", amount=found.house_net_cash), *remarks]
        if remarks:
            yield f"{heading}{f' ({found.currency})' if any(each.amount is not None for each in remarks) else ''}"
            yield from (f"  {printable(line)}" for line in _lines(heading, remarks, found.noun))
    yield "Controls" if found.controls else "Controls: the program sets none."
    yield from (f"  {each.name:<18}{each.status:<10}{each.detail}".rstrip() for each in found.controls)
    yield from (f"Note: {printable(note)}" for note in found.notes)
    yield _verdict(found)


def _lines(heading: Heading, remarks: list[Remark], noun: str) -> Iterator[str]:
    if heading is Heading.MISSING:
        yield from _by_series(remarks)
        return
    shown = remarks if heading in _ALL_SHOWN else remarks[:_ROWS_SHOWN]
    for each in shown:
        count, examples = counted(each.count, noun), ", ".join(each.examples[:3])
        if heading is Heading.HOLDS:
            yield f"{each.subject}: {each.detail} ({count if each.count else f'IT COVERS NO {noun.upper()}'})"
        elif each.subject == OTHERS:
            yield f"and {each.count:,} more"
        elif heading is Heading.UNMATCHED:
            yield f"{examples}: NPV {each.amount:,}"
        elif each.amount is not None:
            remark = "" if heading is Heading.HOUSE else each.detail or count
            yield f"{each.subject:<24}{each.amount:>18,}  {remark}".rstrip()
        elif heading is Heading.DEAD_LETTERS:
            yield f"{each.subject}: {each.detail}"
        elif heading is Heading.SDR_STRICT:
            yield f"{counted(each.count, 'record')}: {each.subject} (such as {examples})"
        elif heading is Heading.SDR_LACKS:
            yield f"{each.subject} ({count})"
        else:
            yield f"{count}: {each.detail}{f' (such as {examples})' if examples else ''}"
    if len(remarks) > len(shown):
        yield f"and {len(remarks) - len(shown):,} more: --json lists them"


def _by_series(gaps: list[Remark]) -> Iterator[str]:
    """Every one, in few lines."""
    for series, own in groupby((gap.subject.rpartition(" for ") for gap in gaps), lambda parts: parts[:2]):
        yield from wrap(
            "".join(series) + ", ".join(day for *_, day in own),
            _WIDTH,
            subsequent_indent="  ",
            break_on_hyphens=False,
        )


def _verdict(found: Readiness) -> str:
    approve = f"`swapover approve {found.business_date}`"
    if found.approved_in is not None:
        return f"APPROVED: cycle {found.approved_in} booked it."
    if found.go:
        return f"GO. {approve} books exactly this." if found.approvable else "GO, as things stand."
    anyway = f" {approve} would book the rest." if found.approvable else ""
    return f"NO GO: {'; '.join(found.obstacles)}.{anyway}"
