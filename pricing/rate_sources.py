"""Where a floating leg's rates come from, and the checks that we can observe them as its terms ask."""

from functools import cache, lru_cache

from msgspec import Struct

from pricing.dates.calendars import Calendars
from pricing.dates.days import standard_tenor
from pricing.errors import InvalidTermsError, UnpriceableError
from pricing.fallback import OBSERVATION_LAG_DAYS
from pricing.market.indexes import Conventions, OvernightIndex, RateOption
from pricing.terms import Adjustment, Floating, Reset, Rounding

_MAX_OFFSET_DAYS = 30
_COUPONS_KEPT = 10_000


class RateSource(Struct, frozen=True, eq=False):
    """An index and how it is observed. The rates of all the legs with one source are found together."""

    option: RateOption
    tenor: str  # standard; empty for an overnight index
    cut_off_days: int
    reset_rule: int
    fixing_rule: int
    observation_rule: int
    rounding: Rounding | None

    def resets_daily(self, reset: Reset) -> bool:
        return not self.tenor and reset.frequency == "1D"


class RateSources:
    def __init__(self, conventions: Conventions, calendars: Calendars) -> None:
        self._conventions = conventions
        self._calendars = calendars
        self._source = lru_cache(_COUPONS_KEPT)(self._new_source)
        self._shared = cache(RateSource)  # coupons that are spelt apart may still observe alike

    def of(self, coupon: Floating, payment_adjustment: Adjustment) -> RateSource:
        return self._source(
            coupon.index, coupon.tenor, coupon.reset, coupon.averaging, coupon.rounding, payment_adjustment
        )

    def _new_source(
        self,
        index: str,
        tenor: str | None,
        reset: Reset,
        averaging: str | None,
        rounding: Rounding | None,
        payment_adjustment: Adjustment,
    ) -> RateSource:
        option = self._conventions.option(index)
        if option is None:
            raise UnpriceableError(f"floatingRateIndex {index} is not one of the program's indexes")
        rule = self._calendars.rule
        if isinstance(option.index, OvernightIndex):
            _check_overnight(index, reset, averaging, option)
            # The date shown is the last one observed, as in CME's confirmations.
            last_observed = rule(Adjustment("NONE", (option.index.centre,)), -max(reset.cut_off_days, 1))
            return self._shared(option, "", reset.cut_off_days, 0, last_observed, 0, rounding)
        if tenor is None:
            raise InvalidTermsError(f"indexTenor is missing for {index}")
        _check_term(reset)
        centres = payment_adjustment.centres or (self._conventions.banking_centre,)
        return self._shared(
            option,
            standard_tenor(tenor),
            0,
            rule(reset.adjustment),
            rule(reset.fixing_adjustment, reset.fixing_days),
            rule(Adjustment("NONE", centres), -OBSERVATION_LAG_DAYS),
            rounding,
        )


def _check_term(reset: Reset) -> None:
    if reset.relative_to == "end":
        raise UnpriceableError(
            "resetRelativeTo CalculationPeriodEndDate (fixing in arrears) is not supported"
        )
    if reset.relative_to is None:
        raise UnpriceableError("resetRelativeTo is absent: several resets in a period are not supported")
    if reset.cut_off_days:
        raise UnpriceableError("rateCutOffDaysOffset is not supported on a term rate")
    if not -_MAX_OFFSET_DAYS <= reset.fixing_days <= 0:
        raise UnpriceableError(f"fixingDates {reset.fixing_days} days from the reset is not supported")


def _check_overnight(index: str, reset: Reset, averaging: str | None, option: RateOption) -> None:
    if option.method == "compounded":
        # The option itself says which days compound. A day before the end is only the last day observed.
        # With daily resets it would be a lookback, and an averagingMethod would contradict the option.
        is_daily = reset.frequency == "1D"
        offsets = (0,) if is_daily or reset.relative_to == "start" else (0, -1)
        if reset.fixing_days not in offsets or reset.cut_off_days or (is_daily and averaging):
            raise UnpriceableError(f"resetDates: {index} is supported only as compounded over its own period")
    elif averaging != "Weighted" or reset.frequency != "1D" or reset.fixing_days:
        raise UnpriceableError(f"averagingMethod: {index} is supported only as a weighted daily average")
    if not 0 <= reset.cut_off_days <= _MAX_OFFSET_DAYS:
        raise UnpriceableError(f"rateCutOffDaysOffset of {reset.cut_off_days} days is not supported")
