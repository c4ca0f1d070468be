"""Differences as a table or as JSON, a line at a time."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, islice

from swapover.rehearsal.comparison import RecordDifference
from swapover.terminal import printable

DIFF_FORMAT = 1
FIELDS_SHOWN = 8  # of one record, in the short table
_HEADINGS = ("Trade", "Record", "Day", "Field", "A", "B", "B - A")
_ROWS_MEASURED = 500
_LONGEST_FIELD = 56
_LONGEST_COLUMN = 60


@dataclass(slots=True)
class DiffTotals:
    records: tuple[int, int]
    tolerance: Decimal
    notes: Sequence[str]
    trades: int = 0
    fields: int = 0
    largest: tuple[Decimal, str, str] | None = None  # cash difference, trade and field
    _last_trade: str | None = field(default=None, repr=False)

    def counting(self, differences: Iterable[RecordDifference]) -> Iterator[RecordDifference]:
        for each in differences:
            self.trades += each.trade != self._last_trade
            self._last_trade = each.trade
            self.fields += len(each.changes)
            for change in each.changes:
                if change.cash and (self.largest is None or abs(change.cash) > abs(self.largest[0])):
                    self.largest = change.cash, each.trade, change.field
            yield each


def json_lines(differences: Iterable[RecordDifference], totals: DiffTotals) -> Iterator[str]:
    """Together, one JSON object. Amounts are text, so that they stay exact."""
    yield f'{{"format": {DIFF_FORMAT}, "differences": ['
    separator = " "
    for each in totals.counting(differences):
        for change in each.changes:
            cash = None if change.cash is None else f"{change.cash:f}"
            where = {
                "trade": each.trade,
                "subject": each.subject,
                "record": each.record,
                "day": change.day or None,
            }
            yield separator + json.dumps(
                where | {"field": change.field, "a": change.a, "b": change.b, "cash": cash}
            )
            separator = ","
    summary = {
        "same": not totals.trades,
        "trades_that_differ": totals.trades,
        "records": dict(zip("ab", totals.records, strict=True)),
        "tolerance": f"{totals.tolerance:f}",
        "notes": totals.notes,
    }
    yield "], " + json.dumps(summary).removeprefix("{")


def table_lines(
    differences: Iterable[RecordDifference], totals: DiffTotals, *, in_full: bool, most_trades: int | None
) -> Iterator[str]:
    shown = (
        each for each in totals.counting(differences) if most_trades is None or totals.trades <= most_trades
    )
    rows = (tuple(map(printable, row)) for each in shown for row in _rows(each, in_full))
    if first := list(islice(rows, _ROWS_MEASURED)):
        widths = [
            min(max(map(len, column)), _LONGEST_COLUMN) for column in zip(_HEADINGS, *first, strict=True)
        ]
        for row in chain([_HEADINGS], first, rows):
            yield "  ".join(map(str.ljust, row, widths)).rstrip()
        if most_trades is not None and totals.trades > most_trades:
            yield f"and {totals.trades - most_trades:,} more trades, which --all shows"
        yield ""
    yield from (printable(f"note: {note}") for note in totals.notes)
    yield from _summary(totals)


def _rows(difference: RecordDifference, in_full: bool) -> Iterator[tuple[str, ...]]:
    trade, subject, record, changes = difference
    record = record if subject == trade else f"{record} {subject}"
    shown = changes if in_full else changes[:FIELDS_SHOWN]
    for day, name, a, b, cash in shown:
        if len(name) > _LONGEST_FIELD and not in_full:
            name = "..." + name[3 - _LONGEST_FIELD :]
        values = ("(absent)" if value is None else value or "(empty)" for value in (a, b))
        yield trade, record, day, name, *values, "" if cash is None else f"{cash:+,f}"
    if more := len(changes) - len(shown):
        yield trade, record, "", f"and {more:,} more, which --all shows", "", "", ""


def _summary(totals: DiffTotals) -> Iterator[str]:
    beyond = f" beyond a cash tolerance of {totals.tolerance:f}" if totals.tolerance else ""
    compared = "A has {:,} records and B has {:,}".format(*totals.records)
    if not totals.trades:
        yield f"No differences{beyond}. {compared}."
        return
    trades = "1 trade differs" if totals.trades == 1 else f"{totals.trades:,} trades differ"
    yield f"{trades}{beyond}, in {totals.fields:,} field{'s' * (totals.fields != 1)}. {compared}."
    if totals.largest:
        cash, trade, name = totals.largest
        yield f"The largest cash difference is {cash:+,f}, in {name} of {printable(trade)}."
