"""The products other than swaps: a FRA, and a product whose terms are not all known."""

from fpml.reading.product import MISSING_TERMS
from fpml.writing.dates import adjustable_date, adjustment_text, business_days, period
from fpml.writing.swap import fee_element
from fpml.writing.text import escape, optional, optional_text
from pricing.amounts import decimal_text
from pricing.terms import Fra, Unsupported

# By whether the position account is the buyer
_SIDES = {
    True: '<buyerPartyReference href="clearing_firm"/><buyerAccountReference href="account1"/>'
    '<sellerPartyReference href="clearing_service"/>',
    False: '<buyerPartyReference href="clearing_service"/>'
    '<sellerPartyReference href="clearing_firm"/><sellerAccountReference href="account1"/>',
}


def fra_element(fra: Fra) -> str:
    return (
        f'<fra>{_SIDES[fra.pays_fixed]}<adjustedEffectiveDate id="resetDate">{fra.start}</adjustedEffectiveDate>'
        f"<adjustedTerminationDate>{fra.end}</adjustedTerminationDate>"
        f"<paymentDate>{adjustable_date(fra.payment, fra.payment_adjustment)}</paymentDate>"
        f"<fixingDateOffset>{business_days(fra.fixing_days)}{adjustment_text(fra.fixing_adjustment)}"
        '<dateRelativeTo href="resetDate"/></fixingDateOffset>'
        f"<dayCountFraction>{escape(fra.day_count)}</dayCountFraction>"
        f"<calculationPeriodNumberOfDays>{(fra.end - fra.start).days}</calculationPeriodNumberOfDays>"
        f"<notional><currency>{escape(fra.currency)}</currency><amount>{decimal_text(fra.notional)}</amount></notional>"
        f"<fixedRate>{decimal_text(fra.fixed_rate)}</fixedRate><floatingRateIndex>{escape(fra.index)}</floatingRateIndex>"
        f"{''.join([optional('indexTenor', period(tenor)) for tenor in fra.tenors])}"
        f"<fraDiscounting>{fra.discounting}</fraDiscounting>"
        f"{''.join([fee_element(fee, fra.currency) for fee in fra.fees])}</fra>"
    )


def summary_element(product: Unsupported) -> str:
    maturity = optional("terminationDate", optional("unadjustedDate", product.maturity) or None)
    known = [
        *(optional_text("floatingRateIndex", index) for index in product.indexes),
        *(optional_text("currency", currency) for currency in product.currencies),
        optional("calculationPeriodDates", maturity or None),
    ]
    missing = f'<{MISSING_TERMS} reason="{escape(product.reason)}">{"".join(known)}</{MISSING_TERMS}>'
    return f"<{product.product}>{missing}</{product.product}>"
