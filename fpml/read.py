"""FpML to trades. Bad input is a result, never an exception."""

from msgspec import Struct

from conversion.trade import INDEX_CONVERSION, MAX_TRADE_ID_BYTES, Status, Trade, Unsupported
from fpml import values
from fpml.elements import Shape, UnreadableError, UnsupportedError, name_of
from fpml.parsing import Element, parse
from fpml.read_dates import Targets
from fpml.read_envelope import clearing_status, envelope_status, find_trades, message_of
from fpml.read_holder import Holder, choose_party, read_aliases, read_holder
from fpml.read_identifiers import read_identifiers
from fpml.read_parties import Parties, Sides
from fpml.read_product import read_product, summarise
from pricing.errors import InputError
from pricing.terms import Fra, Swap, Swaption

MAX_REPLACEMENT_ID_BYTES = 200  # of a trade that a conversion made, whose id embeds its original's

_CME_STATUSES: dict[str, Status | None] = {
    "CLEARED": "CLEARED",
    "AMENDED": "AMENDED",
    "TERMINATED": "TERMINATED",
    "Accepted": "CLEARED",
}
_TRADE = Shape("tradeHeader tradeSide* otherPartyPayment*", ignore="*")
_BESIDE_PRODUCT = frozenset(
    [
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
_HISTORY = Shape("cme:replacementTradeId* cme:originalTradeId*", ignore="*")


class Unreadable(Struct, frozen=True):
    """A message or a trade that is refused, with as much of its identity as could be read."""

    reason: str  # names the element by its path, and the cause
    trade_id: str | None = None
    firm: str | None = None
    account: str | None = None


def read_document(data: bytes, party: str | None = None) -> list[Trade | Unreadable]:
    """One item for each trade in a message, and at least one.

    `party` (an `id` attribute or a partyId) chooses the position account in FpML that is not CME's.
    """
    try:
        root = parse(data)
        trades = find_trades(root)
    except InputError as fault:
        return [Unreadable(str(fault))]
    document = _Document(root, party)
    return [document.read(trade) for trade in trades]


def account_of(data: bytes, party: str | None = None) -> str | None:
    """The position account of the first trade that has a readable one, without reading any terms."""
    try:
        root = parse(data)
        trades = find_trades(root)
    except InputError:
        return None
    document = _Document(root, party)
    return next(filter(None, map(document.account, trades)), None)


class _Document:
    """What the trades of one document share."""

    def __init__(self, root: Element, party: str | None) -> None:
        self._party = party
        self._targets = Targets(root)
        self._parties: dict[Element, Parties] = {}

    def account(self, trade: Element) -> str | None:
        try:
            return self._open(trade, message_of(trade))[2].account
        except InputError:
            return None

    def _open(self, trade: Element, message: Element) -> tuple[Element, Element, Holder, Sides]:
        """The trade's header, product and holder."""
        if message not in self._parties:
            self._parties[message] = Parties(message)
        parties = self._parties[message]
        header, trade_sides, _ = _TRADE.split(trade)
        product = header.getnext()
        if product is None or name_of(product.tag) in _BESIDE_PRODUCT:
            raise UnreadableError(trade, "the product is missing")
        aliases = read_aliases(trade_sides, parties)
        key = choose_party(header, product, parties, aliases, self._party)
        holder = read_holder(key, _HEADER.split(header)[1], product, parties)
        return header, product, holder, Sides(parties, key, aliases)

    def read(self, trade: Element) -> Trade | Unreadable:
        trade_id = firm = account = None
        try:
            message = message_of(trade)
            header, product, holder, sides = self._open(trade, message)
            firm, account = holder.firm, holder.account
            identifiers, _, traded, cleared, origin, ending, status, history, usis = _HEADER.split(header)
            ids = read_identifiers(header, identifiers, usis, holder.key)
            originating_event = _optional_text(origin)
            trade_id = _checked_id(header, ids.trade_id, originating_event)
            replacements, originals = ([], []) if history is None else _HISTORY.split(history)
            trade_date = values.day(traded)
            return Trade(
                trade_id=trade_id,
                firm=firm,
                account=account,
                trade_date=trade_date,
                cleared_date=trade_date if cleared is None else values.day(cleared),
                status=_status(envelope_status(trade, message), status, holder.clearing_status),
                product=_product(trade, product, sides, Targets(trade, self._targets)),
                origin=holder.origin,
                usi=ids.usi,
                uti=ids.uti,
                other_ids=ids.others,
                input_source=holder.input_source,
                originating_event=originating_event,
                terminating_event=_optional_text(ending),
                original_id=values.text(originals[0]) if originals else None,
                replacement_ids=tuple(map(values.text, replacements)),
            )
        except InputError as fault:
            return Unreadable(str(fault), trade_id, firm, account)


def _optional_text(element: Element | None) -> str | None:
    return None if element is None else values.text(element)


def _checked_id(header: Element, trade_id: str, originating_event: str | None) -> str:
    limit = MAX_REPLACEMENT_ID_BYTES if originating_event == INDEX_CONVERSION else MAX_TRADE_ID_BYTES
    if len(trade_id.encode()) > limit:
        raise UnreadableError(header, f"partyTradeIdentifier/tradeId is longer than {limit} bytes")
    return trade_id


def _status(envelope: Status | None, cme: Element | None, standard: Element | None) -> Status:
    stated = None if standard is None else clearing_status(standard)
    if cme is not None:
        stated = clearing_status(cme) or values.choice(cme, _CME_STATUSES)
    return envelope or stated or "CLEARED"


def _product(
    trade: Element, product: Element, sides: Sides, targets: Targets
) -> Swap | Fra | Swaption | Unsupported:
    try:
        terms = read_product(product, sides, targets)
        for extra in trade[1:] if len(trade) > 2 else ():
            if extra is product:
                continue
            if name_of(extra.tag) not in _BESIDE_PRODUCT:
                raise UnsupportedError(extra, "this term is not supported")
            if name_of(extra.tag) == "otherPartyPayment":
                raise UnsupportedError(extra, "a payment to or from a third party is not supported")
    except UnsupportedError as fault:
        return summarise(product, str(fault))
    return terms
