"""A swap as terms and a signed size. Its cash flows are linear in the size, so swaps of equal terms add up."""

from collections.abc import Hashable, Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from msgspec.structs import replace

from pricing.market.indexes import Conventions
from pricing.terms import Fee, Fixed, Floating, KnownAmount, Leg, Steps, Swap

Amounts = tuple[Decimal, ...]  # each leg's notionals, then its known amounts, step by step


class Line(NamedTuple):
    legs: tuple[Leg, Leg]  # in a standard order
    amounts: Amounts
    fees: tuple[Fee, ...]

    @classmethod
    def of(cls, swap: Swap) -> "Line":
        first, second = sorted(swap.legs, key=_leg_order)
        amounts = (amount for leg in (first, second) for steps in _sized(leg) for amount in _values(steps))
        return cls((first, second), tuple(amounts), swap.fees)

    @property
    def sign(self) -> int:
        return 1 if self.legs[0].pays else -1

    @property
    def size(self) -> Fraction:
        """Positive if the account pays the first leg."""
        return self.sign * Fraction(sum(map(abs, self.amounts)))

    @property
    def proportions(self) -> tuple[Fraction, ...]:
        whole = abs(self.size) or 1
        return tuple(Fraction(amount) / whole for amount in self.amounts)

    @property
    def rate(self) -> Decimal | None:
        """The fixed rate, if the cash flows are linear in it: it neither steps nor compounds."""
        leg = self.legs[0]
        compounds = leg.compounding != "None" and leg.schedule.frequency != leg.schedule.payment_frequency
        if type(leg.coupon) is not Fixed or leg.coupon.rate.steps or compounds:
            return None
        return leg.coupon.rate.initial

    def terms(self, conventions: Conventions) -> Hashable:
        """Equal for swaps that differ only in direction, size, fees and `rate`."""
        unit = self.resized(self.sign, (Decimal(0),) * len(self.amounts), self.rate and Decimal(0)).legs
        legs = tuple(_as_priced(replace(leg, pays=leg.pays == unit[0].pays), conventions) for leg in unit)
        return legs, self.rate is None, self.proportions

    def resized(self, sign: int, amounts: Amounts, rate: Decimal | None) -> "Line":
        """The same terms at another size, with no fees. `rate` must be None if this line has no `rate`."""
        values = iter(amounts)
        first, second = (_with_amounts(leg, values, leg.pays == (sign == self.sign)) for leg in self.legs)
        if rate is not None:
            first = replace(first, coupon=Fixed(Steps(rate)))
        return Line((first, second), amounts, ())


def _leg_order(leg: Leg) -> tuple[str, ...]:
    coupon = leg.coupon
    return (coupon.tenor or "", coupon.index.casefold()) if type(coupon) is Floating else ()


def _sized(leg: Leg) -> Iterator[Steps]:
    if leg.notional:
        yield leg.notional
    if type(leg.coupon) is KnownAmount:
        yield leg.coupon.amount


def _values(steps: Steps) -> Iterable[Decimal]:
    return steps.initial, *(value for _, value in steps.steps)


def _with_amounts(leg: Leg, amounts: Iterator[Decimal], pays: bool) -> Leg:
    def refilled(steps: Steps) -> Steps:
        return Steps(next(amounts), tuple([(day, next(amounts)) for day, _ in steps.steps]))

    notional = refilled(leg.notional) if leg.notional else None
    coupon = KnownAmount(refilled(leg.coupon.amount)) if type(leg.coupon) is KnownAmount else leg.coupon
    return replace(leg, pays=pays, notional=notional, coupon=coupon)


def _as_priced(leg: Leg, conventions: Conventions) -> Hashable:
    """Two spellings of an index are one index, and a spread of zero is no spread."""
    coupon = leg.coupon
    if type(coupon) is not Floating:
        return leg
    option = conventions.option(coupon.index)
    index = f"{option.index.name} {option.method}" if option else coupon.index
    spread = coupon.spread if coupon.spread and any(_values(coupon.spread)) else None
    return replace(leg, coupon=replace(coupon, index=index, spread=spread))
