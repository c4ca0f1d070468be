"""Feeding the bus: making its topics, publishing trades and sending a close."""

import json
import signal
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

from msgspec.structs import replace

from conversion.programs.sections import Messages
from conversion.sides import Side
from conversion.trade import Trade
from fpml.reading.documents import account_of, read_document
from fpml.writing.cme import envelope
from fpml.writing.other_products import fra_element, summary_element
from fpml.writing.standard import standard_envelope
from fpml.writing.swap import swap_around_cashflows
from pricing.errors import InputError
from pricing.terms import Fra, Swap, Unsupported
from reports.inputs.registers.reader import BadRow, RegisterRow
from reports.inputs.sources import Source
from services.runtime.interrupts import on_interrupt
from services.runtime.service import check_layout, current_cutoffs
from services.runtime.topic_checks import refuse_unsafe, shared_faults
from topics import headers
from topics.bus import Bus, BusError, Message, has_topic
from topics.catalogue import CUT_OFF_TOPICS, DEFAULT_PARTITIONS, EOD_CLOSE, TRADES, Catalogue, Topic
from topics.events.base import as_json
from topics.events.cycles import DayClosed, read_close

_ADVICE = "Run the same command again before the next close: what is published twice counts once"


def create_topics(bus: Bus, catalogue: Catalogue, partitions: int | None = None) -> int:
    """Create the topics that are missing, and return the partition count. Those that exist must be safe."""
    existing = bus.describe(catalogue.name(TRADES))
    if existing and partitions not in (None, existing.partitions):
        raise InputError(
            f"{catalogue.name(TRADES)} has {existing.partitions} partitions already, and accounts cannot move "
            "between them: use another namespace"
        )
    refuse_unsafe(
        shared_faults(bus, catalogue)
    )  # checked first, since new topics copy these topics' settings
    try:
        bus.create_topics(
            catalogue.layout(existing.partitions if existing else partitions or DEFAULT_PARTITIONS)
        )
    except BusError as error:
        hint = ". If the cluster caps a record's size, set SWAPOVER_MAX_MESSAGE_BYTES to the cap"
        raise BusError(f"{error}{hint if 'POLICY' in str(error) or 'CONFIG' in str(error) else ''}") from None
    refuse_unsafe(shared_faults(bus, catalogue))
    return check_layout(bus, catalogue)


def source_messages(catalogue: Catalogue, source: Source, party: Side = None) -> list[Message]:
    """A file that cannot even be opened is published too, so that the next close accounts for it."""
    record_headers = {headers.SOURCE: source.name} | headers.of_side(party)
    try:
        return trade_messages(catalogue, source.read(), record_headers)
    except InputError as error:
        return [
            Message(
                catalogue.name(TRADES), b"", None, record_headers | {headers.FAULT: str(error)}, partition=0
            )
        ]


def trade_messages(catalogue: Catalogue, document: bytes, record_headers: Mapping[str, str]) -> list[Message]:
    """One message for each position account in the document, with its bytes unchanged."""
    topic, party = catalogue.name(TRADES), headers.side_in(record_headers)
    if document.count(b"</trade>") + document.count(b":trade>") > 1:
        accounts = list(dict.fromkeys(item.account for item in read_document(document, party)))
        if len(accounts) > 1:
            return [
                _keyed(topic, document, each, {**record_headers, headers.ACCOUNT: each or ""})
                for each in accounts
            ]
    return [_keyed(topic, document, account_of(document, party), record_headers)]


def _keyed(topic: str, document: bytes, account: str | None, record_headers: Mapping[str, str]) -> Message:
    return (
        Message(topic, document, account.encode(), record_headers)
        if account
        else Message(topic, document, None, record_headers, 0)
    )


