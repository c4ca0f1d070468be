"""News of a trade: which of two messages is the later, and what a termination leaves."""

from datetime import date, datetime
from decimal import Decimal
from functools import reduce

from msgspec.structs import replace

from pricing.errors import InputError
from pricing.terms import AnyProduct, Fee, KnownAmount, Leg, Steps, Swap, Terms


class Stamp(Terms, frozen=True):
    """What a message says of its place among the news of its trade. This is also a stored form."""

    version: int | None = None  # of the trade
    correlation: str | None = None
    sequence: int | None = None  # it counts only within its correlation
    created: datetime | None = None

    def is_before(self, other: "Stamp") -> bool:
        """By the first thing that both state and that differs. If there is none, arrival decides."""
        if self.version is not None and other.version not in (None, self.version):
            return self.version < (other.version or 0)
        is_one_series = self.correlation == other.correlation
        if is_one_series and self.sequence is not None and other.sequence not in (None, self.sequence):
            return self.sequence < (other.sequence or 0)
        return bool(self.created and other.created and self.created < other.created)


NO_STAMP = Stamp()


class Termination(Terms, frozen=True):
    """FpML's event, in whole or in part. It changes the terms that the book has. This is also a stored form."""

    day: date | None = None
    outstanding: Decimal = Decimal(0)  # the notional from that day
    fees: tuple[Fee, ...] = ()

    def applied_to(self, product: AnyProduct) -> AnyProduct:
        """Each period that starts on or after the day is scaled down. Raises InputError if that cannot be."""
        if not (self.outstanding or self.fees):
            return product
        if not isinstance(product, Swap):
            raise InputError("only a swap can be terminated in part, or with a payment")
        fees = (*product.fees, *(each for each in self.fees if each not in product.fees))
        if not (self.outstanding and self.day):
            return Swap(product.legs, fees)
        notionals = {leg.notional.on(self.day) for leg in product.legs if leg.notional}
        if len(notionals) != 1 or (before := notionals.pop()) < self.outstanding:
            raise InputError(
                f"its legs do not have one notional on {self.day} that {self.outstanding:,} is part of"
            )
        first, second = (self._scaled_leg(leg, self.day, before) for leg in product.legs)
        return Swap((first, second), fees)

    def _scaled_leg(self, leg: Leg, day: date, before: Decimal) -> Leg:
        def scaled(value: Decimal) -> Decimal:
            return self.outstanding if value == before else round(value * self.outstanding / before, 2)

        def from_the_day(values: Steps) -> Steps:
            later = tuple((at, scaled(value)) for at, value in values.steps if at > day)
            if day <= leg.schedule.effective:
                return Steps(scaled(values.on(day)), later)
            earlier = (each for each in values.steps if each[0] < day)
            return Steps(values.initial, (*earlier, (day, scaled(values.on(day))), *later))

        if before == self.outstanding:
            return leg
        if type(leg.coupon) is KnownAmount:
            leg = replace(leg, coupon=KnownAmount(from_the_day(leg.coupon.amount)))
        return replace(leg, notional=from_the_day(leg.notional)) if leg.notional else leg


class Terminations(Terms, frozen=True):
    """A trade's last full terms and the terminations since, so that news which they overtook can take its place.

    This is also a stored form.
    """

    terms: AnyProduct
    stamp: Stamp
    since: tuple[tuple[Stamp, Termination], ...] = ()

    def with_termination(self, stamp: Stamp, termination: Termination) -> "Terminations":
        at = sum(not stamp.is_before(other) for other, _ in self.since)
        return replace(self, since=(*self.since[:at], (stamp, termination), *self.since[at:]))

    def with_terms(self, stamp: Stamp, terms: AnyProduct) -> "Terminations":
        return Terminations(terms, stamp, tuple(each for each in self.since if stamp.is_before(each[0])))

    def product(self) -> AnyProduct:
        return reduce(lambda terms, each: each[1].applied_to(terms), self.since, self.terms)
