"""The envelope of a clearingConfirmed message in standard FpML 5.13, with no extension."""

from datetime import date

from conversion.trade import Trade
from fpml.reading.elements import FPML_NAMESPACE
from fpml.reading.holder import ORIGINATING_EVENT_SCHEME, OWN_EVENT_SCHEME
from fpml.reading.identifiers import LEI_LENGTH, USI_ISSUER_SCHEME, UTI_SCHEME
from fpml.writing.parties import (
    CLEARING_SERVICE,
    category,
    cme_id_element,
    information_and_dates,
    message_header,
    parties_and_account,
    trade_id_element,
)
from fpml.writing.text import escape, optional
from pricing.amounts import decimal_text
from pricing.fras import as_swap
from pricing.terms import Fra, KnownAmount, Leg, Swap

_OPEN = (
    f'<?xml version="1.0" encoding="UTF-8"?>\n<clearingConfirmed xmlns="{FPML_NAMESPACE}" fpmlVersion="5-13">'
)
_LEI_SCHEME = "http://www.fpml.org/coding-scheme/external/iso17442"
_PARTY_SCHEME = "clearing_parties"
_AMENDED = "<clearingStatus>Amended</clearingStatus>"


def standard_envelope(
    trade: Trade, product: Swap | Fra, sender: str, timestamp: str, business_date: date
) -> tuple[str, str]:
    """What stands before the product, and after it."""
    if trade.status == "TERMINATED":
        legs = product.legs if isinstance(product, Swap) else as_swap(product).legs[:1]
        opening, closing = _termination(trade, legs, business_date)
    else:
        cause = _event("originatingEvent", trade.originating_event)
        opening = f"{cause}<trade>{_trade_header(trade, _AMENDED if trade.status == 'AMENDED' else '')}"
        closing = "</trade>"
    parties = parties_and_account(trade.firm, trade.account, trade.input_source, sender, _PARTY_SCHEME)
    return (
        f"{_OPEN}{message_header(trade, sender, timestamp)}{opening}",
        f"{closing}{parties}</clearingConfirmed>\n",
    )


def _is_own(event: str | None) -> bool:
    """A clearing house's codes are in capitals, such as INDEX_CONVERSION. None of FpML's is."""
    return bool(event and event.isupper())


def _event(name: str, event: str | None) -> str:
    scheme = f' {name}Scheme="{OWN_EVENT_SCHEME}"' if _is_own(event) else ""
    return f"<{name}{scheme}>{escape(event)}</{name}>" if event else ""


def _termination(trade: Trade, legs: tuple[Leg, ...], day: date) -> tuple[str, str]:
    """An event of its own, so that no reader can take the restated terms for a new trade."""
    cause = _event("terminatingEvent", trade.terminating_event)
    scheme = OWN_EVENT_SCHEME if _is_own(trade.originating_event) else ORIGINATING_EVENT_SCHEME
    header = _trade_header(trade, category(scheme, trade.originating_event))
    return (
        f"{cause}<termination><originalTrade>{header}",
        f"</originalTrade><agreementDate>{day}</agreementDate><effectiveDate>{day}</effectiveDate>"
        f"{''.join([_size_change(leg, day) for leg in legs])}</termination>",
    )


def _size_change(leg: Leg, day: date) -> str:
    kind, steps = (
        ("Known", leg.coupon.amount) if isinstance(leg.coupon, KnownAmount) else ("Notional", leg.notional)
    )
    if steps is None:
        raise RuntimeError("a leg with a rate has no notional")
    currency = f"<currency>{escape(leg.currency)}</currency>"
    change = optional(
        f"changeIn{kind}Amount", f"{currency}<amount>{decimal_text(abs(steps.on(day)))}</amount>"
    )
    remainder = optional(f"outstanding{kind}Amount", f"{currency}<amount>0</amount>")
    return f"<sizeChange>{change}{remainder}</sizeChange>"


def _trade_header(trade: Trade, further_information: str) -> str:
    """Each id has an identifier of its own, since some readers take only one from each."""
    identifiers = [f"{CLEARING_SERVICE}{cme_id_element(trade.trade_id)}{_lineage(trade)}"]
    identifiers += [CLEARING_SERVICE + trade_id_element(*each) for each in trade.other_ids]
    if trade.usi:
        identifiers.append(_issued(USI_ISSUER_SCHEME, trade.usi.namespace, trade.usi.value))
    if trade.uti:
        identifiers.append(_uti(trade.uti))
    listed = "".join([optional("partyTradeIdentifier", identifier) for identifier in identifiers])
    return f"<tradeHeader>{listed}{information_and_dates(trade, further_information)}</tradeHeader>"


def _lineage(trade: Trade) -> str:
    def link(trade_id: str) -> str:
        return CLEARING_SERVICE + cme_id_element(trade_id)

    resulting = [
        f'<resultingTradeId>{link(each)}<associatedPartyReference href="clearing_firm"/></resultingTradeId>'
        for each in trade.replacement_ids
    ]
    return "".join(resulting + [optional("originatingTradeId", link(each)) for each in trade.original_ids])


def _uti(uti: str) -> str:
    issuer, value = uti[:LEI_LENGTH], uti[LEI_LENGTH:]
    if value and uti.isalnum() and not value.startswith(issuer):
        return _issued(_LEI_SCHEME, issuer, value)
    return CLEARING_SERVICE + trade_id_element(UTI_SCHEME, uti)  # not an LEI and an id, so it stays whole


def _issued(issuer_scheme: str, issuer: str, value: str) -> str:
    return f'<issuer issuerIdScheme="{issuer_scheme}">{escape(issuer)}</issuer>{trade_id_element(UTI_SCHEME, value)}'
