"""The indicative analysis report: CME's columns in CME's order, a row for each replacement."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from conversion.swaps.margin import ZERO
from conversion.swaps.results import Conversion, Replacement, TradeResult
from conversion.trade import Trade
from pricing.terms import Fixed, Floating, Fra, Leg, Swap
from pricing.valuation import Mark
from reports.csv_out import Cell, us_date
from reports.files_out import eod_file_name
from reports.firms.products import first_leg, is_zero_coupon

_LEG = ("TYPE", "START_DATE_ADJ_BUS_DAY_CONV", "START_DATE_ADJ_CAL", "PAY_FREQ", "DAYCOUNT", "CALC_FREQ")
HEADER = (
    "Value Date", "Position Account ID", "Cleared Trade ID", "Platform ID", "Client ID", "REG_TRADE_ID", "Firm ID",
    "ORIGIN", "PRODUCT_TYPE", "Currency", "NPV_NEW_INDEX", "NPV_PRIOR_INDEX", "NPV_ADJ_NEW_INDEX",
    "NPV_ADJ_PRIOR_INDEX", "NPV_ADJ_DIFF", "OFFSET_ADJ_AMT", "UTI",
    "Effective Date", "Maturity Date", "Notional", "Direction", "Fixed Rate",
    *(f"LEG1_{name}" for name in _LEG),
    "LEG1_ROLL_CONV", "LEG1_STUB_TYPE", "LEG1_PAYMENT_DAYS_OFFSET", "LEG1_NEXT_ACCRUED",
    *(f"LEG2_{name}" for name in _LEG),
    "LEG2_INDEX", "LEG2_FIXING_DATE_BUS_DAY_CONV", "LEG2_FIXING_DATE_CAL", "LEG2_ROLL_CONV", "LEG2_SPREAD",
    "LEG2_STUB_TYPE", "LEG2_PAYMENT_DAYS_OFFSET", "FEE_AMOUNT", "FEE_PAYMENT_DATE", "LEG2_NEXT_ACCRUED",
)  # fmt: skip
HELD_HEADER = (*HEADER[:9], "OUTCOME", "REASON")


def file_name(firm: str, day: date) -> str:
    return eod_file_name("IRS_IBORCONV", firm, day)


def held_file_name(firm: str, day: date) -> str:
    """Its rows are apart from the report's, whose readers expect a figure in every one."""
    return eod_file_name("IRSHELD", firm, day)


def held_row(result: TradeResult, day: date) -> list[Cell]:
    return [*_identity(result.trade, day), result.outcome, result.reason]


def rows(result: TradeResult, day: date, reported_as: Trade | None = None) -> Iterator[list[Cell]]:
    """A basis swap has the rows of its two halves, under its own ids until they are booked."""
    for part in result.parts:
        yield from rows(part, day, None if result.is_booked else result.trade)
    conversion, mark = result.conversion, result.mark
    if conversion and mark and not result.parts:
        identity = _identity(reported_as or result.trade, day)
        uti = (reported_as or result.trade).uti
        for replacement in conversion.replacements:
            swap = replacement.trade.product
            if isinstance(swap, Swap):
                values = _values(mark, conversion, replacement)
                yield [*identity, swap.legs[0].currency, *values, uti, *_terms(swap, conversion, replacement)]


def _identity(trade: Trade, day: date) -> list[Cell]:
    return [
        us_date(day),
        trade.account,
        trade.trade_id,
        trade.other_id("platform_trade_id"),
        trade.other_id("client_trade_id"),
        trade.usi.value if trade.usi else None,
        trade.firm,
        trade.origin,
        "FRA" if type(trade.product) is Fra else "ZCS" if is_zero_coupon(trade) else "SWAP",
    ]


def _values(prior: Mark, conversion: Conversion, replacement: Replacement) -> list[Cell]:
    """The difference and the offset stand on the successor's row alone, so that their columns sum."""
    difference, offset = ZERO, conversion.compensation
    if replacement.role == "successor":
        difference = sum(each.mark.adjusted_npv for each in conversion.replacements) - prior.adjusted_npv
    else:
        offset = ZERO
    return [
        replacement.mark.npv,
        prior.npv,
        replacement.mark.adjusted_npv,
        prior.adjusted_npv,
        difference,
        offset,
    ]


def _terms(swap: Swap, conversion: Conversion, replacement: Replacement) -> list[Cell]:
    side = first_leg(swap)
    first, second = swap.legs[side], swap.legs[1 - side]
    floating, accrued = second.coupon, replacement.mark.accrued
    if not isinstance(floating, Floating) or second.notional is None:
        raise RuntimeError(f"replacement {replacement.trade.trade_id} has no floating leg")
    fixing = floating.reset.fixing_adjustment
    fees = conversion.coupon_fees if replacement.role == "successor" else ()
    return [
        us_date(min(first.schedule.effective, second.schedule.effective)),
        us_date(max(first.schedule.termination, second.schedule.termination)),
        second.notional.initial + ZERO,
        "P" if first.pays else "R",
        first.coupon.rate.initial.normalize() if type(first.coupon) is Fixed else None,
        *_leg(first),
        first.schedule.roll,
        first.schedule.stub_type or "None",
        f"{first.schedule.payment_lag}D",
        accrued[side],
        *_leg(second),
        floating.index,
        fixing.convention,
        " ".join(fixing.centres),
        second.schedule.roll,
        (floating.spread.initial * 100).normalize() if floating.spread else Decimal(0),
        second.schedule.stub_type or "None",
        f"{second.schedule.payment_lag}D",
        sum(fee.amount for fee in fees) if fees else None,
        us_date(fees[-1].day) if fees else None,
        accrued[1 - side],
    ]


def _leg(leg: Leg) -> list[Cell]:
    schedule = leg.schedule
    return [
        "FLOAT" if type(leg.coupon) is Floating else "FIXED",
        schedule.effective_adjustment.convention,
        " ".join(schedule.effective_adjustment.centres),
        schedule.payment_frequency,
        leg.day_count,
        schedule.frequency,
    ]
