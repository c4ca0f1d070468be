"""A toy kind of close: a levy of 1.00 on every open trade, charged to its account."""

from datetime import date
from decimal import Decimal
from types import MappingProxyType

import msgspec

from services.closes.common.items import Detail, Item
from services.closes.common.tally import EXACTLY_ONCE
from services.closes.contract import Acceptance, Chunk, Kind, View
from services.closes.swaps.book import TradeBook
from services.closes.swaps.intake import decode_trade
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

    def job(self, share):
        return Job(share)


class Job:
    def __init__(self, share):
        self._share = share

    def next_chunk(self, last):
        entries = TradeBook(self._share.state.connection).page(date.max, "", -1)
        trades = [decode_trade(entry.content) for entry in entries]
        events = [Levied(each.trade_id, each.firm, each.account, Decimal("-1.00")) for each in trades]
        topic = self._share.catalogue.name(CONVERSIONS)
        messages = [Message(topic, msgspec.json.encode(each), None, {"type": "levied"}) for each in events]
        return Chunk(messages, MAIN_STAGE, len(events), len(events), {}, totals_of(events), is_last=True)

    def replay(self, progress, events):
        """It leaves the book as it was."""


class Files:
    headers = MappingProxyType({"levy": ("trade_id", "cash")})

    def report(self, output, cycle):
        for batch in output.batches(cycle):
            output.add(
                ("levy.csv", each.trade_id, f"{each.trade_id},{each.cash}\n".encode())
                for each in map(levied, batch)
            )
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
