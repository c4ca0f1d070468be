"""The indicative analysis report: CME's columns in CME's order, a row for each replacement."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from conversion.ledger.postings import ZERO
from conversion.swaps.results import Conversion, Replacement, TradeResult
from conversion.swaps.value_bridge import ValueBridge, value_bridge
from conversion.trade import Trade
from pricing.terms import Fee, Fixed, Floating, Fra, Leg, Swap
from pricing.valuation import Mark
from reports.columns import CASH, CENTRES, DATE, DAYS, ID, NUMBER, TENOR, TEXT, Column, Columns, group
from reports.firms.products import TRADE_IDS, TradeRow, first_leg, is_zero_coupon

ANNOUNCEMENT = "ANNOUNCEMENT_CHANGE"
_NO_BRIDGE = ValueBridge()


@dataclass(slots=True)
class HeldRow(TradeRow):
    result: TradeResult


@dataclass(slots=True)
class IndicativeRow(TradeRow):
    prior: Mark
    conversion: Conversion
    replacement: Replacement
    currency: str
    side: int  # the position of leg 1 in the swap
    first: Leg
    second: Leg
    floating: Floating  # leg 2's coupon
    notional: Decimal
    fees: tuple[Fee, ...]
    bridge: ValueBridge  # It is empty on every row but the successor's.


def rows(result: TradeResult, day: date, reported_as: Trade | None = None) -> Iterator[IndicativeRow]:
    """A basis swap has the rows of its two halves, under its own ids until they are booked."""
    for part in result.parts:
        yield from rows(part, day, None if result.is_booked else result.trade)
    conversion, mark = result.conversion, result.mark
    if not conversion or not mark or result.parts:
        return
    for new in conversion.replacements:
        if isinstance(swap := new.trade.product, Swap):
            side = first_leg(swap)
            first, second = swap.legs[side], swap.legs[1 - side]
            if not isinstance(second.coupon, Floating) or second.notional is None:
                raise RuntimeError(f"replacement {new.trade.trade_id} has no floating leg")
            yield IndicativeRow(
                day, reported_as or result.trade, mark, conversion, new, swap.legs[0].currency, side, first,
                second, second.coupon, second.notional.initial,
                conversion.coupon_fees if new.role == "successor" else (),
                value_bridge(result) if new.role == "successor" else _NO_BRIDGE,
            )  # fmt: skip


def _product_type(row: TradeRow) -> str:
    return "FRA" if type(row.trade.product) is Fra else "ZCS" if is_zero_coupon(row.trade) else "SWAP"


# The difference and the offset stand on the successor's row alone, so that their columns sum.
def _difference(row: IndicativeRow) -> Decimal:
    if row.replacement.role != "successor":
        return ZERO
    return sum(each.mark.adjusted_npv for each in row.conversion.replacements) - row.prior.adjusted_npv


def _offset(row: IndicativeRow) -> Decimal | None:
    return row.conversion.compensation if row.replacement.role == "successor" else ZERO


def _fixed_rate(row: IndicativeRow) -> Decimal | None:
    return row.first.coupon.rate.initial.normalize() if type(row.first.coupon) is Fixed else None


def _spread_percent(row: IndicativeRow) -> Decimal:
    return (row.floating.spread.initial * 100).normalize() if row.floating.spread else Decimal(0)


_IDENTITY = (
    *TRADE_IDS,
    Column[TradeRow]("REG_TRADE_ID", ID, lambda row: row.trade.usi.value if row.trade.usi else None),
    Column[TradeRow]("Firm ID", ID, lambda row: row.trade.firm),
    Column[TradeRow]("ORIGIN", TEXT, lambda row: row.trade.origin),
    Column[TradeRow]("PRODUCT_TYPE", TEXT, _product_type),
)
_LEG = Columns[Leg](
    Column("TYPE", TEXT, lambda leg: "FLOAT" if type(leg.coupon) is Floating else "FIXED"),
    Column("START_DATE_ADJ_BUS_DAY_CONV", TEXT, lambda leg: leg.schedule.effective_adjustment.convention),
    Column("START_DATE_ADJ_CAL", CENTRES, lambda leg: " ".join(leg.schedule.effective_adjustment.centres)),
    Column("PAY_FREQ", TENOR, lambda leg: leg.schedule.payment_frequency),
    Column("DAYCOUNT", TEXT, lambda leg: leg.day_count),
    Column("CALC_FREQ", TENOR, lambda leg: leg.schedule.frequency),
)
COLUMNS = Columns[IndicativeRow](
    *_IDENTITY,
    Column("Currency", TEXT, lambda row: row.currency),
    Column("NPV_NEW_INDEX", CASH, lambda row: row.replacement.mark.npv),
    Column("NPV_PRIOR_INDEX", CASH, lambda row: row.prior.npv),
    Column("NPV_ADJ_NEW_INDEX", CASH, lambda row: row.replacement.mark.adjusted_npv),
    Column("NPV_ADJ_PRIOR_INDEX", CASH, lambda row: row.prior.adjusted_npv),
    Column("NPV_ADJ_DIFF", CASH, _difference),
    Column("OFFSET_ADJ_AMT", CASH, _offset),
    Column("UTI", ID, lambda row: row.trade.uti),
    Column("Effective Date", DATE, lambda r: min(r.first.schedule.effective, r.second.schedule.effective)),
    Column("Maturity Date", DATE, lambda r: max(r.first.schedule.termination, r.second.schedule.termination)),
    Column("Notional", NUMBER, lambda row: row.notional + ZERO),
    Column("Direction", TEXT, lambda row: "P" if row.first.pays else "R"),
    Column("Fixed Rate", NUMBER, _fixed_rate),
    group(lambda row: row.first, _LEG, prefix="LEG1_"),
    Column("LEG1_ROLL_CONV", TEXT, lambda row: row.first.schedule.roll),
    Column("LEG1_STUB_TYPE", TEXT, lambda row: row.first.schedule.stub_type or "None"),
    Column("LEG1_PAYMENT_DAYS_OFFSET", DAYS, lambda row: f"{row.first.schedule.payment_lag}D"),
    Column("LEG1_NEXT_ACCRUED", CASH, lambda row: row.replacement.mark.accrued[row.side]),
    group(lambda row: row.second, _LEG, prefix="LEG2_"),
    Column("LEG2_INDEX", TEXT, lambda row: row.floating.index),
    Column("LEG2_FIXING_DATE_BUS_DAY_CONV", TEXT, lambda r: r.floating.reset.fixing_adjustment.convention),
    Column("LEG2_FIXING_DATE_CAL", CENTRES, lambda r: " ".join(r.floating.reset.fixing_adjustment.centres)),
    Column("LEG2_ROLL_CONV", TEXT, lambda row: row.second.schedule.roll),
    Column("LEG2_SPREAD", NUMBER, _spread_percent),
    Column("LEG2_STUB_TYPE", TEXT, lambda row: row.second.schedule.stub_type or "None"),
    Column("LEG2_PAYMENT_DAYS_OFFSET", DAYS, lambda row: f"{row.second.schedule.payment_lag}D"),
    Column("FEE_AMOUNT", CASH, lambda row: sum(fee.amount for fee in row.fees) if row.fees else None),
    Column("FEE_PAYMENT_DATE", DATE, lambda row: row.fees[-1].day if row.fees else None),
    Column("LEG2_NEXT_ACCRUED", CASH, lambda row: row.replacement.mark.accrued[1 - row.side]),
    Column(ANNOUNCEMENT, CASH, lambda row: row.bridge.announcement_change),
    Column("COUPONS_BEFORE_CONVERSION", CASH, lambda row: row.bridge.coupons),
)
# Held trades have a report of their own, because readers of the other expect a figure in every row.
HELD_COLUMNS = Columns[HeldRow](
    *_IDENTITY,
    Column("OUTCOME", TEXT, lambda row: row.result.outcome),
    Column("REASON", TEXT, lambda row: row.result.reason),
)
