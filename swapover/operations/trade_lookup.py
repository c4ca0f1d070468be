"""Finding a trade by its id, with what a close made of it: in an output folder, or on the bus."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from pathlib import Path

import msgspec
from msgspec.structs import replace

from conversion.programs import with_overrides
from conversion.swaps.explain import Explanation
from conversion.swaps.program import SwapProgram
from conversion.swaps.results import TradeResult
from conversion.trade import INDEX_CONVERSION, Trade
from fpml.reading.documents import read_document
from pricing.errors import InputError
from pricing.market.data import MarketData
from reports.catalogue import MANIFEST_NAME, OUTCOMES, REGISTER
from reports.csv_out import as_it_was
from reports.files_out import safe_name
from reports.inputs.programs import load_program, parse_change
from reports.inputs.registers.reader import RegisterRow
from reports.output_folder import firms_and_days, rows_of
from reports.run_record import read_record
from services.closes.book.inputs import BookInputs
from services.closes.swaps.job import swap_program
from services.runtime.cycle_records import CycleRecords
from services.runtime.cycles import Cycle
from services.runtime.markets import Markets
from swapover.operations.status import read_cycles
from topics import headers
from topics.bus import Bus
from topics.catalogue import Catalogue
from topics.events.conversions import TradeClosed, trade_event


@dataclass(frozen=True, slots=True)
class ClosedTrade:
    """A trade as it came to a close, and what that close recorded."""

    trade: Trade
    day: date
    outcome: str | None = None
    values: dict[str, Decimal] = field(default_factory=dict)  # adjusted NPVs, by trade id

    def disagreements(self, explanation: Explanation) -> Iterator[str]:
        """An explanation prices the trade again. With another market, program or release, it may differ."""
        if self.outcome not in (None, explanation.outcome):
            yield f"the close recorded the outcome {self.outcome}, not {explanation.outcome}"
        for step in (explanation, *explanation.parts):
            for each in step.statements:
                recorded = self.values.get(each.trade.trade_id)
                if recorded is not None and (each.mark is None or each.mark.adjusted_npv != recorded):
                    yield f"the close recorded an adjusted NPV of {recorded:,} for {each.trade.trade_id}"


def is_output(path: Path) -> bool:
    """Of `convert` or `export`, or as it was delivered."""
    return (path / OUTCOMES.name).is_file() or any(path.glob(f"{MANIFEST_NAME.partition('{')[0]}*.json"))


def program_of(folder: Path | None, otherwise: str, changes: Iterable[str], day: date) -> SwapProgram:
    """The program that the folder records for that day's close, else the one named, with the changes."""
    if folder is None or (keys := read_record(folder, day).program) is None:
        return load_program(SwapProgram, otherwise, changes)
    return swap_program(with_overrides(keys, str(keys.get("name")), dict(map(parse_change, changes))))


def in_output(
    folder: Path, trade_id: str, day: date | None, program_on: Callable[[date], SwapProgram]
) -> ClosedTrade:
    """Find the trade at the last close that has it. A replacement's id finds the trade that it replaced then."""
    for firm, closed in sorted(firms_and_days(folder), key=lambda each: each[1], reverse=True):
        path = folder / REGISTER.file_name(firm, closed)
        rows = (
            {as_it_was(row["Cleared Trade ID"]): _register_entry(row) for row in rows_of(path)}
            if day in (None, closed)
            else {}
        )
        if trade_id in rows:
            while (original := rows[trade_id][0]) in rows and original != trade_id:
                trade_id = original
            values = {each: Decimal(npv) for each, (_, npv, _) in rows.items() if npv}
            was_replaced = rows[trade_id][2]
            if not was_replaced and trade_id not in values:
                _refuse_outcome(folder, trade_id, ("netted", "blended"))
            trade = (was_replaced and _terminated(folder, trade_id)) or _in_register(
                path, trade_id, program_on(closed)
            )
            outcomes = (
                row["outcome"]
                for row in rows_of(folder / OUTCOMES.name)
                if as_it_was(row["trade_id"]) == trade_id
            )
            return ClosedTrade(
                trade, closed, next(outcomes, None) if was_replaced or day is None else None, values
            )
    _refuse_outcome(folder, trade_id, ("rejected",))
    raise InputError(f"{folder}: no register{f' of {day}' if day else ''} has the trade {trade_id}")


