"""What the house says of one night, from its FpML, its register or its indicative report."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from conversion.ledger.postings import ZERO
from conversion.swaps.results import SPLIT_ROLES, Role, is_half_of_a_split, takes_role
from conversion.trade import INDEX_CONVERSION, REVERSED, Trade
from fpml.reading.documents import read_document
from pricing.errors import InputError
from pricing.terms import Swap
from reports.catalogue import CORRECTIONS, HELD, INDICATIVE, NETTING, REGISTER, Report, identify
from reports.csv_out import as_it_was
from reports.inputs.registers.reader import RegisterRow
from reports.output_folder import date_in, number_in, rows_of
from reports.run_record import read_manifests
from reports.statements.figures import corrections_in
from services.closes.book.inputs import BookInputs
from swapover.operations.trade_lookup import before_termination

Row = Mapping[str, str]
_CREATED = re.compile(rb"creationTimestamp>([^<]*)<")
_CARRIERS: tuple[Role, ...] = ("compensation", "successor")  # of the fee, in order
_WAS_REVERSED = "its conversion was reversed"
_ID_COLUMNS = ("Platform ID", "Client ID", "UTI", "REG_TRADE_ID")
# A table that has been renamed is known by a column that no other has.
_TELLING_COLUMNS: dict[str, Report[Any]] = {"OFFSET_ADJ_AMT": INDICATIVE, "TERMINATING_EVENT": REGISTER}


@dataclass(slots=True)
class HouseTrade:
    trade_id: str
    account: str
    firm: str = ""
    other_ids: set[str] = field(default_factory=set)
    terms: Trade | None = None  # as it came to the close
    compensation: Decimal | None = None  # None unless it converted, or is due to
    is_split: bool = False  # into two swaps that convert later
    rows: list[Row] = field(default_factory=list)  # of the indicative report
    reason: str = ""  # why it did not convert


@dataclass(slots=True)
class HouseSide:
    day: date
    is_indicative: bool = False
    trades: dict[str, HouseTrade] = field(default_factory=dict)  # without the replacements
    nettings: list[tuple[list[str], list[str]]] = field(default_factory=list)  # what ended, and its remnants
    replacements: set[str] = field(default_factory=set)

    def add(self, trade: Trade) -> HouseTrade:
        found = HouseTrade(
            trade.trade_id, trade.account, trade.firm, other_ids_of(trade), before_termination(trade)
        )
        return self.trades.setdefault(trade.trade_id, found)

    def halves_of(self, trade_id: str) -> list[HouseTrade]:
        """The indicative report has a basis swap that was split under the ids of its halves."""
        return [each for each in self.trades.values() if takes_role(each.trade_id, trade_id, *SPLIT_ROLES)]

    def join_halves(self, trade: Trade) -> None:
        """Put them under our id of the basis swap. They carry its other ids too."""
        names = {trade.trade_id, *other_ids_of(trade)}
        halves = self.halves_of(trade.trade_id) or [
            each for each in self.trades.values() if each.other_ids & names and each.account == trade.account
        ]
        if len(halves) == len(SPLIT_ROLES):
            whole = HouseTrade(trade.trade_id, halves[0].account, halves[0].firm)
            whole.reason = halves[0].reason
            whole.compensation = None if whole.reason else sum((e.compensation or ZERO for e in halves), ZERO)
            whole.rows = [row for each in halves for row in self.trades.pop(each.trade_id).rows]
            self.trades[trade.trade_id] = whole

    def keep_to(self, firms: set[str]) -> list[str]:
        """Leave out other firms' trades, if any are of these. Returns those other firms."""
        named = {each.firm for each in self.trades.values()} - {""}
        others = named - firms if named & firms else set()
        gone = {name for name, each in self.trades.items() if each.firm in others}
        self.trades = {name: each for name, each in self.trades.items() if name not in gone}
        self.nettings = [each for each in self.nettings if gone.isdisjoint((*each[0], *each[1]))]
        return sorted(others)

    def add_row(self, row: Row, firm: str) -> HouseTrade:
        trade_id, ids = (
            as_it_was(row["Cleared Trade ID"]),
            {as_it_was(row.get(name, "")) for name in _ID_COLUMNS},
        )
        found = HouseTrade(trade_id, as_it_was(row["Position Account ID"]), firm, ids - {""})
        return self.trades.setdefault(trade_id, found)


def other_ids_of(trade: Trade) -> set[str]:
    ids = {trade.uti, *(value for _, value in trade.other_ids)}
    return set(filter(None, ids | ({str(trade.usi), trade.usi.value} if trade.usi else set())))


