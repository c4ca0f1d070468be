"""FpML to trades. Bad input is a result, never an exception."""

from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from conversion.news import NO_STAMP, Stamp, Termination
from conversion.sides import Side, party_and_account
from conversion.trade import (
    INDEX_CONVERSION,
    MAX_REPLACEMENT_ID_BYTES,
    MAX_TRADE_ID_BYTES,
    REMNANT_EVENTS,
    VOID,
    Status,
    Trade,
)
from fpml.reading import inventories, values
from fpml.reading.dates import Targets
from fpml.reading.elements import Shape, UnreadableError, UnsupportedError, name_of
from fpml.reading.envelope import (
    EventById,
    clearing_status,
    find_trades,
    is_void,
    message_of,
    read_envelope,
    read_event_by_id,
    read_termination,
)
from fpml.reading.holder import Holder, choose_party, read_aliases, read_holder
from fpml.reading.identifiers import read_identifiers
from fpml.reading.message_cache import MessageCache, SplitMessage
from fpml.reading.news import is_numbered, name_if_it_books_nothing, stamp_in_text, stamp_of
from fpml.reading.parser import Element, parse
from fpml.reading.parties import CLEARING_FIRM, Parties, Sides
from fpml.reading.product import read_product, summarise
from pricing.errors import InputError
from pricing.terms import AnyProduct

_CME_STATUSES: dict[str, Status | None] = {
    "CLEARED": "CLEARED",
    "AMENDED": "AMENDED",
    "TERMINATED": "TERMINATED",
    "Accepted": "CLEARED",
}
_TRADE = Shape("tradeHeader tradeSide*", ignore="*")
_BESIDE_PRODUCT = frozenset(
    [
        "tradeHeader",
        "tradeSide",
        "otherPartyPayment",
        "brokerPartyReference",
        "calculationAgent",
        "calculationAgentBusinessCenter",
        "determiningParty",
        "barrierDeterminationAgent",
        "hedgingParty",
        "collateral",
        "documentation",
        "governingLaw",
        "allocations",
        "approvals",
    ]
)
_HEADER = Shape(
    "partyTradeIdentifier* partyTradeInformation* tradeDate clearedDate? cme:originatingEvent?"
    " cme:terminatingEvent? cme:status? cme:history? cme:universalSwapIdentifier*",
    ignore="*",
)

_cache = MessageCache()


class Unreadable(Struct, frozen=True):
    """A message or a trade that is refused, with as much of its identity as could be read."""

    reason: str  # names the element by its path, and the cause
    trade_id: str | None = None
    firm: str | None = None
    account: str | None = None
    books_nothing: bool = False  # it is no fault: the message only asks for consent, or gives or refuses it


class Reading(Struct, gc=False):
    item: Trade | Unreadable
    party_was_chosen: bool = False  # the message does not name the position's party, as CME's do
    stamp: Stamp = NO_STAMP
    termination: Termination | None = None  # the item's terms are what it leaves of those stated
    by_id: EventById | None = None  # only a book can apply it, so the item says that there are no terms


def read_document(data: bytes, party: Side = None) -> list[Trade | Unreadable]:
    """One item for each trade in a message, and at least one.

    `party` (an `id` attribute or a partyId) chooses the position account in FpML that is not CME's. As a
    PartyAccount, it also chooses among that party's accounts.
    """
    return [reading.item for reading in readings(data, party)]


def readings(data: bytes, party: Side = None) -> list[Reading]:
    """The items of `read_document`, each with how its holder was found."""
    split = None if party and any(party_and_account(party)) else SplitMessage.of(data)
    if split and is_numbered(split.filtered):
        split = None  # each has its own text, so it would only fill the cache
    if split and (trade := _cache.lookup(split)):
        return [Reading(trade, stamp=stamp_in_text(data))]
    try:
        root = parse(data, filter_cashflows=split.filtered if split else True)
        if name := name_if_it_books_nothing(root):
            return [Reading(Unreadable(f"a {name} books nothing", books_nothing=True))]
        if event := read_event_by_id(root):
            no_terms = Unreadable("the event gives only its trade's id, and no terms", event.trade_id)
            return [Reading(no_terms, stamp=stamp_of(root, root), by_id=event)]
        found = _Document(root, party).read_all()
    except InputError as fault:
        return [Reading(Unreadable(str(fault)))]
    if split and len(found) == 1 and isinstance(item := found[0].item, Trade) and not found[0].termination:
        _cache.store(split, root, item, lambda: _Document(root, party).read_all()[0].item)
    return found


def account_of(data: bytes, party: Side = None) -> str | None:
    """The position account of the first trade that has a readable one, without reading any terms."""
    try:
        document = _Document(parse(data, filter_cashflows=True), party)
    except InputError:
        return None
    return next(filter(None, map(document.account, document.trades)), None)


class _Opened(Struct, gc=False):
    """A trade, read as far as who holds it."""

    message: Element
    header: Element
    header_parts: tuple[Any, ...]
    product: Element
    holder: Holder
    sides: Sides


