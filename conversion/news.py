"""News of a trade: which of two messages is the later, and what a partial termination leaves."""

from datetime import date, datetime
from decimal import Decimal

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


class PartialTermination(Terms, frozen=True):
    day: date
    outstanding: Decimal  # the notional from that day
    fees: tuple[Fee, ...] = ()

    def applied_to(self, product: AnyProduct) -> Swap:
        """Each period that starts on or after the day is scaled down. Raises InputError if that cannot be."""
        if not isinstance(product, Swap):
            raise InputError("only a swap can be terminated in part")
        notionals = {leg.notional.on(self.day) for leg in product.legs if leg.notional}
        if len(notionals) != 1 or (before := notionals.pop()) < self.outstanding:
            raise InputError(
                f"its legs do not have one notional on {self.day} that {self.outstanding:,} is part of"
            )
        first, second = (self._scaled_leg(leg, before) for leg in product.legs)
        return Swap(
            (first, second), (*product.fees, *(each for each in self.fees if each not in product.fees))
        )

    def _scaled_leg(self, leg: Leg, before: Decimal) -> Leg:
        if type(leg.coupon) is KnownAmount:
            leg = replace(leg, coupon=KnownAmount(self._scaled(leg.coupon.amount, leg, before)))
        return replace(leg, notional=self._scaled(leg.notional, leg, before)) if leg.notional else leg

    def _scaled(self, values: Steps, leg: Leg, before: Decimal) -> Steps:
        def scaled(value: Decimal) -> Decimal:
            return self.outstanding if value == before else round(value * self.outstanding / before, 2)

        if before == self.outstanding:
            return values
        later = tuple((day, scaled(value)) for day, value in values.steps if day > self.day)
        if self.day <= leg.schedule.effective:
            return Steps(scaled(values.on(self.day)), later)
        earlier = (each for each in values.steps if each[0] < self.day)
        return Steps(values.initial, (*earlier, (self.day, scaled(values.on(self.day))), *later))
