"""Finding the trades in a message, and what the message around each says of it."""

import re
from itertools import islice

from msgspec import Struct
from msgspec.structs import replace

from conversion.news import Termination
from conversion.trade import MAX_REPLACEMENT_ID_BYTES, NOVATION, TRANSFER, VOID, Status
from fpml.reading import values
from fpml.reading.dates import Targets
from fpml.reading.elements import Shape, UnreadableError, local_name, name_of, shown
from fpml.reading.identifiers import CME_TRADE_ID_SCHEME
from fpml.reading.parser import Element
from fpml.reading.parties import Sides
from fpml.reading.swap import read_fees
from pricing.terms import AnyProduct, Swap

_XSI_TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"

# Messages that state a trade as it stands. FpML 4 names them in the root's xsi:type.
_MESSAGES = frozenset(
    [
        "dataDocument",
        "requestClearing",
        "clearingConfirmed",
        "clearingStatus",
        "executionNotification",
        "executionAdvice",
        "requestConfirmation",
        "confirmationAgreed",
        "nonpublicExecutionReport",
        "cme:clearingTerminated",
        "DataDocument",
        "RequestTradeConfirmation",
        "TradeConfirmed",
        "TradeCreated",
        "TradeAffirmed",
    ]
)
# What may stand between such a message and its trade.
_EVENTS = frozenset(
    [
        "clearingStatusItem",
        "clearing",
        "cleared",
        "tradePackage",
        "cme:tradePackage",
        "amendment",
        "termination",
        "novation",
        "withdrawal",
    ]
)
_STATUSES: dict[str, Status] = {
    "cme:clearingTerminated": "TERMINATED",
    "termination": "TERMINATED",
    "withdrawal": "TERMINATED",
    "amendment": "AMENDED",
}
_NOT_CLEARED = re.compile("reject|refus|declin|alleg|cancel|withdr", re.IGNORECASE)
_CHANGES: dict[str, Status] = {"amended": "AMENDED", "terminated": "TERMINATED"}
_TRADES = ("trade", "cme:trade", "originalTrade", "newTrade")
_STATUS_ITEM = Shape("clearingStatusValue", ignore="*")

MAX_TRADES = 10_000  # in one message


class Envelope(Struct, gc=False):
    """What the elements around a trade say of it."""

    status: Status | None = None
    originating_event: str | None = None
    terminating_event: str | None = None
    originals: tuple[str, ...] = ()


class EventById(Struct, gc=False):
    """A termination or a withdrawal that gives its trade's id, and no terms."""

    trade_id: str
    termination: Termination
    terminating_event: str | None


def find_trades(root: Element) -> list[Element]:
    """Every trade in the document. A submitted trade is left out if the cleared trades that it became are there."""
    found = list(islice(root.iter("{*}trade", "{*}originalTrade", "{*}newTrade"), MAX_TRADES + 1))
    if len(found) > MAX_TRADES:
        raise UnreadableError(root, f"holds more than the limit of {MAX_TRADES:,} trades")
    trades = [trade for trade in found if name_of(trade.tag) in _TRADES]
    if len(found) > 1 and trades:  # one in a wrong namespace is then refused, rather than passed over
        trades = [trade for trade in found if not _is_superseded(trade)]
    if trades:
        return trades
    if any(not name_of(element.tag).startswith("{") for element in root.iter()):
        raise UnreadableError(root, "holds no trade element, so there are no terms to read")
    raise UnreadableError(root, "is not FpML: no element is in a namespace of FpML 4 or 5")


def _is_superseded(trade: Element) -> bool:
    parent = trade.getparent()
    if parent is None or local_name(parent) != "submitted":
        return False
    return any(cleared.find("{*}trade") is not None for cleared in parent.itersiblings("{*}cleared"))


def message_of(trade: Element) -> Element:
    """The element that lists the trade's parties."""
    message = trade.getparent()
    if message is None:
        raise UnreadableError(trade, "stands outside any message, so it has no parties")
    if name_of(message.tag) in _MESSAGES:
        return message
    return next((node for node in trade.iterancestors() if node.find("{*}party") is not None), message)


def read_envelope(trade: Element, message: Element) -> Envelope:
    """Refuses a message that does not state a trade as cleared, to be cleared, amended or terminated."""
    envelope = Envelope()
    event = trade
    for node in trade.iterancestors():
        name = name_of(node.tag)
        if name == "FpML":
            name = node.get(_XSI_TYPE, "DataDocument").rpartition(":")[2]
            _check_fixml(node)
        if name not in (_MESSAGES if node is message else _EVENTS):
            raise UnreadableError(node, f"{shown(name)} does not state a cleared trade or one to be cleared")
        if name == "clearingStatusItem":
            envelope.status = clearing_status(value := _STATUS_ITEM.split(node))
            envelope.terminating_event = VOID if is_void(value) else None
        elif name == "withdrawal":
            envelope.terminating_event = VOID
        elif name == "novation":
            envelope.originating_event, envelope.originals = NOVATION, (_novated(node),)
        envelope.status = _STATUSES.get(name, envelope.status)
        if node is message:
            break
        event = node
    cause = event.getprevious()
    if cause is not None and name_of(cause.tag) == "originatingEvent":
        envelope.originating_event = values.text(cause)
    elif cause is not None and name_of(cause.tag) == "terminatingEvent":
        envelope.terminating_event = _terminating_event(cause)
    return envelope


