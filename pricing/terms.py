"""A swap's contract terms. They know nothing of curves, calendars' holidays or XML.

Tenors and frequencies are text such as "3M", "1Y" or "1T" (the whole term). These classes are also
the stored form of a trade, so a field may be added with a default but never renamed.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from operator import itemgetter
from typing import Literal, final

from msgspec import Struct

Convention = Literal["NONE", "FOLLOWING", "MODFOLLOWING", "PRECEDING", "MODPRECEDING"]
Compounding = Literal["None", "Flat", "Straight", "SpreadExclusive"]
StubType = Literal["ShortInitial", "LongInitial", "ShortFinal", "LongFinal"]

TERM = "1T"


class Terms(Struct, frozen=True, omit_defaults=True, gc=False):
    """Base of all terms: immutable, and cheap enough to build by the million."""


class Adjustment(Terms, frozen=True, cache_hash=True):
    """How a date that is no business day moves (ISDA: Business Day Convention)."""

    convention: Convention
    centres: tuple[str, ...] = ()  # FpML business centres, sorted


UNADJUSTED = Adjustment("NONE")


class Steps(Terms, frozen=True):
    """A value that may change. A step applies from the first period that starts on or after it, adjusted or not."""

    initial: Decimal
    steps: tuple[tuple[date, Decimal], ...] = ()  # in date order

    @classmethod
    def as_stated(cls, initial: Decimal, by_day: Mapping[date, Decimal]) -> "Steps":
        """FpML can state a constant zero only with a step, which is no term of the swap."""
        return cls(initial, tuple(sorted(by_day.items())) if initial or any(by_day.values()) else ())

    @classmethod
    def by_period(cls, starts: Sequence[date], values: Sequence[Decimal]) -> "Steps":
        changes = zip(starts[1:], values, values[1:], strict=False)
        return cls(values[0], tuple([(day, value) for day, before, value in changes if value != before]))

    def on(self, period_start: date) -> Decimal:
        taken = bisect_right(self.steps, period_start, key=itemgetter(0)) if self.steps else 0
        return self.steps[taken - 1][1] if taken else self.initial

    def plus(self, amount: Decimal) -> "Steps":
        return Steps(self.initial + amount, tuple([(day, value + amount) for day, value in self.steps]))


class Schedule(Terms, frozen=True, cache_hash=True):
    """A leg's calculation period dates and payment dates, unadjusted."""

    effective: date
    termination: date
    frequency: str
    roll: str  # "1" to "30", "EOM", "IMM" or "NONE"
    effective_adjustment: Adjustment
    termination_adjustment: Adjustment
    period_adjustment: Adjustment
    payment_frequency: str
    payment_adjustment: Adjustment
    payment_lag: int = 0  # business days after the adjusted period end (ISDA: Delayed Payment)
    first_regular: date | None = None  # where an initial stub ends
    last_regular: date | None = None  # where a final stub starts
    stub_type: StubType | None = None  # places the stub when neither date above is given
    first_payment: date | None = None
    last_regular_payment: date | None = None


class Reset(Terms, frozen=True, cache_hash=True):
    """When a floating rate is observed."""

    frequency: str
    adjustment: Adjustment  # of the reset date
    fixing_days: int  # business days from the reset date to the fixing date: -2 for USD LIBOR
    fixing_adjustment: Adjustment  # its centres count `fixing_days`
    relative_to: Literal["start", "end"] | None = None  # None when a period has many resets
    cut_off_days: int = 0  # business days before the period end at which the rate freezes: 2 for Fed Funds


class StubRate(Terms, frozen=True):
    """What a stub period pays: an agreed rate, or one tenor's fixing, or two tenors' interpolated."""

    tenors: tuple[str, ...] = ()
    rate: Decimal | None = None


class Rounding(Terms, frozen=True, cache_hash=True):
    """Of an index's rate, once it is known. Up is away from zero."""

    direction: Literal["Up", "Down", "Nearest"]
    places: int  # of the rate as a decimal: 7 is five places of a percentage


