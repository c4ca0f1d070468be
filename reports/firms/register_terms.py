"""The register's columns for a trade's terms. They have CME's names and units, and ours where CME has none."""

from collections.abc import Hashable
from decimal import Decimal
from typing import NamedTuple, assert_never

from pricing.market.data import OVERNIGHT
from pricing.terms import (
    Adjustment,
    Fee,
    Fixed,
    Floating,
    Fra,
    KnownAmount,
    Leg,
    Steps,
    StubRate,
    Swap,
    Swaption,
    Unsupported,
)
from reports.columns import CASH, CENTRES, DATE, DAYS, ID, NUMBER, TENOR, TEXT, Column, Columns, group
from reports.csv_out import Cell
from reports.firms.products import TradeRow, first_leg

_ANCHORS = {"start": "BEG_PER", "end": "END_PER", None: "NONE"}


class _Legs(NamedTuple):
    """A swap, with its legs in the register's order."""

    first: Leg
    second: Leg
    fees: tuple[Fee, ...]


def _legs(row: TradeRow) -> _Legs | None:
    if not isinstance(swap := row.trade.product, Swap):
        return None
    side = first_leg(swap)
    return _Legs(swap.legs[side], swap.legs[1 - side], swap.fees)


def _floating(leg: Leg) -> Floating | None:
    return leg.coupon if type(leg.coupon) is Floating else None


def _fixed_percent(leg: Leg) -> Decimal | None:
    return leg.coupon.rate.initial.scaleb(2) if type(leg.coupon) is Fixed else None


def _spread(leg: Leg) -> Decimal | None:
    return leg.coupon.spread.initial if type(leg.coupon) is Floating and leg.coupon.spread else None


def _known_amount(legs: _Legs) -> Decimal | None:
    return legs.first.coupon.amount.initial if type(legs.first.coupon) is KnownAmount else None


def _rate_steps(leg: Leg) -> str | None:
    coupon = leg.coupon
    return _steps(
        coupon.spread if type(coupon) is Floating else coupon.rate if type(coupon) is Fixed else coupon.amount
    )


def _steps(steps: Steps | None) -> str | None:
    return " ".join([f"{day}={value:f}" for day, value in steps.steps]) if steps and steps.steps else None


def _fees(fees: tuple[Fee, ...]) -> str:
    return "|".join(
        f"{fee.day}:{fee.amount:f}:{fee.adjustment.convention}:{' '.join(fee.adjustment.centres)}:{fee.kind or ''}"
        for fee in fees
    )


def _other_terms(legs: _Legs) -> str | None:
    """What these columns cannot say. Any text here holds the trade when the register is read back."""
    first, second, _ = legs
    if type(second.coupon) is not Floating and KnownAmount in (type(first.coupon), type(second.coupon)):
        return "a register has a known amount only against a floating leg"
    odd_terms = first.odd_terms or second.odd_terms
    return f"a register lacks a leg's {odd_terms[0].name}" if odd_terms else None


def _stub(stub: StubRate, coupon: Floating) -> StubRate:
    """A stub with no rate and no tenors of its own uses the leg's tenor."""
    if stub.rate is not None:
        return StubRate(rate=stub.rate)
    return StubRate(tenors=stub.tenors or (coupon.tenor or OVERNIGHT,))


def _conventions_key(leg: Leg) -> Hashable:
    dates, coupon = leg.schedule, leg.coupon
    return (
        leg.currency, leg.day_count, leg.compounding, dates.frequency, dates.payment_frequency, dates.payment_lag,
        dates.effective_adjustment, dates.termination_adjustment, dates.period_adjustment, dates.payment_adjustment,
        (coupon.tenor, coupon.averaging, coupon.reset) if type(coupon) is Floating else None,
    )  # fmt: skip


def _other_product(row: TradeRow) -> dict[str, Cell]:
    match product := row.trade.product:
        case Fra():
            return _fra(product)
        case Swaption():
            return {"Maturity Date": product.expiry, "OTHER_TERMS": "a register lacks a swaption's terms"}
        case Unsupported():
            return {"Maturity Date": product.maturity, "OTHER_TERMS": product.reason}
        case Swap():
            raise RuntimeError("a swap has columns of its own")
        case _:
            assert_never(product)


