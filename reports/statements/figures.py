"""A firm's figures for one close, gathered from an output folder's tables."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property, partial
from heapq import nlargest
from pathlib import Path
from typing import Any, NamedTuple

from conversion.ledger.postings import BILLED
from conversion.outcomes import FAULTS
from conversion.swaps.value_bridge import ValueBridge
from conversion.trade import INDEX_CONVERSION
from reports.catalogue import CORRECTIONS, FEES, HELD, INDICATIVE, OUTCOMES, REGISTER, Report
from reports.csv_out import as_it_was, from_us_date
from reports.files_out import safe_name
from reports.firms.indicative import ANNOUNCEMENT
from reports.output_folder import number_in, report_files, rows_of
from reports.run_record import read_manifests, read_record
from reports.statements.benchmark import Benchmark, benchmark_of

_ZERO = Decimal("0.00")
_OUTLIERS = 10
_SHORTEST_YEARS = Decimal("0.25")  # a shorter term would blow up a figure that is per year


class Correction(NamedTuple):
    trade_id: str
    account: str
    kind: str  # of the posting that pays it
    amount: Decimal
    is_reversal: bool


@dataclass(slots=True)
class Converted:
    """One swap, with its replacements added up. The terms are the successor's."""

    trade_id: str
    account: str
    before: Decimal
    after: Decimal = _ZERO
    compensation: Decimal = _ZERO
    announcement_change: Decimal = _ZERO
    notional: Decimal = _ZERO
    start: date = date.min
    maturity: date = date.min
    corrections: Decimal = _ZERO

    @property
    def net(self) -> Decimal:
        return self.compensation + self.corrections

    @property
    def bridge(self) -> ValueBridge:
        return ValueBridge(1, self.before, self.announcement_change, self.after, self.compensation)

    @property
    def running_bp(self) -> Decimal:
        """The compensation in basis points of the notional, for each year of the successor."""
        years = max(Decimal((self.maturity - self.start).days) / 365, _SHORTEST_YEARS)
        return self.net * 10_000 / self.notional / years if self.notional else _ZERO


@dataclass(slots=True)
class Subtotal:
    bridge: ValueBridge = field(default_factory=ValueBridge)
    notional: Decimal = _ZERO
    received: Decimal = _ZERO
    paid: Decimal = _ZERO  # negative
    corrections: Decimal = _ZERO

    @classmethod
    def of(cls, swaps: Iterable[Converted]) -> "Subtotal":
        group = cls()
        for swap in swaps:
            group.bridge += swap.bridge
            group.notional += swap.notional
            group.received += max(swap.net, _ZERO)
            group.paid += min(swap.net, _ZERO)
            group.corrections += swap.corrections
        return group

    @property
    def net(self) -> Decimal:
        return self.received + self.paid


@dataclass(frozen=True)
class SwapSet:
    """The swaps that were converted, or those whose figures are only indicative."""

    swaps: list[Converted]
    is_booked: bool

    @property
    def total(self) -> Subtotal:
        return Subtotal.of(self.swaps)

    @cached_property
    def has_announcement(self) -> bool:
        return any(swap.announcement_change for swap in self.swaps)

    @cached_property
    def has_coupons(self) -> bool:
        return not self.is_booked or any(swap.bridge.coupons for swap in self.swaps)

    @cached_property
    def has_corrections(self) -> bool:
        return any(swap.corrections for swap in self.swaps)

    def total_from(self, first: int) -> Subtotal:
        return Subtotal.of(self.swaps[first:])

    def by_account(self) -> dict[str, Subtotal]:
        return self._by(lambda swap: swap.account)

    def by_maturity(self) -> dict[str, Subtotal]:
        return self._by(lambda swap: str(swap.maturity.year))

    def largest(self) -> list[Converted]:
        return nlargest(_OUTLIERS, self.swaps, key=lambda swap: abs(swap.net))

    def largest_for_their_size(self) -> list[Converted]:
        return nlargest(_OUTLIERS, self.swaps, key=lambda swap: abs(swap.running_bp))

    def _by(self, key: Callable[[Converted], str]) -> dict[str, Subtotal]:
        groups: dict[str, list[Converted]] = {}
        for swap in self.swaps:
            groups.setdefault(key(swap), []).append(swap)
        return {name: Subtotal.of(groups[name]) for name in sorted(groups)}


@dataclass(slots=True)
class Figures:
    firm: str
    day: date
    account: str | None = None  # in one client's statement
    currency: str = ""
    parts: list[SwapSet] = field(default_factory=list)
    fees: dict[str, Decimal] = field(default_factory=dict)  # by account
    unknown_fees: int = 0  # of swaps whose origin is not known
    outcomes: Counter[str] = field(default_factory=Counter)
    held: list[tuple[str, str]] = field(default_factory=list)  # each trade, and the reason
    rejected: int = 0  # in the whole close: the firm of a rejected trade is not recorded
    unread_columns: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    benchmark: Benchmark | None = None
    corrections: list[Correction] = field(default_factory=list)

    @property
    def reversals(self) -> list[str]:
        return sorted({each.trade_id for each in self.corrections if each.is_reversal})