class OddTerm(Terms, frozen=True):
    """A term that cannot be priced. The leg has a value only once the periods that it concerns are paid."""

    name: str  # FpML's element
    text: str  # that element, kept only to be restated
    until: date | None = None  # it concerns the first period, and any other that starts before this day


# A coupon's kind is final, so that it can be told by `type`: a failing `isinstance` is slow on a Struct.
@final
class Fixed(Terms, frozen=True, tag="fixed"):
    rate: Steps


@final
class KnownAmount(Terms, frozen=True, tag="known_amount"):
    amount: Steps  # per calculation period


@final
class Floating(Terms, frozen=True, tag="floating"):
    index: str  # the Floating Rate Option, spelt as the trade spells it
    reset: Reset
    tenor: str | None = None  # ISDA: Designated Maturity
    spread: Steps | None = None
    averaging: Literal["Weighted", "Unweighted"] | None = None
    initial_rate: Decimal | None = None  # agreed in place of the first period's fixing
    initial_stub: StubRate | None = None
    final_stub: StubRate | None = None
    multiplier: Steps | None = None  # of the index: 1, or 0 in a period that pays only its spread
    rounding: Rounding | None = None  # None is the usual: the nearest of 7 places

    @property
    def is_term_rate(self) -> bool:
        """As far as the terms alone can tell. Otherwise it is an overnight rate."""
        return self.reset.relative_to == "start" and "COMPOUND" not in self.index.upper()

    @property
    def stated_tenor(self) -> str | None:
        """In a confirmation. An overnight rate has no Designated Maturity, though reports show it as 1D."""
        return self.tenor if self.tenor and self.is_term_rate else None


class Leg(Terms, frozen=True):
    pays: bool  # whether the position account pays this leg
    currency: str
    schedule: Schedule
    coupon: Fixed | KnownAmount | Floating
    notional: Steps | None = None  # None, like the day count, only with a known amount
    day_count: str | None = None  # FpML's name, such as "ACT/360"
    compounding: Compounding = "None"
    odd_terms: tuple[OddTerm, ...] = ()


class Fee(Terms, frozen=True):
    """A payment of a known amount, in the swap's currency."""

    amount: Decimal  # positive when paid to the position account
    day: date  # unadjusted
    adjustment: Adjustment
    kind: str | None = None  # FpML's paymentType, such as UPFRONT_FEE


class Swap(Terms, frozen=True, tag="swap"):
    """Two legs in one currency, one paid and one received."""

    legs: tuple[Leg, Leg]
    fees: tuple[Fee, ...] = ()


class Fra(Terms, frozen=True, tag="fra"):
    """A forward rate agreement. Its period dates are already adjusted."""

    pays_fixed: bool  # whether the position account is the buyer
    currency: str
    notional: Decimal
    fixed_rate: Decimal
    start: date
    end: date
    payment: date
    payment_adjustment: Adjustment
    fixing_days: int
    fixing_adjustment: Adjustment
    day_count: str
    index: str
    tenors: tuple[str, ...]
    discounting: Literal["ISDA", "AFMA", "NONE"]
    fees: tuple[Fee, ...] = ()


class Swaption(Terms, frozen=True, tag="swaption"):
    """A European option to enter `swap`, whose legs are seen from the position account."""

    bought: bool
    expiry: date
    expiry_adjustment: Adjustment
    swap: Swap
    straddle: bool = False
    fees: tuple[Fee, ...] = ()  # the premium


class Unsupported(Terms, frozen=True, tag="unsupported"):
    """A valid product that the terms cannot express. Enough is kept to tell whether it is in scope."""

    product: str  # FpML's element, such as "swap" or "capFloor"
    reason: str  # names the element by its path
    indexes: tuple[str, ...] = ()  # every Floating Rate Option that it mentions
    currencies: tuple[str, ...] = ()
    maturity: date | None = None  # the latest termination date, when every leg states one


AnyProduct = Swap | Fra | Swaption | Unsupported