def read_house_side(path: Path, day: date | None, inputs: BookInputs) -> HouseSide:
    """FpML outranks a register, and a register the indicative report. By default the day is the last conversion's."""
    if not path.exists():
        raise InputError(f"{path}: does not exist")
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    files = [
        e for e in files if e.is_file() and not any(p.startswith(".") for p in e.relative_to(path).parts)
    ]
    messages = list(_confirmations(each for each in files if each.suffix.lower() == ".xml"))
    tables: dict[Report[Any], list[Path]] = defaultdict(list)
    for file in (each for each in files if each.suffix.lower() == ".csv"):
        if report := _report_in(file, is_named=file == path):
            tables[report].append(file)
    day = day or _last_day(path, messages, tables)

    def of_the_day(report: Report[Any]) -> list[Path]:
        return [each for each in tables[report] if _day_of(each) == day]

    side = HouseSide(day)
    if any(_is_replacement(trade) and trade.cleared_date == day for trade, _ in messages):
        _from_confirmations(side, messages)
    else:
        for file in of_the_day(REGISTER):
            _from_register(side, file, inputs)
        if not side.replacements:
            _from_indicative(side, of_the_day(INDICATIVE))
        for row in _rows(of_the_day(NETTING)):
            side.nettings.append((_ids(row["Terminated Trade IDs"]), _ids(row["Remnant Trade IDs"])))
        for each in corrections_in(_rows(of_the_day(CORRECTIONS))):
            trade = side.trades.get(each.trade_id) or next(iter(side.halves_of(each.trade_id)), None)
            if trade and each.is_reversal:
                for one in side.halves_of(each.trade_id) or [trade]:
                    one.compensation, one.reason = None, _WAS_REVERSED
            elif trade and trade.compensation is not None and each.kind == "correction":
                trade.compensation += each.amount
    for row in _rows(of_the_day(HELD)):
        side.add_row(row, as_it_was(row["Firm ID"])).reason = as_it_was(row["REASON"])
    for manifest in read_manifests(path, day) if path.is_dir() else ():
        for held in (each for each in manifest.held if each.trade_id):
            found = HouseTrade(held.trade_id, held.account, manifest.firm)
            side.trades.setdefault(held.trade_id, found).reason = held.reason
    if not side.trades:
        raise InputError(f"{path}: has no conversion, register or indicative report of {day}")
    return side


def _confirmations(files: Iterable[Path]) -> Iterator[tuple[Trade, bytes]]:
    """Each with its timestamp, which all of one close's share. FIXML and SDR reports are passed over."""
    for file in files:
        content = file.read_bytes()
        if not any(mark in content[:600] for mark in (b"<FIXML", b"iso:20022")):
            for item in read_document(content):
                if not isinstance(item, Trade):
                    raise InputError(f"{file}: {item.reason}")
                yield item, created[1] if (created := _CREATED.search(content)) else b""


def _report_in(file: Path, *, is_named: bool) -> Report[Any] | None:
    if found := identify(file.name):
        return found.report
    header = next(rows_of(file), {}) if is_named else {}
    return next((report for column, report in _TELLING_COLUMNS.items() if column in header), None)


def _rows(files: Iterable[Path]) -> Iterator[dict[str, str]]:
    return (row for file in files for row in rows_of(file))


def _ids(cell: str) -> list[str]:
    return as_it_was(cell).split()


def _day_of(file: Path) -> date | None:
    row = next(rows_of(file), None)
    return date_in(row, "Value Date") if row else None


def _is_replacement(trade: Trade) -> bool:
    return trade.originating_event == INDEX_CONVERSION and trade.original_id not in (None, trade.trade_id)


def _last_day(
    path: Path, messages: Sequence[tuple[Trade, bytes]], tables: Mapping[Report[Any], list[Path]]
) -> date:
    converting = (
        f for f in tables[REGISTER] if any(r["TERMINATING_EVENT"] == INDEX_CONVERSION for r in rows_of(f))
    )
    days = [trade.cleared_date for trade, _ in messages if _is_replacement(trade)]
    days += filter(None, map(_day_of, converting))
    if not (days := days or list(filter(None, map(_day_of, tables[INDICATIVE])))):
        raise InputError(f"{path}: has no conversion in FpML or a register, and no indicative report")
    return max(days)