class _Document:
    """What the trades of one document share."""

    def __init__(self, root: Element, party: Side) -> None:
        self.trades = find_trades(root)
        self._wanted = party_and_account(party)
        self._targets = Targets(root)
        self._parties: dict[Element, Parties] = {}

    def account(self, trade: Element) -> str | None:
        try:
            return self._open(trade).holder.account
        except InputError:
            return None

    def read_all(self) -> list[Reading]:
        return list(map(self._read, self.trades))

    def _read(self, element: Element) -> Reading:
        try:
            trade = self._open(element)
        except InputError as fault:
            return Reading(Unreadable(str(fault)))
        item, entry = self._trade(element, trade), inventories.entry_of(trade.message)
        was_chosen, stamp = trade.holder.key != CLEARING_FIRM, stamp_of(trade.message, trade.header)
        if isinstance(item, Unreadable):
            return Reading(item, was_chosen, stamp)
        try:
            if entry is not None:
                return Reading(inventories.with_entry(item, entry), stamp=stamp)
            ending = read_termination(element, item.product, trade.sides, Targets(element, self._targets))
            if ending:
                status: Status = "AMENDED" if ending.outstanding else item.status
                item = replace(item, status=status, product=ending.applied_to(item.product))
            return Reading(item, was_chosen, stamp, ending)
        except InputError as fault:
            return Reading(Unreadable(str(fault), item.trade_id, item.firm, item.account))

    def _trade(self, element: Element, trade: _Opened) -> Trade | Unreadable:
        trade_id, holder = None, trade.holder
        try:
            identifiers, _, traded, cleared, began, ended, status, history, usis = trade.header_parts
            ids = read_identifiers(identifiers, usis, history, trade.sides.parties)
            stated_id = ids.take_trade_id(trade.header, trade.sides.parties, holder.key, status is not None)
            trade_id = stated_id if len(stated_id.encode()) <= MAX_TRADE_ID_BYTES else None
            envelope = read_envelope(element, trade.message)
            began_by = _optional_text(began) or envelope.originating_event or holder.originating_event
            ids.originals = ids.originals or envelope.originals
            trade_id = trade_id or _replacement_id(trade.header, stated_id, began_by)
            trade_date = values.day(traded)
            return Trade(
                trade_id=trade_id,
                firm=holder.firm,
                account=holder.account,
                trade_date=trade_date,
                cleared_date=trade_date if cleared is None else values.day(cleared),
                status=_status(envelope.status, status, holder.clearing_status),
                product=_product(element, trade.product, trade.sides, Targets(element, self._targets)),
                origin=holder.origin,
                usi=ids.usi,
                uti=ids.uti,
                executed=holder.executed,
                other_ids=tuple(ids.ids),
                input_source=holder.input_source,
                originating_event=began_by,
                terminating_event=_optional_text(ended)
                or envelope.terminating_event
                or _void(holder.clearing_status),
                original_id=ids.originals[0] if ids.originals else None,
                replacement_ids=ids.replacements,
                netted_ids=ids.originals if began_by in REMNANT_EVENTS and len(ids.originals) > 1 else (),
            )
        except InputError as fault:
            return Unreadable(str(fault), trade_id, holder.firm, holder.account)

    def _open(self, trade: Element) -> _Opened:
        message = message_of(trade)
        if message not in self._parties:
            self._parties[message] = Parties(message)
        parties = self._parties[message]
        header, trade_sides = _TRADE.split(trade)
        header_parts = _HEADER.split(header)
        product = header.getnext()
        if product is None or name_of(product.tag) in _BESIDE_PRODUCT:
            raise UnreadableError(trade, "the product is missing")
        aliases = read_aliases(trade_sides, parties)
        wanted = self._wanted
        if not any(wanted) and inventories.entry_of(message) is not None:
            wanted = party_and_account(inventories.member_of(message))
        key = choose_party(header, product, parties, aliases, wanted)
        holder = read_holder(key, header_parts[1], trade, parties, self._wanted.account)
        return _Opened(message, header, header_parts, product, holder, Sides(parties, key, aliases))


def _void(status: Element | None) -> str | None:
    return VOID if status is not None and is_void(status) else None


def _optional_text(element: Element | None) -> str | None:
    return None if element is None else values.text(element)


def _replacement_id(header: Element, trade_id: str, originating_event: str | None) -> str:
    """Only a trade that a conversion made may have a long id."""
    limit = MAX_REPLACEMENT_ID_BYTES if originating_event == INDEX_CONVERSION else MAX_TRADE_ID_BYTES
    if len(trade_id.encode()) > limit:
        raise UnreadableError(header, f"partyTradeIdentifier/tradeId is longer than {limit} bytes")
    return trade_id


def _status(envelope: Status | None, cme: Element | None, standard: Element | None) -> Status:
    stated = None if standard is None else clearing_status(standard)
    if cme is not None:
        stated = clearing_status(cme) or values.choice(cme, _CME_STATUSES)
    return envelope or stated or "CLEARED"


def _product(trade: Element, product: Element, sides: Sides, targets: Targets) -> AnyProduct:
    try:
        terms = read_product(product, sides, targets)
        for extra in trade:
            name = name_of(extra.tag)
            if name == "otherPartyPayment":
                raise UnsupportedError(extra, "a payment to or from a third party is not supported")
            if extra is not product and name not in _BESIDE_PRODUCT:
                raise UnsupportedError(extra, "this term is not supported")
        event = trade.getparent()
        if event is not None and name_of(event.tag) == "amendment":
            for payment in event.iterchildren("{*}payment"):
                raise UnsupportedError(payment, "a payment for an amendment is not supported")
    except UnsupportedError as fault:
        return summarise(product, str(fault))
    return terms
