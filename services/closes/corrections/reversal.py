"""Undoing a conversion. It is a correction that names its trades, so it too needs a preview and an approval."""

from collections.abc import Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from conversion.holds import Holds
from conversion.ids import restored_id
from conversion.ledger.postings import BILLED, CONFIRMED_KINDS, ZERO, Balance
from conversion.programs.sections import Ids
from conversion.trade import REVERSED, Trade
from fpml.writing.confirmations import Confirmation, ConfirmationWriter
from pricing.errors import InputError
from pricing.market.day_market import DayMarket
from pricing.terms import Swap
from pricing.valuation import Pricer
from services.closes.book.earlier_closes import REVERSE
from services.closes.book.intake import decode_trade
from services.closes.contract import CloseContext, Proposal
from services.closes.corrections.book import Corrections
from services.closes.corrections.closer import ORDINAL, PAID_ON, corrected_program
from services.runtime.cycle_records import CycleRecords
from services.runtime.cycles import Cycle
from topics import headers
from topics.bus import Bus
from topics.catalogue import Catalogue
from topics.events.conversions import TradeClosed, trade_event
from topics.events.corrections import CORRECTION_FORMAT, Due, TradeCorrected
from topics.reading.orders import holds_before


def conversions_of(
    finder: CycleRecords, cycle: Cycle, trade_ids: Sequence[str], partition: int | None = None
) -> Iterator[list[TradeClosed]]:
    """In batches, the events in which that close converted any of the trades."""
    wanted = set(trade_ids)
    for batch in finder.events(cycle, partition):
        events = (trade_event(each) for each in batch if each.headers.get(headers.TRADE_ID) in wanted)
        yield [each for each in events if each.result and each.result.is_booked]


def converted_in(bus: Bus, catalogue: Catalogue, cycle: Cycle, trade_ids: Sequence[str]) -> list[TradeClosed]:
    """Raises InputError unless that close converted every one of them."""
    batches = conversions_of(CycleRecords(bus, catalogue), cycle, trade_ids)
    found = {event.key: event for batch in batches for event in batch}
    if missing := [each for each in trade_ids if each not in found]:
        raise InputError(f"the close of {cycle.business_date} did not convert trade {missing[0]}")
    return [found[each] for each in sorted(found)]


def checked_trades(proposal: Proposal, cycle: Cycle, ids: Ids) -> list[str]:
    """The trades that a close asks to have reversed. Raises InputError unless each can be."""
    named = proposal.close.parameters[REVERSE]
    if not (isinstance(named, list) and named and all(isinstance(each, str) for each in named)):
        raise InputError(f"the parameter {REVERSE} must be a list of trade ids")
    events = converted_in(proposal.bus, proposal.catalogue, cycle, list(map(str, named)))
    holds = Holds(each.hold for each in holds_before(proposal.bus, proposal.catalogue, proposal.cutoffs))
    for event in events:
        if not holds.covering(name := restored_id(ids, event.key), event.account or "", event.firm or ""):
            raise InputError(
                f"trade {event.key} would come back as {name} and convert again: hold that id first"
            )
    return [event.key for event in events]


class Reverser:
    def __init__(self, context: CloseContext, book: Corrections) -> None:
        self._context, self._started, self._book = context, context.started, book
        self._program = corrected_program(self._started.program)
        self._paid_on = date.fromisoformat(str(self._started.parameters[PAID_ON]))

    def reverse(self, converted: TradeClosed) -> TradeCorrected:
        """The replacements give back all but their price alignment, and the original goes on from where it ended."""
        started, (original, *lines) = self._started, converted.positions()
        head = CORRECTION_FORMAT, self._program.name, started.business_date, started.timestamp
        about = (
            int(str(started.parameters[ORDINAL])),
            converted.key,
            original.trade.firm,
            original.trade.account,
        )
        trouble = self._context.firm_trouble
        if converted.postings is None:
            return TradeCorrected(
                *head, *about, "held", "its close kept no ledger, so what it paid is in no balance"
            )
        if why := trouble and trouble(original.trade.firm):
            return TradeCorrected(*head, *about, "held", why)
        ended, balances, dues = list[Trade](), dict[str, Balance](), list[Due]()
        for line in (each for each in lines if each.status == "CLEARED"):
            name = line.trade.trade_id
            entry = next(iter(self._book.trades.entries([name])), None)
            trade = decode_trade(entry.content) if entry else None
            # One that has moved and come back has another start, and its earlier cash is not in its balance.
            if not (
                entry
                and trade
                and entry.balance
                and line.balance
                and entry.balance.start == line.balance.start
            ):
                return TradeCorrected(*head, *about, "held", f"its replacement {name} has left the account")
            if (
                trade.status != "CLEARED"
                or trade.account != line.trade.account
                or _legs(trade) != _legs(line.trade)
            ):
                return TradeCorrected(*head, *about, "held", f"its replacement {name} has been amended")
            before = entry.balance
            balance = before.returning(self._paid_on, is_void=False).booking(
                BILLED, self._paid_on, line.conversion_fee or ZERO
            )
            returned = [
                each for each in balance.items if each.status == "booked" and each not in before.items
            ]
            dues += (Due(name, each.kind, each.amount) for each in returned)
            ended.append(replace(trade, status="TERMINATED", terminating_event=REVERSED, original_id=name))
            balances[name] = balance
        restored = replace(
            original.trade,
            trade_id=restored_id(self._program.ids, converted.key),
            status="CLEARED",
            originating_event="NEW_TRADE",
            original_id=converted.key,
            netted_ids=(),
        )
        day, items = converted.business_date, original.balance.items if original.balance else ()
        paid_early = tuple(each for each in items if each.kind in CONFIRMED_KINDS and each.day > day)
        balances[restored.trade_id] = Balance(day, day, items=paid_early)
        reason = f"restored as {restored.trade_id}, and settled on {self._paid_on}"
        return TradeCorrected(
            *head, *about, "reversed", reason, (), tuple(dues), balances, tuple(ended), restored
        )

    def confirm(self, event: TradeCorrected) -> list[Confirmation]:
        if event.restored is None:
            return []
        program, trades = self._program, [*event.ended, event.restored]
        pricer = Pricer(
            DayMarket(self._context.market(), event.business_date, program.conventions, program.calendars())
        )
        swaps = {each.trade_id: each.product for each in trades if isinstance(each.product, Swap)}
        flows = pricer.flows(list(map(pricer.plan, swaps.values())))
        flows_of = {trade_id: (flows, number) for number, trade_id in enumerate(swaps)}
        return list(ConfirmationWriter(program.messages, event.timestamp, flows_of).write_all(trades))


def _legs(trade: Trade) -> object:
    return trade.product.legs if isinstance(trade.product, Swap) else trade.product
