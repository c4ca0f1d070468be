"""The envelope of CME's clearingConfirmed message."""

from conversion.trade import Trade
from fpml.read_identifiers import CME_TRADE_ID_SCHEME, UTI_SCHEME
from fpml.write_text import escape, optional

_OPEN = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<cme:FpML xmlns="http://www.fpml.org/FpML-5/confirmation"'
    ' xmlns:cme="http://www.cmegroup.com/otc-clearing/confirmation"'
    ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"><clearingConfirmed fpmlVersion="5-0">'
)
_IDENTIFIER = '<partyTradeIdentifier><partyReference href="clearing_service"/>{}</partyTradeIdentifier>'
_INPUT_SOURCE = '<relatedParty><partyReference href="trade_source"/><role>InputSource</role></relatedParty>'


def envelope(trade: Trade, message_id: str, sender: str, timestamp: str) -> tuple[str, str]:
    """What stands before the product, and after it."""
    firm = escape(trade.firm)
    origin = f'<category categoryScheme="cme_origin_code">{trade.origin}</category>' if trade.origin else ""
    before = (
        f'{_OPEN}<header><messageId messageIdScheme="cme_message_id">{escape(message_id)}</messageId>'
        f'<sentBy messageAddressScheme="cme_clearingorg_id">{sender}</sentBy>'
        f'<sendTo messageAddressScheme="cme_firm_id">{firm}</sendTo>'
        f"<creationTimestamp>{timestamp}</creationTimestamp></header>"
        f'<trade><tradeHeader xsi:type="cme:CMETradeHeader">{_identifiers(trade)}'
        '<partyTradeInformation><partyReference href="clearing_firm"/><accountReference href="account1"/>'
        f"{_INPUT_SOURCE if trade.input_source else ''}{origin}</partyTradeInformation>"
        f"<tradeDate>{trade.trade_date}</tradeDate><clearedDate>{trade.cleared_date}</clearedDate>"
        f"{optional('cme:originatingEvent', trade.originating_event and escape(trade.originating_event))}"
        f"{optional('cme:terminatingEvent', trade.terminating_event and escape(trade.terminating_event))}"
        f"<cme:status>{trade.status}</cme:status>{_history(trade)}{_usi(trade)}</tradeHeader>"
    )
    source = (
        f'<party id="trade_source"><partyId>{escape(trade.input_source)}</partyId></party>'
        if trade.input_source
        else ""
    )
    after = (
        f'</trade><party id="clearing_firm"><partyId partyIdScheme="clearing_member_firms">{firm}</partyId></party>'
        f'<party id="clearing_service"><partyId>{sender}</partyId></party>{source}'
        f'<account id="account1"><accountId accountIdScheme="clearing_firm_accounts">{escape(trade.account)}'
        '</accountId><servicingParty href="clearing_firm"/></account></clearingConfirmed></cme:FpML>\n'
    )
    return before, after


def trade_id_element(scheme: str, value: str, name: str = "tradeId") -> str:
    return f'<{name} tradeIdScheme="{escape(scheme)}">{escape(value)}</{name}>'


def _identifiers(trade: Trade) -> str:
    ids = [trade_id_element(*pair) for pair in ((CME_TRADE_ID_SCHEME, trade.trade_id), *trade.other_ids)]
    text = _IDENTIFIER.format("".join(ids))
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
