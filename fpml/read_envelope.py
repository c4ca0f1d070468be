"""Finding the trades in a message, and what the message around each says of it."""

from conversion.trade import Status
from fpml import values
from fpml.elements import UnreadableError, local_name, name_of, shown
from fpml.parsing import Element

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
_HOLDERS = frozenset(
    ["clearingStatusItem", "clearing", "cleared", "tradePackage", "cme:tradePackage", "amendment"]
)
_STATUSES: dict[str, Status] = {"cme:clearingTerminated": "TERMINATED", "amendment": "AMENDED"}
_NOT_CLEARED = ("reject", "refus", "declin", "alleg", "cancel", "withdr", "void")


def find_trades(root: Element) -> list[Element]:
    """Every FpML trade, but for one that was submitted for clearing beside those that it became."""
    trades = [trade for trade in root.iter("{*}trade") if name_of(trade.tag) in ("trade", "cme:trade")]
    if len(trades) > 1:
        trades = [trade for trade in trades if not _is_superseded(trade)]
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


def envelope_status(trade: Element, message: Element) -> Status | None:
    """What the envelope says has become of the trade. One that does not state a live trade is refused."""
    status = None
    for node in trade.iterancestors():
        name = name_of(node.tag)
        if name == "FpML":
            name = node.get(_XSI_TYPE, "DataDocument").rpartition(":")[2]
            _check_fixml(node)
        if name not in (_MESSAGES if node is message else _HOLDERS):
            raise UnreadableError(
                node, f"{shown(name)} does not state a trade that is cleared or to be cleared"
            )
        if name == "clearingStatusItem":
            for value in node.iterchildren("{*}clearingStatusValue"):
                status = clearing_status(value) or status
        status = _STATUSES.get(name, status)
        if node is message:
            break
    return status


def clearing_status(element: Element) -> Status | None:
    """FpML leaves the list of clearing statuses open, so they are told apart by their stems."""
    value = values.text(element)
    if any(stem in value.lower() for stem in _NOT_CLEARED):
        raise UnreadableError(element, f"the trade is {shown(value)}, not cleared")
    if value.lower() == "amended":
        return "AMENDED"
    return "TERMINATED" if value.lower() == "terminated" else None


def _check_fixml(document: Element) -> None:
    for report in document.iterancestors("{*}TrdCaptRpt"):
        if report.get("TransTyp", "0") != "0" or report.get("TrdRptStat", "0") == "1":
            raise UnreadableError(report, "TransTyp or TrdRptStat says that this is no new, accepted trade")