def _terminating_event(cause: Element) -> str:
    return VOID if is_void(cause) else values.text(cause)


def clearing_status(element: Element) -> Status | None:
    """FpML leaves the list of clearing statuses open, so refusals are told by their stems."""
    value = values.text(element)
    if _NOT_CLEARED.search(value):
        raise UnreadableError(element, f"the trade is {shown(value)}, not cleared")
    return "TERMINATED" if is_void(element) else _CHANGES.get(value.lower())


def is_void(element: Element) -> bool:
    return values.text(element).lower() in ("void", "voided")


def _novated(novation: Element) -> str:
    """The id of the trade that a full novation ends."""
    if (
        any(map(values.amount, novation.iterfind("{*}remainingAmount/{*}amount")))
        or novation.find("{*}payment") is not None
    ):
        raise UnreadableError(novation, "a novation in part, or with a payment, is not supported")
    paths = (
        "{*}oldTradeIdentifier//{*}tradeId",
        "{*}oldTrade/{*}tradeHeader/{*}partyTradeIdentifier//{*}tradeId",
    )
    ids = {values.text(each) for path in paths for each in novation.iterfind(path)}
    if len(ids) != 1:
        raise UnreadableError(novation, f"needs one tradeId of the old trade, and has {len(ids)}")
    return ids.pop()


def read_termination(
    trade: Element, product: AnyProduct, sides: Sides, targets: Targets
) -> Termination | None:
    """None unless the trade stands in a termination."""
    event = trade.getparent()
    if event is None or name_of(event.tag) != "termination":
        return None
    found = _termination(event)
    if not (payments := event.findall("{*}payment")):
        return found
    if not isinstance(product, Swap):
        raise UnreadableError(payments[0], "only a swap can be terminated with a payment")
    fees = read_fees(payments, product.legs[0].currency, sides, targets)
    if not found.outstanding and not all(found.day and each.day <= found.day for each in fees):
        raise UnreadableError(payments[0], "a payment after the termination's effectiveDate is not supported")
    return replace(found, fees=fees)


def _termination(event: Element) -> Termination:
    remaining = [
        *event.iterfind("{*}outstandingNotionalAmount/{*}amount"),
        *event.iterfind("{*}sizeChange/{*}outstandingNotionalAmount/{*}amount"),
    ]
    known = list(event.iterfind("{*}sizeChange/{*}outstandingKnownAmount/{*}amount"))
    day = None if (stated := event.find("{*}effectiveDate")) is None else values.day(stated)
    if (remaining or known) and not any(map(values.amount, (*remaining, *known))):
        return Termination(day)
    amounts = set(map(values.amount, remaining))
    if len(amounts) != 1 or day is None or min(amounts) <= 0:
        cause = "needs an outstandingNotionalAmount of 0, or else one such amount and an effectiveDate"
        raise UnreadableError(event, cause)
    return Termination(day, amounts.pop())


def read_event_by_id(message: Element) -> EventById | None:
    """None unless the message is nothing but such an event."""
    events = list(message.iterchildren("{*}termination", "{*}withdrawal"))
    if (
        len(events) != 1
        or name_of(message.tag) not in _MESSAGES
        or message.find(".//{*}tradeHeader") is not None
    ):
        return None
    (event,) = events
    leaves = [
        *event.iterfind("{*}tradeIdentifier//{*}tradeId"),
        *event.iterfind("{*}partyTradeIdentifier//{*}tradeId"),
    ]
    ours = [each for each in leaves if each.get("tradeIdScheme") == CME_TRADE_ID_SCHEME]
    ids = set(map(values.text, ours or leaves))
    if len(ids) != 1 or len(min(ids).encode()) > MAX_REPLACEMENT_ID_BYTES:
        raise UnreadableError(event, f"states no terms, so it needs one tradeId, and has {len(ids)}")
    if name_of(event.tag) == "withdrawal":
        return EventById(ids.pop(), Termination(), VOID)
    cause = message.find("{*}terminatingEvent")
    why = None if cause is None else _terminating_event(cause)
    if why == TRANSFER or event.find("{*}payment") is not None:
        raise UnreadableError(event, "a transfer or a payment needs the originalTrade, to tell whose it is")
    return EventById(ids.pop(), _termination(event), why)


def _check_fixml(document: Element) -> None:
    for report in document.iterancestors("{*}TrdCaptRpt"):
        if report.get("TransTyp", "0") != "0" or report.get("TrdRptStat", "0") == "1":
            raise UnreadableError(report, "TransTyp or TrdRptStat says that this is no new, accepted trade")
