"""A toy kind of close: a levy of 1.00 on every open trade, charged to its account."""

from datetime import date
from decimal import Decimal

import msgspec

from reports.catalogue import Audience, Report
from reports.columns import CASH, ID, Column, Columns
from services.closes.book.intake import decode_trade
from services.closes.book.trades import TradeBook
from services.closes.contract import Acceptance, Chunk, Kind, View
from services.closes.display.items import Detail, Item, LedgerEntry
from services.closes.reconcile.tally import EXACTLY_ONCE
from services.closes.swaps.kind import TRADE_BOOK
from services.runtime.cycles import MAIN_STAGE
from services.runtime.worker import Pace
from topics.bus import Message
from topics.catalogue import CONVERSIONS
from topics.events.base import Totals


class Levied(msgspec.Struct):
    trade_id: str
    firm: str
    account: str
    cash: Decimal


def levied(record):
    return msgspec.json.decode(record.value, type=Levied)


def totals_of(events):
    return Totals(outcomes={"levied": len(events)}, cash={"levy": sum(each.cash for each in events)})


class Jobs:
    def accept(self, proposal):
        return Acceptance(proposal.last_day.timestamp)

    def stages(self, context):
        return [Levying(context)]


class Levying:
    name = MAIN_STAGE

    def __init__(self, context):
        self._context = context

    def chunks(self, last):
        entries = TradeBook(self._context.state.connection).page(date.max, "", -1)
        trades = [decode_trade(entry.content) for entry in entries]
        events = [Levied(each.trade_id, each.firm, each.account, Decimal("-1.00")) for each in trades]
        topic = self._context.catalogue.name(CONVERSIONS)
        messages = [Message(topic, msgspec.json.encode(each), None, {"type": "levied"}) for each in events]
        yield Chunk(messages, MAIN_STAGE, len(events), len(events), {}, totals_of(events), is_last=True)

    def replay(self, progress, events):
        """It leaves the book as it was."""


COLUMNS = Columns(
    Column("trade_id", ID, lambda row: row.trade_id), Column("cash", CASH, lambda row: row.cash)
)
REPORT = Report("levy.csv", Audience.HOUSE, "levy", COLUMNS)


class Files:
    reports = (REPORT,)

    def report(self, output, cycle):
        for batch in output.batches(cycle):
            output.add(REPORT.line(each.trade_id, [each]) for each in map(levied, batch))
            yield Pace.BUSY

    def export(self, output, cycles):
        for cycle in cycles:
            list(self.report(output, cycle))


def proof(evidence):
    tally = evidence.tallies.of("levies against control totals", EXACTLY_ONCE)
    evidence.count_events(levied, lambda event, cycle: None, totals_of, tally, tally)


class Reader:
    types, are_outcomes, totals = ("levied",), True, staticmethod(totals_of)

    def read(self, record):
        each = levied(record)
        return Item(
            each.trade_id, each.trade_id, each.firm, each.account, "", "levied", "", each.cash, ()
        ), each

    def ledger_entry(self, event):
        return LedgerEntry()

    def detail(self, record, started, market):
        return Detail({"Levy": "1.00"})


LEVY = Kind(
    name="levy",
    check_program=lambda program: None,
    book=TRADE_BOOK,
    jobs=Jobs,
    files=Files(),
    proof=proof,
    view=View("trade", "levy", "Levying", (Reader(),)),
    ends_a_day=False,
)
