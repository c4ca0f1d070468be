"""The register's columns for a trade's terms. They have CME's names and units, and ours where CME has none."""

from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from conversion.trade import Trade
from pricing.market.data import OVERNIGHT
from pricing.terms import (
    Adjustment,
    Fee,
    Fixed,
    Floating,
    Fra,
    KnownAmount,
    Leg,
    Reset,
    Steps,
    StubRate,
    Swap,
    Swaption,
)
from reports.csv_out import Cell, as_texts, decimal_text, joined, us_date
from reports.firms.products import first_leg

_IDENTITY = (
    "Firm ID", "ORIGIN", "Trade Date", "Cleared Date", "REG_TRADE_ID", "USI_NAMESPACE", "UTI", "BLOCK_TRADE_ID",
    "PLATFORM_SIDE_ID", "Source",
)  # fmt: skip
_PRODUCT = (
    "Effective Date", "Maturity Date", "Notional", "Direction", "Fixed Rate", "KNOWN_AMOUNT", "FEES",
    "DISCOUNT_METHOD", "FRA_PAYMENT_DATE", "OTHER_TERMS", "LEG1_INDEX",
)  # fmt: skip
_AMOUNTS = (
    "DIRECTION", "START_DATE", "MAT_DATE", "ROLL_CONV", "NOTIONAL", "NOTIONAL_TYPE", "NOTIONAL_STEPS", "FIXED_RATE",
    "SPREAD", "RATE_STEPS", "STUB_TYPE", "FIRST_REG_PER_START_DATE", "LAST_REG_PER_END_DATE", "FIRST_PAYMENT_DATE",
    "LAST_REG_PAYMENT_DATE", "INITIAL_RATE", "INITIAL_STUB_RATE", "INITIAL_STUBRATE_INDEX1",
    "INITIAL_STUBRATE_INDEX2", "FINAL_STUB_RATE", "FINAL_STUBRATE_INDEX1", "FINAL_STUBRATE_INDEX2",
    "MULTIPLIER", "MULTIPLIER_STEPS", "RATE_ROUNDING",
)  # fmt: skip
_CONVENTIONS = (
    "TYPE", "CCY", "DAYCOUNT", "COMP_METHOD", "CALC_FREQ", "PAY_FREQ", "PAY_REL_TO", "PAYMENT_DAYS_OFFSET",
    "START_DATE_ADJ_BUS_DAY_CONV", "START_DATE_ADJ_CAL", "MAT_DATE_ADJ_BUS_DAY_CONV", "MAT_DATE_ADJ_CAL",
    "CALC_PER_ADJ_BUS_DAY_CONV", "CALC_PER_ADJ_CAL", "PAY_ADJ_BUS_DAY_CONV", "PAY_ADJ_CAL", "INDEX_TENOR",
    "AVERAGING_METHOD", "RESET_FREQ", "RESET_REL_TO", "RESET_DATE_ADJ_BUS_DAY_CONV", "RESET_DATE_ADJ_CAL",
    "FIXING_DATE_OFFSET", "FIXING_DAY_TYPE", "FIXING_DATE_BUS_DAY_CONV", "FIXING_DATE_CAL",
    "RATE_CUTOFF_DAYS_OFFSET", "RATE_CUTOFF_DAY_TYPE",
)  # fmt: skip
_OWN = (*_PRODUCT, *(f"LEG{number}_{name}" for number in "12" for name in _AMOUNTS))
_SHARED = tuple(f"LEG{number}_{name}" for number in "12" for name in _CONVENTIONS)
HEADER = (*_IDENTITY, *_OWN, *_SHARED)

_NO_STUB = ("", "", "")
_NOT_FLOATING = ("",) * len(_AMOUNTS[_AMOUNTS.index("INITIAL_RATE") :])
_ANCHORS = {"start": "BEG_PER", "end": "END_PER", None: "NONE"}


class SharedCells(NamedTuple):
    """A leg's conventions. A book has few, so each is written out once."""

    cells: tuple[Cell, ...]
    text: str


