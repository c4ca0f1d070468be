"""A swap's fees as other payments: elements 57 to 62, which repeat."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import repeat

from pricing.terms import Fee
from reports.sdr.legs import AMOUNT_PLACES, PAYS, RECEIVES, date_text, number_text
from reports.sdr.record import DELIMITER, SdrRecord

COMPENSATION, OTHER_FEE = "compensation", "fee"


def other_payments(
    compensation: Fee | None, fees: Sequence[Fee], *, currency: str, house: str, holder: str
) -> dict[str, str]:
    """The record's fields, with the compensation first. It may be among `fees` too, and counts once."""
    if compensation is None and not fees:
        return {}
    others = list(fees)
    if compensation in others:
        others.remove(compensation)
    listed = [(COMPENSATION, compensation), *zip(repeat(OTHER_FEE), others)]
    payments = [
        {
            "payment_type": "UFRO",  # the other two types are for unwinds and exchanges of principal
            "payment_amount": number_text(abs(fee.amount), AMOUNT_PLACES),
            "payment_currency": currency,
            "payment_date": date_text(fee.day),
            "payment_payer": house if fee.amount > 0 else holder,
            "payment_receiver": holder if fee.amount > 0 else house,
            "payment_direction": PAYS if fee.amount > 0 else RECEIVES,
            "payment_purpose": purpose,
        }
        for purpose, fee in listed
        if fee and fee.amount
    ]
    if len(payments) < 2:
        return payments[0] if payments else {}
    return {name: DELIMITER.join(each[name] for each in payments) for name in payments[0]}


def compensations_in(record: SdrRecord) -> Iterator[Decimal]:
    """Positive when paid to the account. The first release reported nothing else, and named no purpose."""
    columns = record.payment_amount, record.payment_direction, record.payment_purpose or COMPENSATION
    for amount, direction, purpose in zip(*(each.split(DELIMITER) for each in columns), strict=False):
        if amount and purpose == COMPENSATION:
            yield Decimal(amount) if direction == PAYS else -Decimal(amount)
