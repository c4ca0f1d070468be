from decimal import Decimal

import pytest
from msgspec.structs import replace

from conversion.ledger.alignment import PriceAlignment
from conversion.ledger.postings import ZERO
from conversion.swaps.margin import positions
from conversion.swaps.results import TradeResult
from pricing.terms import Swap
from pricing.valuation import Mark
from reports.catalogue import REGISTER
from reports.columns import CASH
from reports.firms.register import PositionRow
from tests.register_support import cells
from tests.swap_support import MARKET, PRIMARY, PROGRAM, close, converter, day, example

COLUMNS = (
    "Status",
    "NPV",
    "NPV Adj.",
    "Previous NPV Adj.",
    "Variation",
    "Upfront Payment",
    "Payment Date",
    "Net Cash Flow",
)


def worth(npv):
    return Mark(Decimal(npv), Decimal(npv), ZERO, (ZERO, ZERO))


def table(result, previous, on):
    rows = [cells(REGISTER, PositionRow(each, on)) for each in positions(result, previous, ZERO)]
    return [tuple(value(row[column], column) for column in COLUMNS) for row in rows]


def value(text, column):
    return Decimal(text) if text and column in REGISTER.columns.of_type(CASH) else text or None


def test_the_papers_two_day_variation_margin_table():
    """From its NPVs, and like it without price alignment or a day's discounting."""
    real = close(example("ex05"))
    short, successor = real.conversion.replacements
    fee = replace(successor.trade.product.fees[0], amount=Decimal(60_000 - 5_000 - 53_000))
    sofr = replace(successor.trade, product=Swap(successor.trade.product.legs, (fee,)))
    conversion = replace(
        real.conversion,
        replacements=(replace(short, mark=worth(5_000)), replace(successor, trade=sofr, mark=worth(53_000))),
        compensation=fee.amount,
        compensation_value=fee.amount,
    )
    assert table(replace(real, mark=worth(60_000), conversion=conversion), Decimal(59_000), PRIMARY) == [
        ("TERMINATED", 0, 0, 59_000, -59_000, None, None, -59_000),
        ("CLEARED", 5_000, 5_000, 0, 5_000, None, None, 5_000),
        ("CLEARED", 55_000, 53_000, 0, 53_000, 2_000, "04/24/2023", 55_000),
    ]
    next_day = [(short.trade, 5_500, 5_000), (sofr, 53_500, 53_000)]
    assert [
        table(TradeResult(trade, "out_of_scope", "", worth(npv)), Decimal(previous), day("2023-04-24"))
        for trade, npv, previous in next_day
    ] == [
        [("CLEARED", 5_500, 5_500, 5_000, 500, None, None, 500)],
        [("CLEARED", 53_500, 53_500, 53_000, 500, None, None, 500)],
    ]


@pytest.mark.parametrize(
    ("on", "fixed_on", "days"),
    [("2023-04-21", "2023-04-20", 3), ("2023-04-24", "2023-04-21", 1), ("2023-07-03", "2023-06-30", 2)],
)
def test_price_alignment_runs_to_the_next_business_day_at_the_latest_fixing(on, fixed_on, days):
    rate = Decimal(str(MARKET.fixings["USD-SOFR", "1D"][day(fixed_on)]))
    alignment = PriceAlignment(converter(day(on)).pricer, PROGRAM.legacy_index.successor)
    assert alignment.on(Decimal(3_600_000), day(on), "USD-SOFR") == -10_000 * days * rate


def test_a_coupon_due_the_next_day_banks_on_the_short_swap_alone():
    result = close(example("coupon-banks-next-day"))
    terminated, short, successor = positions(result, ZERO, ZERO)
    assert result.mark.banking != 0
    assert (terminated.mark.banking, short.mark.banking) == (0, result.mark.banking)
    assert successor.mark.banking == result.conversion.compensation