def _refuse_outcome(folder: Path, trade_id: str, outcomes: tuple[str, ...]) -> None:
    """A trade with one of these outcomes has no conversion to explain, so raise its reason."""
    for row in rows_of(folder / OUTCOMES.name):
        if as_it_was(row["trade_id"]) == trade_id and row["outcome"] in outcomes:
            raise InputError(f"trade {trade_id} was {row['outcome']}: {row['source']}: {row['reason']}")


def _register_entry(row: dict[str, str]) -> tuple[str, str, bool]:
    """A row's original trade id, its adjusted NPV if it is open, and whether this close replaced it."""
    npv = row["NPV Adj."] if row["Status"] == "CLEARED" else ""
    return as_it_was(row["CONVERTED_TRADE_ID"]), npv, row["TERMINATING_EVENT"] == INDEX_CONVERSION


def _terminated(folder: Path, trade_id: str) -> Trade | None:
    """The trade as it was before its TERMINATED message. Delivered files have no messages."""
    path = folder / "fpml" / f"{safe_name(trade_id)}-TERMINATED.xml"
    if not path.is_file():
        return None
    trade = read_document(path.read_bytes())[0]
    if not isinstance(trade, Trade):
        raise InputError(f"{path}: {trade.reason}")
    return before_termination(trade)


def before_termination(trade: Trade) -> Trade:
    if trade.status != "TERMINATED":
        return trade
    return replace(trade, status="CLEARED", terminating_event=None, original_id=None, replacement_ids=())


def _in_register(path: Path, trade_id: str, program: SwapProgram) -> Trade:
    for row in BookInputs(program).of([path]):
        if isinstance(row, RegisterRow) and isinstance(row.item, Trade) and row.item.trade_id == trade_id:
            return before_termination(row.item)
    raise InputError(f"{path}: does not give the terms of {trade_id}: explain it from its book")


def on_the_bus(
    bus: Bus, catalogue: Catalogue, trade_id: str, day: date | None
) -> tuple[ClosedTrade, SwapProgram, MarketData]:
    """Find the close that booked or replaced the trade, else the last that has it, with its program and market."""
    best: tuple[Cycle, TradeClosed] | None = None
    finder = CycleRecords(bus, catalogue, read_cycles(bus, catalogue)[0])
    quoted = msgspec.json.encode(trade_id)
    for cycle in finder.history:
        if cycle.state != "complete" or cycle.kind != "swaps" or day not in (None, cycle.business_date):
            continue
        for batch in finder.events(cycle):
            for record in batch:
                if quoted in record.value and record.headers.get(headers.TYPE) == headers.TRADE_CLOSED:
                    event = trade_event(record)
                    if trade_id in (event.trade_id, *_booked_values(event.result)) and (
                        best is None or _rank(event) >= _rank(best[1])
                    ):
                        best = cycle, event
    if best is None or best[0].started is None:
        raise InputError(f"no complete close of swaps{f' on {day}' if day else ''} has the trade {trade_id}")
    started, event = best[0].started, best[1]
    if event.result is None or event.result.netted:
        raise InputError(f"trade {trade_id} was {event.outcome}: {event.source}: {event.reason}")
    closed = ClosedTrade(event.result.trade, event.business_date, event.outcome, _booked_values(event.result))
    market = Markets(bus, catalogue).of(started).data
    return closed, swap_program(started.program), market


def _rank(event: TradeClosed) -> int:
    return 0 if event.result is None else 1 + event.result.is_booked


def _booked_values(result: TradeResult | None) -> dict[str, Decimal]:
    if result is None:
        return {}
    own = {result.trade.trade_id: result.mark.adjusted_npv} if result.mark else {}
    return own | {
        each.trade.trade_id: each.mark.adjusted_npv
        for _, conversion in result.bookings()
        for each in conversion.replacements
    }
