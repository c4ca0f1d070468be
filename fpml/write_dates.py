"""A leg's calculationPeriodDates, paymentDates and resetDates."""

from datetime import date
from functools import lru_cache

from fpml.write_text import escape, optional
from pricing.terms import Adjustment, Reset, Schedule

_RESET_POINTS = {"start": "CalculationPeriodStartDate", "end": "CalculationPeriodEndDate", None: None}
_CACHED = 4096


@lru_cache(_CACHED)
def _adjustment(adjustment: Adjustment) -> str:
    centres = "".join(f"<businessCenter>{escape(centre)}</businessCenter>" for centre in adjustment.centres)
    convention = f"<businessDayConvention>{adjustment.convention}</businessDayConvention>"
    return convention + optional("businessCenters", centres or None)


@lru_cache(_CACHED)
def period(tenor: str) -> str:
    return f"<periodMultiplier>{escape(tenor[:-1])}</periodMultiplier><period>{escape(tenor[-1])}</period>"


def _business_days(count: int) -> str:
    # FpML allows no dayType on an offset of zero.
    return period(f"{count}D") + ("<dayType>Business</dayType>" if count else "")


def adjustable_date(day: date, adjustment: Adjustment) -> str:
    return f"<unadjustedDate>{day!s}</unadjustedDate><dateAdjustments>{_adjustment(adjustment)}</dateAdjustments>"


@lru_cache(_CACHED)
def schedule_dates(leg_id: str, schedule: Schedule) -> str:
    lag = _business_days(schedule.payment_lag) if schedule.payment_lag else None
    return (
        f'<calculationPeriodDates id="{leg_id}Periods">'
        f"<effectiveDate>{adjustable_date(schedule.effective, schedule.effective_adjustment)}</effectiveDate>"
        f"<terminationDate>{adjustable_date(schedule.termination, schedule.termination_adjustment)}</terminationDate>"
        f"<calculationPeriodDatesAdjustments>{_adjustment(schedule.period_adjustment)}"
        "</calculationPeriodDatesAdjustments>"
        f"{optional('firstRegularPeriodStartDate', schedule.first_regular)}"
        f"{optional('lastRegularPeriodEndDate', schedule.last_regular)}"
        f"{optional('stubPeriodType', schedule.stub_type)}"
        f"<calculationPeriodFrequency>{period(schedule.frequency)}"
        f"<rollConvention>{escape(schedule.roll)}</rollConvention></calculationPeriodFrequency>"
        "</calculationPeriodDates>"
        f'<paymentDates id="{leg_id}Payments"><calculationPeriodDatesReference href="{leg_id}Periods"/>'
        f"<paymentFrequency>{period(schedule.payment_frequency)}</paymentFrequency>"
        f"{optional('firstPaymentDate', schedule.first_payment)}"
        f"{optional('lastRegularPaymentDate', schedule.last_regular_payment)}"
        f"<payRelativeTo>CalculationPeriodEndDate</payRelativeTo>{optional('paymentDaysOffset', lag)}"
        f"<paymentDatesAdjustments>{_adjustment(schedule.payment_adjustment)}</paymentDatesAdjustments>"
        "</paymentDates>"
    )


@lru_cache(_CACHED)
def reset_dates(leg_id: str, reset: Reset) -> str:
    cut_off = _business_days(-reset.cut_off_days) if reset.cut_off_days else None
    return (
        f'<resetDates id="{leg_id}Resets"><calculationPeriodDatesReference href="{leg_id}Periods"/>'
        f"{optional('resetRelativeTo', _RESET_POINTS[reset.relative_to])}"
        f"<fixingDates>{_business_days(reset.fixing_days)}{_adjustment(reset.fixing_adjustment)}"
        f'<dateRelativeTo href="{leg_id}Resets"/></fixingDates>'
        f"{optional('rateCutOffDaysOffset', cut_off)}"
        f"<resetFrequency>{period(reset.frequency)}</resetFrequency>"
        f"<resetDatesAdjustments>{_adjustment(reset.adjustment)}</resetDatesAdjustments></resetDates>"
    )
