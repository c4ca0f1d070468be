"""An explanation as plain text, in columns that survive a paste into an email."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from conversion.swaps.explain import Explanation, Flow, Statement
from conversion.swaps.risk import Risk
from pricing.amounts import grouped_text

_COLUMNS = (
    "Start", "End", "Paid", "Basis", "Fixing", "Window",
    "Notional", "Rate %", "Spread %", "Amount", "Discount", "Value",
)  # fmt: skip
_TEXT_COLUMNS = 6


def explanation_lines(explanation: Explanation, with_paid: bool = False) -> Iterator[str]:
    trade = explanation.statements[0].trade
    holder = f"account {trade.account} of firm {trade.firm}"
    yield f"Trade {trade.trade_id}, {holder}, at the close of {explanation.business_date}"
    yield f"{explanation.outcome}: {explanation.reason}"
    for note in explanation.notes:
        yield f"note: {note}"
    for statement in explanation.statements:
        yield from _statement(statement, with_paid)
    yield from _bridge(explanation)
    if explanation.compensation is not None:
        title = "Compensation" if explanation.outcome == "converted" else "Indicative compensation"
        yield f"\n{title} {explanation.compensation:,} (positive is paid to the account), caused by:"
        for cause in explanation.causes:
            yield f"  {cause.name.replace('_', ' '):<14}{cause.amount:>16,}  {cause.meaning}"
    if risk := explanation.risk:
        yield f"\n{_dv01(risk, is_replaced=len(explanation.statements) > 1 or bool(explanation.parts))}"
    for part in explanation.parts:
        yield ""
        yield from explanation_lines(part, with_paid)


def _bridge(explanation: Explanation) -> Iterator[str]:
    if explanation.coupons_before is None:
        return
    before, *after = (each.mark.adjusted_npv for each in explanation.statements if each.mark)
    lines = {
        "the original's adjusted NPV": before,
        "plus its change at the announcement, as later fixings take the fallback": explanation.announcement_change,
        "less coupons paid before the conversion": explanation.coupons_before,
        "less the replacements' adjusted NPV": sum(after),
        "is the cash on the night": explanation.compensation,
    }
    yield "\nFrom today's value to the compensation, on today's market:"
    yield from (f"  {amount:>18,}  {label}" for label, amount in lines.items() if amount is not None)


def _dv01(risk: Risk, is_replaced: bool) -> str:
    after = f" before and {risk.after:z,.2f} after" if is_replaced else ""
    moved = (
        ""
        if risk.is_kept
        else f". It moves by over 1%: {risk.exception or 'THE METHOD DOES NOT EXPLAIN THIS'}"
    )
    return f"DV01 {risk.before:z,.2f}{after} (the gain if every curve rises by 1 bp){moved}"


def _statement(statement: Statement, with_paid: bool) -> Iterator[str]:
    mark = statement.mark
    value = f"NPV {mark.npv:,}, adjusted NPV {mark.adjusted_npv:,}" if mark else "not valued"
    before = ", before the compensation" if statement.role == "successor" else ""
    yield f"\n{statement.role.capitalize()} {statement.trade.trade_id}: {value}{before}"
    flows = [flow for flow in statement.flows if with_paid or flow.discount_factor is not None]
    lines = _aligned([_COLUMNS, *map(_cells, flows)])
    heading = next(lines)
    for leg, group in groupby(flows, attrgetter("leg")):
        yield f"  {leg}\n    {heading}"
        yield from (f"    {next(lines)}" for _ in group)


def _cells(flow: Flow) -> list[str]:
    return [
        str(flow.start or ""),
        str(flow.end or ""),
        str(flow.payment),
        (flow.basis or "").replace("_", " "),
        str(flow.fixing or ""),
        " to ".join(map(str, flow.window or ())),
        _number(flow.notional, 2),
        _number(flow.rate and flow.rate * 100, 7),
        _number(flow.spread and flow.spread * 100, 5),
        "missing" if flow.amount is None else _number(flow.amount, 2),
        _number(flow.discount_factor, 10),
        _number(flow.present_value, 2),
    ]


def _number(value: float | Decimal | None, places: int) -> str:
    return "" if value is None else grouped_text(value, places)


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, strict=True)
        yield "  ".join(
            cell.ljust(width) if at < _TEXT_COLUMNS else cell.rjust(width)
            for at, (cell, width) in enumerate(cells)
        ).rstrip()
