"""The files of cash. The house's sums are made from the firms' own files of postings, so the two always agree."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from operator import itemgetter
from pathlib import Path

from conversion.ledger.postings import ZERO, Posting
from reports.catalogue import BILL, POSTINGS, SETTLEMENT, Line
from reports.csv_out import as_it_was
from reports.firms.cash import BillRow, CashAccount, PostingRow, SettlementRow

_SUMMED = ("business_date", "firm", "origin", "currency", "value_date", "kind", "amount", "billed")


def posting_lines(
    key: str, holder: CashAccount, postings: Iterable[Posting], day: date, value_date: date | None
) -> list[Line]:
    rows = [PostingRow(day, value_date, holder, each) for each in postings if each.amount]
    return [POSTINGS.line(key, rows, holder.firm, day)] if rows else []


def read_postings(path: Path, *headings: str) -> Iterator[tuple[str, ...]]:
    """Two or more columns of a file of postings that this release wrote."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        yield from map(itemgetter(*map(next(rows).index, headings)), rows)


def write_sums(folder: Path, names: Iterable[str], *, with_bill: bool) -> None:
    """From the files of postings among these: each day's settlement, and the conversion fees of all the days."""
    cash: dict[str, dict[tuple[str, str, str, str], dict[str, Decimal]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    bills: dict[tuple[str, str, str], BillRow] = {}
    for name in sorted(filter(POSTINGS.pattern.fullmatch, names)):
        rows = read_postings(folder / name, *_SUMMED)
        for day, firm, origin, currency, value_date, kind, amount, billed in rows:
            if amount:
                amounts = cash[day][as_it_was(firm), origin, currency, value_date]
                amounts[kind] = amounts.get(kind, ZERO) + Decimal(amount)
            elif with_bill:
                holder = as_it_was(firm), origin, currency
                bill = bills.get(holder, BillRow(*holder, day, day, 0, ZERO))
                bills[holder] = bill._replace(
                    last=day,
                    successors=bill.successors + (1 if Decimal(billed) < 0 else -1),
                    fees=bill.fees - Decimal(billed),
                )
    for day, sums in cash.items():
        SETTLEMENT.write(
            folder, [SettlementRow(*key, sums[key]) for key in sorted(sums)], day=date.fromisoformat(day)
        )
    if bills:
        BILL.write(folder, sorted(bills.values()))
