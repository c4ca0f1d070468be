"""The cash compensation, which keeps each swap's value where it was."""

from datetime import date

from conversion.swaps.results import UPFRONT_FEE
from conversion.swaps.standard_terms import StandardTerms
from pricing.rounding import to_decimal
from pricing.terms import Fee
from pricing.valuation import Mark


def compensation_fee(
    original: Mark,
    successor: Mark,
    short: Mark | None,
    paid_before: float,
    day: date,
    standard: StandardTerms,
) -> Fee:
    """On full NPVs, so that a cut accrual which banks the next day is not paid twice.

    An indicative one leaves out `paid_before`: the part of the difference that is paid by the conversion's `day`.
    """
    amount = original.npv - successor.npv
    if short:
        amount -= short.npv
    if paid_before:
        amount -= to_decimal(paid_before, standard.planner.cash_places)
    return Fee(amount, standard.next_banking_day(day), standard.banking_day, UPFRONT_FEE)