def has_account(folder: Path, firm: str, day: date, account: str) -> bool:
    return any(any(_rows(folder, firm, day, account, report)) for report in (INDICATIVE, REGISTER, HELD))


def _rows(
    folder: Path, firm: str, day: date, account: str | None, report: Report[Any]
) -> Iterator[dict[str, str]]:
    rows = rows_of(folder / report.file_name(firm, day))
    return (row for row in rows if account in (None, as_it_was(row["Position Account ID"])))


def read_figures(folder: Path, firm: str, day: date, account: str | None = None) -> Figures:
    record = read_record(folder, day)
    figures = Figures(firm, day, account, unread_columns=record.unread_columns, notes=record.notes)
    rows = partial(_rows, folder, firm, day, account)
    ids, replaced, halves = set(), set(), {}
    for row in rows(REGISTER):
        ids.add(row["Cleared Trade ID"])
        if row["TERMINATING_EVENT"] == INDEX_CONVERSION:
            replaced.add(trade_id := as_it_was(row["Cleared Trade ID"]))
            halves[as_it_was(row["CONVERTED_TRADE_ID"])] = trade_id
    swaps = list(swaps_in(rows(INDICATIVE)))
    figures.benchmark = benchmark_of(folder, day, record, rows(REGISTER), rows(INDICATIVE))
    for path, its_firm, its_day in report_files(folder, CORRECTIONS):
        if (its_firm, its_day) == (safe_name(firm), day):
            figures.corrections += (e for e in corrections_in(rows_of(path)) if account in (None, e.account))
    by_id = {swap.trade_id: swap for swap in swaps}
    for each in figures.corrections:
        # A basis swap is shown as its halves, and one of them takes its corrections.
        swap = by_id.get(each.trade_id) or by_id.get(halves.get(each.trade_id, ""))
        if swap and each.kind in ("compensation", "correction") and swap.trade_id in replaced:
            swap.corrections += each.amount
    figures.currency = next((row["Currency"] for row in rows(INDICATIVE)), "")
    for is_booked in (True, False):
        if own := [swap for swap in swaps if (swap.trade_id in replaced) == is_booked]:
            figures.parts.append(SwapSet(own, is_booked))
    for row in rows(FEES):
        payer = as_it_was(row["Position Account ID"])
        figures.fees[payer] = figures.fees.get(payer, _ZERO) + Decimal(row["Conversion Fee"] or 0)
        figures.unknown_fees += not row["Conversion Fee"]
    for each in (each for each in figures.corrections if each.kind == BILLED):
        figures.fees[each.account] = figures.fees.get(each.account, _ZERO) - each.amount
    # A swap under a hold keeps its indicative figures until it is due.
    shown = {swap.trade_id for swap in swaps}
    held = {as_it_was(row["Cleared Trade ID"]): as_it_was(row["REASON"]) for row in rows(HELD)}
    for manifest in (each for each in read_manifests(folder, day) if each.firm == firm):
        held |= {each.trade_id: each.reason for each in manifest.held if account in (None, each.account)}
    for row in rows_of(folder / OUTCOMES.name):
        if row["outcome"] == "rejected":
            figures.rejected += 1
        elif row["trade_id"] in ids:
            figures.outcomes[row["outcome"]] += 1
            if row["outcome"] in FAULTS:
                held[as_it_was(row["trade_id"])] = as_it_was(row["reason"])
    figures.held = [each for each in held.items() if each[0] not in shown]
    figures.rejected = figures.rejected or record.rejected
    return figures


def corrections_in(rows: Iterable[dict[str, str]]) -> Iterator[Correction]:
    """A release without a ledger reported only fees."""
    for row in rows:
        if row[column := "AMOUNT" if "AMOUNT" in row else "FEE_AMOUNT"]:
            ids = as_it_was(row["Cleared Trade ID"]), as_it_was(row["Position Account ID"])
            yield Correction(
                *ids, row.get("KIND") or "correction", number_in(row, column), row["OUTCOME"] == "reversed"
            )


def swaps_in(rows: Iterable[dict[str, str]]) -> Iterator[Converted]:
    """A swap's rows stand together. A basis swap that is not yet split has two swaps under one id."""
    swap = None
    for row in rows:
        trade_id, before = as_it_was(row["Cleared Trade ID"]), Decimal(row["NPV_ADJ_PRIOR_INDEX"])
        if swap is None or (swap.trade_id, swap.before) != (trade_id, before):
            yield from filter(None, [swap])
            swap = Converted(trade_id, as_it_was(row["Position Account ID"]), before)
        swap.after += Decimal(row["NPV_ADJ_NEW_INDEX"])
        swap.compensation += Decimal(row["OFFSET_ADJ_AMT"] or 0)
        swap.announcement_change += Decimal(row.get(ANNOUNCEMENT) or 0)  # Earlier releases lack the column.
        # The successor is the replacement that ends last.
        if (maturity := from_us_date(row["Maturity Date"])) >= swap.maturity:
            swap.notional, swap.maturity = Decimal(row["Notional"]), maturity
            swap.start = from_us_date(row["Effective Date"])
    yield from filter(None, [swap])
