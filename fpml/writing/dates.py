"""A leg's calculationPeriodDates, paymentDates and resetDates."""

from datetime import date
from functools import lru_cache

from fpml.writing.text import SLOT, day_text, escape, optional
from pricing.terms import Adjustment, Reset, Schedule

_RESET_POINTS = {"start": "CalculationPeriodStartDate", "end": "CalculationPeriodEndDate", None: None}
_CACHED = 4096


@lru_cache(_CACHED)
def adjustment_text(adjustment: Adjustment) -> str:
    centres = "".join(f"<businessCenter>{escape(centre)}</businessCenter>" for centre in adjustment.centres)
    convention = f"<businessDayConvention>{adjustment.convention}</businessDayConvention>"
    return convention + optional("businessCenters", centres or None)


@lru_cache(_CACHED)
def period(tenor: str) -> str:
    return f"<periodMultiplier>{escape(tenor[:-1])}</periodMultiplier><period>{escape(tenor[-1])}</period>"


def business_days(count: int) -> str:
    # FpML allows no dayType on an offset of zero.
    return period(f"{count}D") + ("<dayType>Business</dayType>" if count else "")


@lru_cache(_CACHED)
def _after_date(adjustment: Adjustment) -> str:
    return f"</unadjustedDate><dateAdjustments>{adjustment_text(adjustment)}</dateAdjustments>"


def adjustable_date(day: date, adjustment: Adjustment) -> str:
    return f"<unadjustedDate>{day_text(day)}{_after_date(adjustment)}"


def stub_dates(schedule: Schedule) -> str:
    first, last, kind = schedule.first_regular, schedule.last_regular, schedule.stub_type
    text = f"<firstRegularPeriodStartDate>{day_text(first)}</firstRegularPeriodStartDate>" if first else ""
    if last:
        text += f"<lastRegularPeriodEndDate>{day_text(last)}</lastRegularPeriodEndDate>"
    return f"{text}<stubPeriodType>{kind}</stubPeriodType>" if kind else text


def placed_payments(schedule: Schedule) -> str:
    first, last = schedule.first_payment, schedule.last_regular_payment
    return optional("firstPaymentDate", first) + optional("lastRegularPaymentDate", last)


def around_dates(
    leg_id: str, frequency: str, paying: str, lag: int,
    start: Adjustment, end: Adjustment, periods: Adjustment, payments: Adjustment,
) -> str:  # fmt: skip
    """With a SLOT for the effective date, the termination date, `stub_dates`, the roll and `placed_payments`."""
    return (
        f'<calculationPeriodDates id="{leg_id}Periods">'
        f"<effectiveDate><unadjustedDate>{SLOT}{_after_date(start)}</effectiveDate>"
        f"<terminationDate><unadjustedDate>{SLOT}{_after_date(end)}</terminationDate>"
        f"<calculationPeriodDatesAdjustments>{adjustment_text(periods)}</calculationPeriodDatesAdjustments>{SLOT}"
        f"<calculationPeriodFrequency>{period(frequency)}<rollConvention>{SLOT}</rollConvention>"
        "</calculationPeriodFrequency></calculationPeriodDates>"
        f'<paymentDates id="{leg_id}Payments"><calculationPeriodDatesReference href="{leg_id}Periods"/>'
        f"<paymentFrequency>{period(paying)}</paymentFrequency>{SLOT}"
        "<payRelativeTo>CalculationPeriodEndDate</payRelativeTo>"
        f"{optional('paymentDaysOffset', business_days(lag) if lag else None)}"
        f"<paymentDatesAdjustments>{adjustment_text(payments)}</paymentDatesAdjustments></paymentDates>"
    )


@lru_cache(_CACHED)
def reset_dates(leg_id: str, reset: Reset) -> str:
    cut_off = business_days(-reset.cut_off_days) if reset.cut_off_days else None
    return (
        f'<resetDates id="{leg_id}Resets"><calculationPeriodDatesReference href="{leg_id}Periods"/>'
        f"{optional('resetRelativeTo', _RESET_POINTS[reset.relative_to])}"
        f"<fixingDates>{business_days(reset.fixing_days)}{adjustment_text(reset.fixing_adjustment)}"
        f'<dateRelativeTo href="{leg_id}Resets"/></fixingDates>'
        f"{optional('rateCutOffDaysOffset', cut_off)}"
        f"<resetFrequency>{period(reset.frequency)}</resetFrequency>"
        f"<resetDatesAdjustments>{adjustment_text(reset.adjustment)}</resetDatesAdjustments></resetDates>"
    )