def term_cells(trade: Trade) -> tuple[list[str], SharedCells, SharedCells]:
    """The cells that are the trade's own, as text, then each leg's conventions."""
    usi, product, other_ids = trade.usi, trade.product, dict(trade.other_ids[::-1])
    identity = [
        trade.firm, trade.origin or "", us_date(trade.trade_date), us_date(trade.cleared_date),
        usi.value if usi else "", usi.namespace if usi else "", trade.uti or "", other_ids.get("block_trade_id", ""),
        other_ids.get("platform_side_id", ""), trade.input_source or "",
    ]  # fmt: skip
    if isinstance(product, Swap):
        side = first_leg(product)
        first, second = product.legs[side], product.legs[1 - side]
        identity += _swap(first, second, product.fees) + _amounts(first) + _amounts(second)
        return identity, _conventions(first), _conventions(second)
    if isinstance(product, Fra):
        named = _fra(product)
    elif isinstance(product, Swaption):
        named = {
            "Maturity Date": us_date(product.expiry),
            "OTHER_TERMS": "a register lacks a swaption's terms",
        }
    else:
        named = {"Maturity Date": _day(product.maturity), "OTHER_TERMS": product.reason}
    shared = [named.get(column) for column in _SHARED]
    half = len(_CONVENTIONS)
    return identity + as_texts(map(named.get, _OWN)), _written(shared[:half]), _written(shared[half:])


def _swap(first: Leg, second: Leg, fees: tuple[Fee, ...]) -> list[str]:
    coupon, notional = first.coupon, first.notional or second.notional
    return [
        us_date(min(first.schedule.effective, second.schedule.effective)),
        us_date(max(first.schedule.termination, second.schedule.termination)),
        decimal_text(notional.initial) if notional else "",
        "P" if first.pays else "R",
        _percent(coupon.rate.initial) if type(coupon) is Fixed else "",
        decimal_text(coupon.amount.initial) if type(coupon) is KnownAmount else "",
        _fees(fees) if fees else "",
        "",
        "",
        _other_terms(first, second) or "",
        coupon.index if type(coupon) is Floating else "",
    ]


def _other_terms(first: Leg, second: Leg) -> str | None:
    """What these columns cannot say. It holds the trade when the register is read back."""
    if type(second.coupon) is not Floating and KnownAmount in (type(first.coupon), type(second.coupon)):
        return "a register has a known amount only against a floating leg"
    for leg in first, second:
        if leg.odd_terms:
            return f"a register lacks a leg's {leg.odd_terms[0].name}"
    return None


def _amounts(leg: Leg) -> list[str]:
    schedule, coupon, notional = leg.schedule, leg.coupon, leg.notional
    floating = coupon if type(coupon) is Floating else None
    rates = (
        coupon.spread if type(coupon) is Floating else coupon.rate if type(coupon) is Fixed else coupon.amount
    )
    return [
        "P" if leg.pays else "R",
        us_date(schedule.effective),
        us_date(schedule.termination),
        schedule.roll,
        decimal_text(notional.initial) if notional else "",
        ("Schedule" if notional.steps else "Bullet") if notional else "",
        _steps(notional) if notional and notional.steps else "",
        _percent(coupon.rate.initial) if type(coupon) is Fixed else "",
        decimal_text(rates.initial) if floating and rates else "",
        _steps(rates) if rates and rates.steps else "",
        schedule.stub_type or "NONE",
        us_date(schedule.first_regular) if schedule.first_regular else "",
        us_date(schedule.last_regular) if schedule.last_regular else "",
        us_date(schedule.first_payment) if schedule.first_payment else "",
        us_date(schedule.last_regular_payment) if schedule.last_regular_payment else "",
        *(_floating(floating) if floating else _NOT_FLOATING),
    ]


def _floating(coupon: Floating) -> list[str]:
    multiplier, rounding = coupon.multiplier, coupon.rounding
    return [
        "" if coupon.initial_rate is None else decimal_text(coupon.initial_rate),
        *(_stub(coupon.initial_stub, coupon) if coupon.initial_stub else _NO_STUB),
        *(_stub(coupon.final_stub, coupon) if coupon.final_stub else _NO_STUB),
        decimal_text(multiplier.initial) if multiplier else "",
        _steps(multiplier) if multiplier else "",
        f"{rounding.direction} {rounding.places}" if rounding else "",
    ]


