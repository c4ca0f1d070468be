"""A trade's terms and flows as tables."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from conversion.swaps.explain import Flow, Statement
from conversion.trade import Trade
from pricing.terms import Adjustment, Fixed, Floating, Fra, Leg, Steps, Swap, Swaption
from reports.wording import counted
from services.closes.display.formatting import ABSENT, compact, number, percent, signed, words
from services.closes.display.items import TextTable

_FLOW_COLUMNS = (
    "Paid", "Period", "Basis", "Fixing", "Window", "Notional", "Rate %", "Spread %", "Amount", "Discount", "Value",
)  # fmt: skip


def product_summary(trade: Trade) -> str:
    product = trade.product
    if isinstance(product, Fra):
        return f"{compact(product.notional)} FRA on {product.index} to {product.end}"
    if isinstance(product, Swaption):
        return f"Swaption expiring {product.expiry}"
    if not isinstance(product, Swap):
        return product.product
    paid, received = product.legs if product.legs[0].pays else product.legs[::-1]
    notional = paid.notional or received.notional
    size = f"{compact(notional.initial)} " if notional else ""
    return f"{size}{_coupon(paid)} for {_coupon(received)} to {paid.schedule.termination}"


def _coupon(leg: Leg) -> str:
    coupon = leg.coupon
    if isinstance(coupon, Floating):
        return f"{coupon.index} {coupon.tenor or ''}".strip()
    return "fixed" if isinstance(coupon, Fixed) else "known amount"


def trade_names(trade: Trade) -> list[str | None]:
    """Firms' reports print a USI without its namespace."""
    return [trade.trade_id, trade.uti, *((str(trade.usi), trade.usi.value) if trade.usi else ())]


def trade_facts(trade: Trade) -> dict[str, str]:
    facts = {
        "Origin": trade.origin or "",
        "Traded": str(trade.trade_date),
        "Cleared": str(trade.cleared_date),
    }
    return facts | {words(scheme): value for scheme, value in trade.other_ids}


def terms_table(trades: Sequence[tuple[str, Trade]]) -> TextTable:
    """A column for each role and its trade. A row that is empty for all is left out."""
    columns = [dict(_terms(trade)) for _, trade in trades]
    rows: list[tuple[str, ...]] = []
    for section in dict.fromkeys(section for column in columns for section, _ in column):
        rows.append((section,))
        for key in dict.fromkeys(key for column in columns for key in column if key[0] == section):
            if any(cells := [column.get(key) for column in columns]):
                rows.append((key[1], *(cell or ABSENT for cell in cells)))
    title = "Terms before and after" if len(trades) > 1 else "Terms"
    return TextTable(title, ("", *(words(role) for role, _ in trades)), tuple(rows), "comparison")


def _terms(trade: Trade) -> Iterator[tuple[tuple[str, str], str | None]]:
    yield ("Trade", "Trade id"), trade.trade_id
    yield ("Trade", "USI"), str(trade.usi or "")
    yield ("Trade", "UTI"), trade.uti
    swap = trade.product.swap if isinstance(trade.product, Swaption) else trade.product
    if swap is not trade.product or not isinstance(swap, Swap):
        yield ("Trade", "Product"), product_summary(trade)
    if isinstance(swap, Swap):
        yield ("Trade", "Fees"), "; ".join(f"{signed(fee.amount)} on {fee.day}" for fee in swap.fees)
        for leg in sorted(swap.legs, key=lambda leg: not leg.pays):
            section = "The account pays" if leg.pays else "The account receives"
            yield from (((section, name), text) for name, text in _leg_terms(leg).items())


def _leg_terms(leg: Leg) -> dict[str, str | None]:
    coupon, dates = leg.coupon, leg.schedule
    floating = coupon if isinstance(coupon, Floating) else None
    reset = floating.reset if floating else None
    stubs = (("first regular", dates.first_regular), ("last regular", dates.last_regular))
    if isinstance(coupon, Floating):
        rate = _coupon(leg)
    else:
        rate = _steps(coupon.rate, percent) if isinstance(coupon, Fixed) else _steps(coupon.amount, number)
    return {
        "Notional": f"{leg.currency} {_steps(leg.notional, number)}" if leg.notional else None,
        "Coupon": rate,
        "Spread": _steps(floating.spread, percent) if floating and floating.spread else None,
        "Index times": _steps(floating.multiplier, str) if floating and floating.multiplier else None,
        "Effective": str(dates.effective),
        "Termination": str(dates.termination),
        "Periods": f"{dates.frequency}, roll {dates.roll}",
        "Stubs": ", ".join(f"{name} {day}" for name, day in stubs if day),
        "Payments": f"{dates.payment_frequency}, {_adjustment(dates.payment_adjustment)}",
        "Payment lag": counted(dates.payment_lag, "business day"),
        "Fixing": f"{reset.fixing_days} days, {_adjustment(reset.fixing_adjustment)}" if reset else None,
        "Day count": leg.day_count,
        "Compounding": None if leg.compounding == "None" else leg.compounding,
    }


def _steps(steps: Steps, show: Callable[[Decimal], str]) -> str:
    if not steps.steps:
        return show(steps.initial)
    return f"{show(steps.initial)}, in {counted(len(steps.steps), 'step')} to {show(steps.steps[-1][1])}"


def _adjustment(adjustment: Adjustment) -> str:
    return " ".join((adjustment.convention, *adjustment.centres))


def flows_table(statement: Statement) -> TextTable:
    rows: list[tuple[str, ...]] = []
    unpaid = [flow for flow in statement.flows if flow.discount_factor is not None]
    for leg, flows in groupby(unpaid, attrgetter("leg")):
        rows += [(leg[:1].upper() + leg[1:],), *map(_flow_cells, flows)]
    value = f"NPV {number(statement.mark.npv)}" if statement.mark else "not valued"
    before = " before the compensation" if statement.role == "successor" else ""
    title = f"{words(statement.role)} {statement.trade.trade_id}: {value}{before}"
    return TextTable(title, _FLOW_COLUMNS, tuple(rows))


def _flow_cells(flow: Flow) -> tuple[str, ...]:
    return (
        str(flow.payment),
        f"{flow.start} to {flow.end}" if flow.start else ABSENT,
        (flow.basis or ABSENT).replace("_", " "),
        str(flow.fixing or ABSENT),
        " to ".join(map(str, flow.window or (ABSENT,))),
        number(flow.notional, 0),
        number(flow.rate and flow.rate * 100, 5),
        number(flow.spread and flow.spread * 100, 5),
        "missing" if flow.amount is None else number(flow.amount, 2),
        number(flow.discount_factor, 8),
        number(flow.present_value, 2),
    )