def _from_confirmations(side: HouseSide, messages: Sequence[tuple[Trade, bytes]]) -> None:
    new = {
        t.trade_id: (t, at)
        for t, at in messages
        if _is_replacement(t) and t.status == "CLEARED" and t.cleared_date == side.day
    }
    stamps = {at for _, at in new.values()}
    ended = {t.trade_id: t for t, at in messages if t.status == "TERMINATED" and at in stamps}
    amended = {
        t.trade_id: t for t, _ in sorted(messages, key=lambda e: e[0].fee_count) if t.status == "AMENDED"
    }
    withdrawn = [t.trade_id for t, _ in messages if t.terminating_event == REVERSED and t.trade_id in new]
    restored = {str(new[each][0].original_id) for each in withdrawn}
    restored |= {
        str(new[each][0].original_id) for each in restored if each in new
    }  # A half leads to its basis swap.
    side.replacements |= new.keys()

    def compensation(trade: Trade) -> Decimal | None:
        """The last fee of the last replacement, and those that corrections have added after it."""
        if missing := [each for each in trade.replacement_ids if each not in new]:
            raise InputError(
                f"the confirmation of {missing[0]}, which replaces {trade.trade_id}, has not come"
            )
        carrier = new[trade.replacement_ids[-1]][0]
        if is_half_of_a_split(carrier):
            halves = [compensation(ended[each]) for each in trade.replacement_ids if each in ended]
            return sum((each or ZERO for each in halves), ZERO) if halves else None
        product = amended.get(carrier.trade_id, carrier).product
        fees = product.fees[carrier.fee_count - 1 :] if isinstance(product, Swap) else ()
        return sum((fee.amount for fee in fees), ZERO)

    if lost := {str(trade.original_id) for trade, _ in new.values()} - ended.keys():
        raise InputError(f"the termination of {min(lost)} has not come, though its replacement has")
    sets: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for trade in (each for each in ended.values() if each.trade_id not in new):
        found = side.add(trade)
        if trade.trade_id in restored:
            found.reason = _WAS_REVERSED
        elif trade.terminating_event == INDEX_CONVERSION:
            found.compensation = compensation(trade)
            found.is_split = found.compensation is None
        else:  # A full netting leaves no remnant to link its trades, so an account's are taken together.
            sets[trade.account, *trade.replacement_ids].append(trade.trade_id)
    side.nettings += [(members, list(key[1:])) for key, members in sets.items()]


def _from_register(side: HouseSide, file: Path, inputs: BookInputs) -> None:
    rows = {as_it_was(row["Cleared Trade ID"]): row for row in rows_of(file)}
    read = (each.item for each in inputs.of([file]) if isinstance(each, RegisterRow))
    terms = {each.trade_id: each for each in read if isinstance(each, Trade)}
    children = defaultdict(list)
    for trade_id, row in rows.items():
        if (
            rows.get(parent := as_it_was(row["CONVERTED_TRADE_ID"]), {}).get("TERMINATING_EVENT")
            == INDEX_CONVERSION
        ):
            children[parent].append(trade_id)
            side.replacements.add(trade_id)

    def compensation(trade_id: str) -> Decimal | None:
        own = children[trade_id]
        if halves := [each for each in own if takes_role(each, trade_id, *SPLIT_ROLES)]:
            converted = [compensation(each) or ZERO for each in halves if children.get(each)]
            return sum(converted, ZERO) if converted else None
        carriers = [each for role in _CARRIERS for each in own if takes_role(each, trade_id, role)]
        if not carriers:
            raise InputError(f"{file}: has no successor of {trade_id}")
        return number_in(rows[carriers[0]], "Upfront Payment")

    for trade_id, row in rows.items():
        if trade_id not in side.replacements:
            found = (
                side.add(terms[trade_id])
                if trade_id in terms
                else side.add_row(row, as_it_was(row.get("Firm ID", "")))
            )
            found.other_ids |= {as_it_was(row[name]) for name in _ID_COLUMNS if row.get(name)}
            if children.get(trade_id):
                found.compensation = compensation(trade_id)
                found.is_split = found.compensation is None
            elif row["TERMINATING_EVENT"]:
                found.reason = (
                    f"it ended by {row['TERMINATING_EVENT']}, and no netting report says what it left"
                )


def _from_indicative(side: HouseSide, files: Sequence[Path]) -> None:
    for row in _rows(files):
        found = side.add_row(row, as_it_was(row["Firm ID"]))
        found.compensation = (found.compensation or ZERO) + number_in(row, "OFFSET_ADJ_AMT")
        found.rows.append(row)
        side.is_indicative = True
