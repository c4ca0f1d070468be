"""The envelope of CME's clearingConfirmed message."""

from conversion.trade import Trade
from fpml.read_identifiers import CME_TRADE_ID_SCHEME, UTI_SCHEME
from fpml.write_parties import (
    CLEARING_SERVICE,
    information_and_dates,
    message_header,
    parties_and_account,
    trade_id_element,
    trade_ids,
)
from fpml.write_text import escape, optional

_OPEN = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<cme:FpML xmlns="http://www.fpml.org/FpML-5/confirmation"'
    ' xmlns:cme="http://www.cmegroup.com/otc-clearing/confirmation"'
    ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"><clearingConfirmed fpmlVersion="5-0">'
)
_IDENTIFIER = f"<partyTradeIdentifier>{CLEARING_SERVICE}{{}}</partyTradeIdentifier>"


def envelope(trade: Trade, message_id: str, sender: str, timestamp: str) -> tuple[str, str]:
    """What stands before the product, and after it."""
    before = (
        f"{_OPEN}{message_header(trade, message_id, sender, timestamp)}"
        '<trade><tradeHeader xsi:type="cme:CMETradeHeader">'
        f"{_identifiers(trade)}{information_and_dates(trade)}"
        f"{optional('cme:originatingEvent', trade.originating_event and escape(trade.originating_event))}"
        f"{optional('cme:terminatingEvent', trade.terminating_event and escape(trade.terminating_event))}"
        f"<cme:status>{trade.status}</cme:status>{_history(trade)}{_usi(trade)}</tradeHeader>"
    )
    return before, f"</trade>{parties_and_account(trade, sender)}</clearingConfirmed></cme:FpML>\n"


def _identifiers(trade: Trade) -> str:
    text = _IDENTIFIER.format(trade_ids(trade))
    return text + _IDENTIFIER.format(trade_id_element(UTI_SCHEME, trade.uti)) if trade.uti else text


def _history(trade: Trade) -> str:
    links = [
        trade_id_element(CME_TRADE_ID_SCHEME, each, "cme:replacementTradeId")
        for each in trade.replacement_ids
    ]
    if trade.original_id:
        links.append(trade_id_element(CME_TRADE_ID_SCHEME, trade.original_id, "cme:originalTradeId"))
    return optional("cme:history", "".join(links) or None)


def _usi(trade: Trade) -> str:
    if trade.usi is None:
        return ""
    return (
        '<cme:universalSwapIdentifier><cme:issuer issuerIdScheme="cftc_Namespace">'
        f'{escape(trade.usi.namespace)}</cme:issuer><cme:usi usiScheme="reg_trade_id">{escape(trade.usi.value)}'
        "</cme:usi></cme:universalSwapIdentifier>"
    )