def close_day(
    bus: Bus,
    catalogue: Catalogue,
    day: date,
    *,
    record_headers: Mapping[str, str] | None = None,
    topic: Topic = EOD_CLOSE,
    **fields: Any,
) -> DayClosed:
    """Send a close with these other `fields`. Unless they name cut-offs, it takes in everything published so far."""
    check_layout(bus, catalogue)
    refuse_unsafe(shared_faults(bus, catalogue))
    fields = {"business_date": day, "cutoffs": current_cutoffs(bus, catalogue)} | fields
    close = read_close(json.dumps(as_json(fields)).encode(), "the close")
    # Or the workers would take in what is first published there after the close.
    empty = [
        each.name
        for each in CUT_OFF_TOPICS
        if each.name not in close.cutoffs and has_topic(bus, catalogue.name(each))
    ]
    told = {**(record_headers or {}), headers.EMPTY_INPUTS: ",".join(empty if close.cutoffs else ())}
    bus.publish([Message(catalogue.name(topic), close.encode(), None, told, partition=0)])
    return close


def row_message(catalogue: Catalogue, row: RegisterRow, messages: Messages) -> Message:
    """A register's row goes as FpML. A bad row is published too, so that the next close accounts for it."""
    topic, record_headers, item = catalogue.name(TRADES), {headers.SOURCE: row.name}, row.item
    if isinstance(item, BadRow):
        named = {headers.TRADE_ID: item.trade_id} if item.trade_id else {}
        return Message(topic, b"", None, record_headers | named | {headers.FAULT: item.reason}, partition=0)
    return Message(topic, as_fpml(item, messages), item.account.encode(), record_headers)


def as_fpml(trade: Trade, messages: Messages) -> bytes:
    """The same row always gives the same bytes, so that publishing a register again changes nothing."""
    product, header = trade.product, (messages.sender, f"{trade.cleared_date}T00:00:00Z")
    before, after = envelope(trade, *header)
    if isinstance(product, Swap):
        terms = "".join(swap_around_cashflows(product, restates=True))
        if messages.dialect != "cme":
            before, after = standard_envelope(trade, product, *header, trade.cleared_date)
    elif isinstance(product, Fra):
        terms = fra_element(product)
    elif isinstance(product, Unsupported):
        terms = summary_element(product)
    else:
        raise TypeError(f"trade {trade.trade_id} is a swaption, which no register gives")
    return f"{before}{terms}{after}".encode()


class _InterruptibleMessages:
    """Stops at the first interrupt, so that the bus stores every message yielded so far. A second stops at once."""

    def __init__(self, messages: Iterable[Message]) -> None:
        self._messages = messages
        self._count, self._last = 0, ""
        self._is_interrupted = self.is_cut_short = False

    def interrupt(self, *_: object) -> None:
        self._is_interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def __iter__(self) -> Iterator[Message]:
        for message in self._messages:
            if self._is_interrupted:
                self.is_cut_short = True
                return
            self._count, self._last = self._count + 1, message.headers.get(headers.SOURCE, "")
            yield message

    @property
    def has_begun(self) -> bool:
        return bool(self._count)

    def __str__(self) -> str:
        return f"{self._count:,} records{f', up to {self._last},' if self._last else ''} were published"


def publish_all(bus: Bus, messages: Iterable[Message]) -> None:
    """If publishing is cut short, the error says how far it got."""
    source = _InterruptibleMessages(messages)
    try:
        with on_interrupt(source.interrupt):
            bus.publish(source)
    except (KeyboardInterrupt, InputError, OSError) as error:
        if not source.has_begun:
            raise
        raise InterruptedError(f"{str(error) or 'interrupted'}. At most {source}. {_ADVICE}") from None
    if source.is_cut_short:
        raise InterruptedError(f"interrupted: {source}, and the rest were not. {_ADVICE}")


def within_size_limit(message: Message, catalogue: Catalogue, limit: int) -> Message:
    """A trade that is too large for the bus goes as its name alone, so that the next close accounts for it."""
    if len(message.value) <= limit or message.topic != catalogue.name(TRADES):
        return message
    fault = f"its {len(message.value):,} bytes are over the limit of {limit:,} for a record"
    return replace(message, value=b"", headers={**message.headers, headers.FAULT: fault})
