"""The files of cash. The house's sums are made from the firms' own files of postings, so the two always agree."""

import csv
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from pathlib import Path

from conversion.ledger.postings import ZERO, Posting
from reports.catalogue import BILL, POSTINGS, SETTLEMENT, Line
from reports.csv_out import as_it_was
from reports.firms.cash import BillRow, CashAccount, PostingRow, SettlementRow


def posting_lines(
    key: str, holder: CashAccount, postings: Iterable[Posting], day: date, value_date: date | None
) -> list[Line]:
    rows = [PostingRow(day, value_date, holder, each) for each in postings if each.amount]
    return [POSTINGS.line(key, rows, holder.firm, day)] if rows else []


def write_sums(folder: Path, names: Iterable[str], *, with_bill: bool) -> None:
    """From the files of postings among these: each day's settlement, and the conversion fees of all the days."""
    cash: dict[str, dict[tuple[str, str, str, str], dict[str, Decimal]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    bills: dict[tuple[str, str, str], BillRow] = {}
    for name in sorted(filter(POSTINGS.pattern.fullmatch, names)):
        with (folder / name).open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                holder, day = (as_it_was(row["firm"]), row["origin"], row["currency"]), row["business_date"]
                if row["amount"]:
                    amounts = cash[day][*holder, row["value_date"]]
                    amounts[row["kind"]] = amounts.get(row["kind"], ZERO) + Decimal(row["amount"])
                else:
                    bill = bills.get(holder, BillRow(*holder, day, day, 0, ZERO))
                    bills[holder] = bill._replace(
                        last=day,
                        successors=bill.successors + (1 if Decimal(row["billed"]) < 0 else -1),
                        fees=bill.fees - Decimal(row["billed"]),
                    )
    for day, sums in cash.items():
        SETTLEMENT.write(
            folder, [SettlementRow(*key, sums[key]) for key in sorted(sums)], day=date.fromisoformat(day)
        )
    if with_bill and bills:
        BILL.write(folder, sorted(bills.values()))