def _fra(fra: Fra) -> dict[str, Cell]:
    start, end, rate = fra.start, fra.end, fra.fixed_rate.scaleb(2)
    side, payment, fixing = "P" if fra.pays_fixed else "R", fra.payment_adjustment, fra.fixing_adjustment
    leg: dict[str, Cell] = {
        "TYPE": "FRA", "CCY": fra.currency, "DIRECTION": side, "START_DATE": start, "MAT_DATE": end,
        "NOTIONAL": fra.notional, "FIXED_RATE": rate, "DAYCOUNT": fra.day_count, "INDEX": fra.index,
        "FIXING_DATE_OFFSET": f"{fra.fixing_days}D", "FIXING_DAY_TYPE": "Business",
        "PAY_ADJ_BUS_DAY_CONV": payment.convention, "PAY_ADJ_CAL": ",".join(payment.centres),
        "FIXING_DATE_BUS_DAY_CONV": fixing.convention, "FIXING_DATE_CAL": ",".join(fixing.centres),
    }  # fmt: skip
    leg |= zip(("INDEX_TENOR", "INITIAL_STUBRATE_INDEX2"), fra.tenors, strict=False)
    own: dict[str, Cell] = {
        "Effective Date": start, "Maturity Date": end, "Notional": fra.notional, "Direction": side,
        "Fixed Rate": rate, "FEES": _fees(fra.fees), "DISCOUNT_METHOD": fra.discounting,
        "FRA_PAYMENT_DATE": fra.payment,
    }  # fmt: skip
    return own | {f"LEG1_{name}": cell for name, cell in leg.items()}


