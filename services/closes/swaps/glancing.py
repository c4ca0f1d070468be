"""The little that a proof needs of an FpML message, found without parsing it, and apart from the workers' reader.

Each function knows only the plainest spelling, and answers None for any other. None checks that a message is sound.
"""

import re
from decimal import Decimal

from conversion.swaps.results import UPFRONT_FEE

_HEADER_WITHIN = 4096  # bytes from the start
_first_identifier = re.compile(
    rb'<tradeHeader(?: xsi:type="[\w:]+")?>\s*<partyTradeIdentifier>\s*<partyReference href="\w+" ?/>\s*'
    rb'(?:<tradeId tradeIdScheme="\w+">[^<]*</tradeId>\s*)*?'
    rb'<tradeId tradeIdScheme="cme_trade_id">([\w.:-]+)</tradeId>'
).search
_payment = re.compile(
    rb"<additionalPayment>(?:"
    rb'(<payerPartyReference href="clearing_firm"/><payerAccountReference href="account1"/>'
    rb'<receiverPartyReference href="clearing_service"/>)|'
    rb'<payerPartyReference href="clearing_service"/>'
    rb'<receiverPartyReference href="clearing_firm"/><receiverAccountReference href="account1"/>)'
    rb"<paymentAmount>(<currency>[A-Z]{3}</currency>)<amount>(\d{1,14}(?:\.\d{1,10})?)</amount></paymentAmount>"
    rb"<paymentDate><unadjustedDate>\d{4}-\d\d-\d\d</unadjustedDate><dateAdjustments>"
    rb"<businessDayConvention>[A-Z]+</businessDayConvention>"
    rb"(?:<businessCenters>(?:<businessCenter>[A-Z]{4}</businessCenter>)+</businessCenters>)?"
    rb"</dateAdjustments></paymentDate>(?:<paymentType>(\w+)</paymentType>)?</additionalPayment>"
).match
_is_ending = re.compile(
    rb'</swap></trade><party id="clearing_firm">[^!?]*</clearingConfirmed>(?:</cme:FpML>)?\n?'
).fullmatch
_END_OF_LEG, _UPFRONT_FEE = b"</swapStream>", UPFRONT_FEE.encode()


def only_trade_id(message: bytes) -> str | None:
    """Of a message with one trade, whose first identifier has the clearing house's id."""
    found = _first_identifier(message, 0, _HEADER_WITHIN)
    if found is None or message.count(b"tradeHeader") != 2:
        return None
    end = message.find(b"</partyTradeIdentifier>", found.end())
    return None if end < 0 or b"issuer" in message[found.end() : end] else found[1].decode()


def upfront_fees(confirmation: bytes) -> list[Decimal] | None:
    """Of a swap as we confirm it. Each is positive when it is paid to the account."""
    place, fees = confirmation.rfind(_END_OF_LEG) + len(_END_OF_LEG), []
    while found := _payment(confirmation, place):
        is_paid, currency, amount, kind = found.groups()
        if not confirmation.startswith(currency, confirmation.find(b"<currency>")):
            return None
        if kind == _UPFRONT_FEE:
            fees.append(Decimal(f"{'-' if is_paid else ''}{amount.decode()}"))
        place = found.end()
    return fees if _is_ending(confirmation, place) else None
