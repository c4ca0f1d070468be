"""A close's events about the book, and the messages that carry them."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Generic, NamedTuple, TypeVar

from conversion.swaps.results import Outcome, TradeResult
from conversion.trade import INDEX_CONVERSION, TRANSFER, VOID
from fpml.writing.confirmations import Confirmation
from services.closes.book.intake import Notice
from services.closes.book.trades import LEFT_MARK, Entry
from topics import headers
from topics.bus import Message
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, Catalogue
from topics.events.conversions import ACCOUNT_KEY, TradeClosed, encode_event

Event = TypeVar("Event", covariant=True)


class EventHead(NamedTuple):
    """The first fields of every event of one close."""

    format: int
    program: str
    business_date: date
    timestamp: datetime


class Closed(NamedTuple, Generic[Event]):
    event: Event
    confirmations: Sequence[
        Confirmation
    ] = ()  # in the order to send: each termination, then its replacements


def rejection_event(head: EventHead, entry: Entry, notice: Notice) -> TradeClosed:
    ids = notice.trade_id, notice.firm, notice.account
    outcome: Outcome = "out_of_scope" if notice.superseded else "rejected"
    scope = ("books_nothing" if notice.books_nothing else "superseded") if notice.superseded else ""
    return TradeClosed(*head, entry.key, entry.source, *ids, outcome, str(notice.problem), scope=scope)


def scope_of(result: TradeResult) -> str:
    trade = result.trade
    if result.outcome != "out_of_scope":
        return ""
    if trade.status == "TERMINATED":
        return {VOID: "voided", TRANSFER: "transferred"}.get(trade.terminating_event or "", "terminated")
    return "replacement" if trade.originating_event == INDEX_CONVERSION else "unaffected"


def account_event(
    head: EventHead,
    source: str,
    firm: str | None,
    account: str,
    outcome: Outcome,
    reason: str,
) -> TradeClosed:
    """A row of the outcomes for something about an account, rather than a trade."""
    key = f"{ACCOUNT_KEY}{source}/{firm or ''}/{account}"
    return TradeClosed(*head, key, source, None, firm, account, outcome, reason)


def grouped_messages(
    catalogue: Catalogue, closed: Sequence[Closed[TradeClosed]], id_suffix: str
) -> Iterator[Message]:
    """The confirmations of a netting set belong to several events, and are one group."""
    sets: dict[str, list[str]] = {}
    groups: list[list[str]] = []
    for event, confirmations in closed:
        netted = event.result.netted if event.result else None
        groups.append(sets.setdefault(netted.first_id, []) if netted else [])
        groups[-1] += [each.message_id for each in confirmations]
    for each, group in zip(closed, groups, strict=True):
        yield from closed_messages(catalogue, each, id_suffix, group)


def closed_messages(
    catalogue: Catalogue, closed: Closed[TradeClosed], id_suffix: str = "", group: Sequence[str] = ()
) -> Iterator[Message]:
    event, confirmations = closed
    key = event.account.encode() if event.account else None
    name = f"trade-{event.key.replace(LEFT_MARK, '-')}" if event.result else f"rejected-{event.key[1:]}"
    told = {
        headers.MESSAGE_ID: f"{event.business_date}-{name}{id_suffix}",
        headers.TYPE: headers.TRADE_CLOSED,
        headers.STATUS: event.outcome,
        headers.TRADE_ID: event.trade_id or "",
    }
    yield Message(catalogue.name(CONVERSIONS), encode_event(event), key, told)
    yield from confirmation_messages(catalogue, confirmations, group)


def confirmation_messages(
    catalogue: Catalogue, confirmations: Sequence[Confirmation], group: Sequence[str] = ()
) -> Iterator[Message]:
    """They are all one account's. They are one group, unless `group` has the message ids of a larger one."""
    together = headers.of_group(group or [each.message_id for each in confirmations])
    topic = catalogue.firm_topic(CONFIRMATIONS, confirmations[0].trade.firm) if confirmations else ""
    for trade, message_id, content in confirmations:
        told = {
            headers.MESSAGE_ID: message_id,
            headers.TYPE: headers.CONFIRMATION,
            headers.STATUS: trade.status,
            headers.TRADE_ID: trade.trade_id,
            headers.ORIGINAL_TRADE_ID: trade.original_id or "",
            **together,
        }
        yield Message(topic, content, trade.account.encode(), told)