_STUB = Columns[StubRate](
    Column("STUB_RATE", NUMBER, lambda stub: stub.rate),
    Column("STUBRATE_INDEX1", TENOR, lambda stub: stub.tenors[0] if stub.tenors else None),
    Column("STUBRATE_INDEX2", TENOR, lambda stub: stub.tenors[1] if stub.tenors[1:] else None),
)
_FLOATING_AMOUNTS = Columns[Floating](
    Column("INITIAL_RATE", NUMBER, lambda coupon: coupon.initial_rate),
    group(lambda c: _stub(c.initial_stub, c) if c.initial_stub else None, _STUB, prefix="INITIAL_"),
    group(lambda c: _stub(c.final_stub, c) if c.final_stub else None, _STUB, prefix="FINAL_"),
    Column("MULTIPLIER", NUMBER, lambda coupon: coupon.multiplier.initial if coupon.multiplier else None),
    Column("MULTIPLIER_STEPS", TEXT, lambda coupon: _steps(coupon.multiplier) if coupon.multiplier else None),
    Column(
        "RATE_ROUNDING", TEXT, lambda c: f"{c.rounding.direction} {c.rounding.places}" if c.rounding else None
    ),
)
_AMOUNTS = Columns[Leg](
    Column("DIRECTION", TEXT, lambda leg: "P" if leg.pays else "R"),
    Column("START_DATE", DATE, lambda leg: leg.schedule.effective),
    Column("MAT_DATE", DATE, lambda leg: leg.schedule.termination),
    Column("ROLL_CONV", TEXT, lambda leg: leg.schedule.roll),
    Column("NOTIONAL", NUMBER, lambda leg: leg.notional.initial if leg.notional else None),
    Column(
        "NOTIONAL_TYPE",
        TEXT,
        lambda leg: ("Schedule" if n.steps else "Bullet") if (n := leg.notional) else None,
    ),
    Column("NOTIONAL_STEPS", TEXT, lambda leg: _steps(n) if (n := leg.notional) and n.steps else None),
    Column("FIXED_RATE", NUMBER, _fixed_percent),
    Column("SPREAD", NUMBER, _spread),
    Column("RATE_STEPS", TEXT, _rate_steps),
    Column("STUB_TYPE", TEXT, lambda leg: leg.schedule.stub_type or "NONE"),
    Column("FIRST_REG_PER_START_DATE", DATE, lambda leg: leg.schedule.first_regular),
    Column("LAST_REG_PER_END_DATE", DATE, lambda leg: leg.schedule.last_regular),
    Column("FIRST_PAYMENT_DATE", DATE, lambda leg: leg.schedule.first_payment),
    Column("LAST_REG_PAYMENT_DATE", DATE, lambda leg: leg.schedule.last_regular_payment),
    group(_floating, _FLOATING_AMOUNTS),
)
_ADJUSTMENT = Columns[Adjustment](
    Column("BUS_DAY_CONV", TEXT, lambda adjustment: adjustment.convention),
    Column("CAL", CENTRES, lambda adjustment: ",".join(adjustment.centres)),
)
_FLOATING_CONVENTIONS = Columns[Floating](
    Column("INDEX_TENOR", TENOR, lambda coupon: coupon.tenor),
    Column("AVERAGING_METHOD", TEXT, lambda coupon: coupon.averaging),
    Column("RESET_FREQ", TENOR, lambda coupon: coupon.reset.frequency),
    Column("RESET_REL_TO", TEXT, lambda coupon: _ANCHORS[coupon.reset.relative_to]),
    group(lambda coupon: coupon.reset.adjustment, _ADJUSTMENT, prefix="RESET_DATE_ADJ_"),
    Column("FIXING_DATE_OFFSET", DAYS, lambda coupon: f"{coupon.reset.fixing_days}D"),
    Column("FIXING_DAY_TYPE", TEXT, lambda _: "Business"),
    group(lambda coupon: coupon.reset.fixing_adjustment, _ADJUSTMENT, prefix="FIXING_DATE_"),
    Column(
        "RATE_CUTOFF_DAYS_OFFSET", DAYS, lambda c: f"-{days}D" if (days := c.reset.cut_off_days) else None
    ),
    Column("RATE_CUTOFF_DAY_TYPE", TEXT, lambda coupon: "Business" if coupon.reset.cut_off_days else None),
)
_CONVENTIONS = Columns[Leg](
    Column("TYPE", TEXT, lambda leg: "FLOAT" if type(leg.coupon) is Floating else "FIXED"),
    Column("CCY", TEXT, lambda leg: leg.currency),
    Column("DAYCOUNT", TEXT, lambda leg: leg.day_count),
    Column("COMP_METHOD", TEXT, lambda leg: leg.compounding),
    Column("CALC_FREQ", TENOR, lambda leg: leg.schedule.frequency),
    Column("PAY_FREQ", TENOR, lambda leg: leg.schedule.payment_frequency),
    Column("PAY_REL_TO", TEXT, lambda _: "END_PER"),
    Column("PAYMENT_DAYS_OFFSET", DAYS, lambda leg: f"{leg.schedule.payment_lag}D"),
    group(lambda leg: leg.schedule.effective_adjustment, _ADJUSTMENT, prefix="START_DATE_ADJ_"),
    group(lambda leg: leg.schedule.termination_adjustment, _ADJUSTMENT, prefix="MAT_DATE_ADJ_"),
    group(lambda leg: leg.schedule.period_adjustment, _ADJUSTMENT, prefix="CALC_PER_ADJ_"),
    group(lambda leg: leg.schedule.payment_adjustment, _ADJUSTMENT, prefix="PAY_ADJ_"),
    group(_floating, _FLOATING_CONVENTIONS),
)
_SWAP = Columns[_Legs](
    Column("Effective Date", DATE, lambda s: min(s.first.schedule.effective, s.second.schedule.effective)),
    Column("Maturity Date", DATE, lambda s: max(s.first.schedule.termination, s.second.schedule.termination)),
    Column("Notional", NUMBER, lambda s: n.initial if (n := s.first.notional or s.second.notional) else None),
    Column("Direction", TEXT, lambda swap: "P" if swap.first.pays else "R"),
    Column("Fixed Rate", NUMBER, lambda swap: _fixed_percent(swap.first)),
    Column("KNOWN_AMOUNT", CASH, _known_amount),
    Column("FEES", TEXT, lambda swap: _fees(swap.fees) if swap.fees else None),
    Column("DISCOUNT_METHOD", TEXT, lambda _: None),
    Column("FRA_PAYMENT_DATE", DATE, lambda _: None),
    Column("OTHER_TERMS", TEXT, _other_terms),
    Column("LEG1_INDEX", TEXT, lambda swap: c.index if type(c := swap.first.coupon) is Floating else None),
    group(lambda swap: swap.first, _AMOUNTS, prefix="LEG1_"),
    group(lambda swap: swap.second, _AMOUNTS, prefix="LEG2_"),
    group(lambda swap: swap.first, _CONVENTIONS, prefix="LEG1_", cache_key=_conventions_key),
    group(lambda swap: swap.second, _CONVENTIONS, prefix="LEG2_", cache_key=_conventions_key),
)
COLUMNS = Columns[TradeRow](
    Column("Firm ID", ID, lambda row: row.trade.firm),
    Column("ORIGIN", TEXT, lambda row: row.trade.origin),
    Column("Trade Date", DATE, lambda row: row.trade.trade_date),
    Column("Cleared Date", DATE, lambda row: row.trade.cleared_date),
    Column("REG_TRADE_ID", ID, lambda row: row.trade.usi.value if row.trade.usi else None),
    Column("USI_NAMESPACE", ID, lambda row: row.trade.usi.namespace if row.trade.usi else None),
    Column("UTI", ID, lambda row: row.trade.uti),
    Column("BLOCK_TRADE_ID", ID, lambda row: row.trade.other_id("block_trade_id")),
    Column("PLATFORM_SIDE_ID", ID, lambda row: row.trade.other_id("platform_side_id")),
    Column("Source", TEXT, lambda row: row.trade.input_source),
    group(_legs, _SWAP, otherwise=_other_product),
)
