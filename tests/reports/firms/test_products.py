import pytest

from reports.catalogue import INDICATIVE
from reports.firms import indicative
from reports.firms.products import describe
from tests.register_support import cells
from tests.swap_support import SPLIT, close, libor_leg, schedule, trade, vanilla


@pytest.mark.parametrize("trade_id", ["1001", "A-1"])
@pytest.mark.parametrize("other_tenor", ["1M", "6M"])
def test_the_zero_coupon_half_of_a_split_is_a_zcs(trade_id, other_tenor):
    at_term = libor_leg(schedule("2023-01-17", "2026-01-17", "3M", "1T"), compounding="Flat")
    periodic = libor_leg(schedule("2023-01-17", "2026-01-17", other_tenor), pays=True)
    halves = close(trade(at_term, periodic, trade_id=trade_id), SPLIT).parts
    assert {half.reason: describe(half.trade)[0] for half in halves} == {
        "converts on 2023-07-03": "ZCS",
        "converts on 2023-04-21": "SWAP",
    }
    for half in halves:
        assert {cells(INDICATIVE, row)["PRODUCT_TYPE"] for row in indicative.rows(half, SPLIT)} == {
            describe(half.trade)[0]
        }


def test_a_short_swap_that_pays_once_is_no_zcs():
    fixed = vanilla().product.legs[0]
    compounding = libor_leg(schedule("2023-01-17", "2028-01-17", "3M", "6M"), compounding="Flat")
    short = close(trade(fixed, compounding)).conversion.replacements[0].trade
    assert short.product.legs[1].schedule.payment_frequency == "1T"
    assert describe(short)[0] == "SWAP"
