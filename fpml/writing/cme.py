"""The envelope of CME's clearingConfirmed message."""

from functools import lru_cache
from itertools import starmap

from conversion.trade import Status, Trade
from fpml.reading.identifiers import UTI_SCHEME
from fpml.writing.parties import (
    CLEARING_SERVICE,
    cme_id_element,
    information_and_dates,
    message_header,
    parties_and_account,
    trade_id_element,
)
from fpml.writing.text import escape, optional_text

_OPEN = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<cme:FpML xmlns="http://www.fpml.org/FpML-5/confirmation"'
    ' xmlns:cme="http://www.cmegroup.com/otc-clearing/confirmation"'
    ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"><clearingConfirmed fpmlVersion="5-0">'
)
_IDENTIFIER = f"<partyTradeIdentifier>{CLEARING_SERVICE}"


def envelope(trade: Trade, sender: str, timestamp: str) -> tuple[str, str]:
    """What stands before the product, and after it."""
    ids = cme_id_element(trade.trade_id) + _carried_ids(trade.other_ids)
    if trade.uti:
        ids += f"</partyTradeIdentifier>{_IDENTIFIER}{trade_id_element(UTI_SCHEME, trade.uti)}"
    before = (
        f"{_OPEN}{message_header(trade, sender, timestamp)}"
        '<trade><tradeHeader xsi:type="cme:CMETradeHeader">'
        f"{_IDENTIFIER}{ids}</partyTradeIdentifier>{information_and_dates(trade)}"
        f"{_events_and_status(trade.originating_event, trade.terminating_event, trade.status)}"
        f"{_history(trade)}{_usi(trade)}</tradeHeader>"
    )
    parties = parties_and_account(trade.firm, trade.account, trade.input_source, sender)
    return before, f"</trade>{parties}</clearingConfirmed></cme:FpML>\n"


@lru_cache(maxsize=1)  # a termination and its replacements carry the same, and are written in a row
def _carried_ids(ids: tuple[tuple[str, str], ...]) -> str:
    return "".join(starmap(trade_id_element, ids))


@lru_cache(maxsize=256)
def _events_and_status(originating: str | None, terminating: str | None, status: Status) -> str:
    return (
        f"{optional_text('cme:originatingEvent', originating)}{optional_text('cme:terminatingEvent', terminating)}"
        f"<cme:status>{status}</cme:status>"
    )


def _history(trade: Trade) -> str:
    links = ""
    for each in trade.replacement_ids:
        links += cme_id_element(each, "cme:replacementTradeId")
    for each in trade.original_ids:
        links += cme_id_element(each, "cme:originalTradeId")
    return links and f"<cme:history>{links}</cme:history>"


def _usi(trade: Trade) -> str:
    if trade.usi is None:
        return ""
    return (
        '<cme:universalSwapIdentifier><cme:issuer issuerIdScheme="cftc_Namespace">'
        f'{escape(trade.usi.namespace)}</cme:issuer><cme:usi usiScheme="reg_trade_id">{escape(trade.usi.value)}'
        "</cme:usi></cme:universalSwapIdentifier>"
    )
