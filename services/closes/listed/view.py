"""A futures or options position at a close, as the dashboard shows it."""

from collections.abc import Callable, Sequence
from datetime import date
from itertools import groupby

from conversion.listed.contracts import exact_cash
from conversion.listed.prices import Prices
from conversion.listed.results import Result
from conversion.swaps.causes import Cause
from pricing.errors import InputError
from pricing.market.data import MarketData
from reports.wording import counted
from services.closes.display.formatting import number, percent, signed, words
from services.closes.display.items import Chart, Detail, Item, LedgerEntry, Node, Point, TextTable
from services.closes.listed.folder import postings_of
from services.closes.listed.job import listed_program
from topics.bus import Record
from topics.catalogue import TRANSFERS, Topic
from topics.events.base import Totals
from topics.events.cycles import CycleStarted
from topics.events.listed import (
    POSITION_CLOSED,
    InstructionGiven,
    PositionClosed,
    PositionReported,
    read_input,
    read_position_closed,
    totals_of,
)

TRANSFER_MESSAGES = "transfer_messages"


class PositionEvents:
    types: tuple[str, ...] = (POSITION_CLOSED,)
    are_outcomes = True

    def read(self, record: Record) -> tuple[Item, PositionClosed]:
        event = read_position_closed(record.value, record.address)
        result, prices = event.result, event.result.prices if event.result else None
        product = f"{event.contract}, {_holding(result)}" if result else event.contract
        names = [event.label, event.account, event.contract, str(prices.successor) if prices else None]
        item = Item(
            key=event.label if result else record.address,
            label=event.label,
            firm=event.firm or "",
            account=event.account or "",
            product=product or "",
            outcome=event.outcome,
            reason=event.reason,
            cash=exact_cash(result.residual + result.premium) if result and prices else None,
            names=[*names, *(part.account for part in (result.parts if result else ()))],
            subjects=(event.label,),
        )
        return item, event

    def totals(self, events: Sequence[PositionClosed]) -> Totals:
        """The control totals count transfers, but one that is both long and short is two messages."""
        transfers = (each for event in events if event.result for each in event.result.transfers)
        sides = sum(bool(each.long) + bool(each.short) for each in transfers)
        return totals_of(events) + Totals(counts={TRANSFER_MESSAGES: sides})

    def ledger_entry(self, event: PositionClosed) -> LedgerEntry:
        result = event.result
        return LedgerEntry(result.position.key.origin, None, postings_of(result)) if result else LedgerEntry()

    def detail(self, record: Record, started: CycleStarted, market: Callable[[], MarketData]) -> Detail:
        event = read_position_closed(record.value, record.address)
        result = event.result
        if result is None:
            cells = event.refusal.cells if event.refusal else {}
            return Detail({words(name): text for name, text in cells.items()}, source=event.label)
        key, prices = result.position.key, result.prices
        facts = {"Origin": key.origin, "Contract": str(key.contract), "Position": _holding(result)}
        if prices is None:
            return Detail(facts, source=event.label)
        is_booked = result.outcome == "converted"
        onset = Node(
            "successor", str(prices.successor), "onset" if is_booked else "indicative", _holding(result)
        )
        status = "offset" if is_booked else "open"
        return Detail(
            facts=facts | _option_facts(prices),
            lineage=Node("original", str(key.contract), status, _holding(result), children=(onset,)),
            terms=(_prices(result, prices), *([_transfers(result)] if is_booked else [])),
            causes=(
                Cause(
                    "residual",
                    exact_cash(result.residual),
                    "Makes good the rounding of a future's onset price",
                ),
                Cause(
                    "premium",
                    exact_cash(result.premium),
                    "An option's offset premium, less its onset premium",
                ),
            ),
            message_subjects=(event.label,),
        )


class PositionNews:
    def subjects(self, record: Record) -> list[str]:
        return list(_news_in(record))

    def summary(self, record: Record, subject: str) -> str:
        return _news_in(record).get(subject, "")


def _news_in(record: Record) -> dict[str, str]:
    try:
        news = read_input(record.value, record.address)
    except InputError:
        return {}
    if isinstance(news, PositionReported):
        position = news.position
        return {position.key.id: f"Reported as {position.long:,} long, {position.short:,} short"}
    if isinstance(news, InstructionGiven):
        return {
            news.instruction.key.id: f"To be split among {counted(len(news.instruction.parts), 'customer')}"
        }
    return {}


def _holding(result: Result) -> str:
    return f"{result.position.long:,} long, {result.position.short:,} short"


def _option_facts(prices: Prices) -> dict[str, str]:
    if prices.precise_strike is None or prices.volatility is None:
        return {}
    return {"Precise strike": number(prices.precise_strike), "Implied volatility": percent(prices.volatility)}


def _prices(result: Result, prices: Prices) -> TextTable:
    rows: list[tuple[str, ...]] = [
        ("Contract", str(result.position.key.contract), str(prices.successor)),
        ("Price", number(prices.offset_price), number(prices.onset_price)),
    ]
    if prices.offset_underlying:
        premiums = (signed(exact_cash(each)) for each in (prices.offset_premium, prices.onset_premium))
        rows += [
            ("Underlying", str(prices.offset_underlying), str(prices.onset_underlying)),
            ("Premium, one long", *premiums),
        ]
    return TextTable("Terms before and after", ("", "Offset", "Onset"), tuple(rows), "comparison")


def _transfers(result: Result) -> TextTable:
    rows = (
        (
            each.account,
            each.kind,
            str(each.contract),
            number(each.long),
            number(each.short),
            number(each.price),
            signed(exact_cash(each.residual)),
        )
        for each in result.transfers
    )
    return TextTable(
        "Transfers", ("Account", "Kind", "Contract", "Long", "Short", "Price", "Residual"), (*rows,)
    )


def transfers_due(totals: Totals) -> dict[Topic, int]:
    return {TRANSFERS: totals.counts.get(TRANSFER_MESSAGES, 0)}


def settlement_day(started: CycleStarted) -> date | None:
    return listed_program(started.program).settlement_day(started.business_date)


def settlement_charts(started: CycleStarted, market: MarketData) -> list[Chart]:
    """Each product's futures, as the rates that their prices stand for."""
    day = listed_program(started.program).dates.priced_on(started.business_date)
    earlier = max((each for each in market.listed if each < day), default=None)

    def rates(on: date | None) -> dict[tuple[str, str], float]:
        rows = market.listed[on].settlements if on and on in market.listed else ()
        return {
            (row.product, row.month): float(100 - row.price) / 100
            for row in rows
            if row.price and not row.put_call
        }

    today, before = rates(day), rates(earlier)
    return [
        Chart(
            f"{product} futures",
            "100 less the settlement price",
            tuple(Point(key[1], today[key], before.get(key)) for key in keys),
            earlier,
        )
        for product, keys in groupby(sorted(today), lambda key: key[0])
    ]