def _conventions(leg: Leg) -> SharedCells:
    dates, coupon = leg.schedule, leg.coupon
    return _new_conventions(
        (leg.currency, leg.day_count, leg.compounding, dates.frequency, dates.payment_frequency),
        dates.payment_lag,
        (
            dates.effective_adjustment,
            dates.termination_adjustment,
            dates.period_adjustment,
            dates.payment_adjustment,
        ),
        (coupon.tenor, coupon.averaging, coupon.reset) if type(coupon) is Floating else None,
    )


@lru_cache(maxsize=4096)
def _new_conventions(
    plain: tuple[Cell, ...],
    lag: int,
    adjustments: tuple[Adjustment, ...],
    floating: tuple[str | None, str | None, Reset] | None,
) -> SharedCells:
    cells: list[Cell] = ["FLOAT" if floating else "FIXED", *plain, "END_PER", f"{lag}D"]
    for adjustment in adjustments:
        cells += _adjustment(adjustment)
    if floating:
        tenor, averaging, reset = floating
        cells += [
            tenor,
            averaging,
            reset.frequency,
            _ANCHORS[reset.relative_to],
            *_adjustment(reset.adjustment),
        ]
        cells += [f"{reset.fixing_days}D", "Business", *_adjustment(reset.fixing_adjustment)]
        cells += [f"-{reset.cut_off_days}D", "Business"] if reset.cut_off_days else []
    return _written(cells + [None] * (len(_CONVENTIONS) - len(cells)))


def _fra(fra: Fra) -> dict[str, Cell]:
    start, end, side, rate = (
        us_date(fra.start),
        us_date(fra.end),
        "P" if fra.pays_fixed else "R",
        _percent(fra.fixed_rate),
    )
    leg: dict[str, Cell] = {
        "TYPE": "FRA", "CCY": fra.currency, "DIRECTION": side, "START_DATE": start, "MAT_DATE": end,
        "NOTIONAL": fra.notional, "FIXED_RATE": rate, "DAYCOUNT": fra.day_count, "INDEX": fra.index,
        "FIXING_DATE_OFFSET": f"{fra.fixing_days}D", "FIXING_DAY_TYPE": "Business",
    }  # fmt: skip
    leg |= zip(("INDEX_TENOR", "INITIAL_STUBRATE_INDEX2"), fra.tenors, strict=False)
    leg |= zip(("PAY_ADJ_BUS_DAY_CONV", "PAY_ADJ_CAL"), _adjustment(fra.payment_adjustment), strict=True)
    leg |= zip(
        ("FIXING_DATE_BUS_DAY_CONV", "FIXING_DATE_CAL"), _adjustment(fra.fixing_adjustment), strict=True
    )
    own: dict[str, Cell] = {
        "Effective Date": start, "Maturity Date": end, "Notional": fra.notional, "Direction": side,
        "Fixed Rate": rate, "FEES": _fees(fra.fees) or None, "DISCOUNT_METHOD": fra.discounting,
        "FRA_PAYMENT_DATE": us_date(fra.payment),
    }  # fmt: skip
    return own | {f"LEG1_{name}": cell for name, cell in leg.items()}


def _written(cells: list[Cell]) -> SharedCells:
    return SharedCells(tuple(cells), joined(as_texts(cells)))


def _adjustment(adjustment: Adjustment) -> tuple[str, str | None]:
    return adjustment.convention, ",".join(adjustment.centres) or None


def _percent(rate: Decimal) -> str:
    return decimal_text(rate.scaleb(2))


def _day(day: date | None) -> str | None:
    return us_date(day) if day else None


def _steps(steps: Steps) -> str:
    return " ".join([f"{day}={value:f}" for day, value in steps.steps])


def _stub(stub: StubRate, coupon: Floating) -> tuple[str, ...]:
    if stub.rate is not None:
        return decimal_text(stub.rate), "", ""
    return ("", *(stub.tenors or (coupon.tenor or OVERNIGHT,)), "")[:3]


def _fees(fees: tuple[Fee, ...]) -> str:
    return "|".join(
        [
            f"{fee.day}:{fee.amount:f}:{fee.adjustment.convention}:{' '.join(fee.adjustment.centres)}:{fee.kind or ''}"
            for fee in fees
        ]
    )
