from collections import Counter

from msgspec.structs import replace

from pricing.terms import Floating, KnownAmount


def as_confirmed(trade):
    """The trade that its confirmation reads back to: a new overnight leg has no indexTenor there."""

    def leg(terms):
        is_overnight = isinstance(terms.coupon, Floating) and terms.coupon.reset.relative_to != "start"
        return replace(terms, coupon=replace(terms.coupon, tenor=None)) if is_overnight else terms

    if trade.terminating_event == "INDEX_CONVERSION":
        return trade
    return replace(trade, product=replace(trade.product, legs=tuple(map(leg, trade.product.legs))))


def what_is_paid(flows):
    """Every period of each leg, with its interest. Of a known amount, only the sum on each day."""
    periods, legs = flows.periods, []
    for number, plan in enumerate(flows.legs):
        columns = periods.start, periods.end, flows.notional, periods.payment, flows.interest
        rows = list(zip(*(column[periods.rows(number)].tolist() for column in columns), strict=True))
        sums = Counter()
        for *_, day, amount in rows:
            sums[day] += round(amount * 100)
        legs.append(sums if type(plan.leg.coupon) is KnownAmount else rows)
    return legs
