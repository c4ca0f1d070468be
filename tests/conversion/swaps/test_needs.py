from dataclasses import replace
from datetime import timedelta

from conversion.swaps.converter import Converter
from conversion.swaps.needs import MarketNeeds
from pricing.market.data import Gap, MarketData
from tests.swap_support import (
    MARKET,
    PRIMARY,
    PROGRAM,
    day,
    example,
    fixed_leg,
    libor_leg,
    schedule,
    trade,
    vanilla,
)


def gaps_of(trades, on, fixings=(), curves=()):
    """On the market without those fixings and curves."""
    kept = {
        key: {date: rate for date, rate in rates.items() if (*key, date) not in fixings}
        for key, rates in MARKET.fixings.items()
    }
    curves = {key: nodes for key, nodes in MARKET.curves.items() if key[1] not in curves}
    converter = Converter(PROGRAM, replace(MARKET, fixings=kept, curves=curves), on)
    return MarketNeeds(converter).gaps(converter.convert(trades)[0])


def test_every_missing_fixing_is_listed_and_only_for_the_trades_that_need_it():
    needed = [("USD-LIBOR", "1M", day(on)) for on in ("2023-02-15", "2023-03-15", "2023-04-13")]
    paid_long_ago = ("USD-LIBOR", "3M", day("2023-01-13"))
    dates = schedule("2023-01-17", "2025-01-17", "1M", "6M")
    compounding = trade(fixed_leg(dates), libor_leg(dates, compounding="Flat"), trade_id="7")
    found = gaps_of([vanilla(), compounding], PRIMARY, [*needed, paid_long_ago])
    assert found == [(), tuple(Gap("fixing", *each) for each in needed)]


def test_overnight_fixings_and_a_curve_are_listed_together():
    days = [("USD-EFFR", "1D", day(on)) for on in ("2023-04-19", "2023-04-20")]
    (found,) = gaps_of([example("ex07")], PRIMARY, days, ["USD-EFFR"])
    assert list(map(str, found)) == [
        "no USD-EFFR curve for 2023-04-21",
        "no USD-EFFR fixing for 2023-04-19",
        "no USD-EFFR fixing for 2023-04-20",
    ]


def test_what_only_a_replacement_needs_is_listed_while_the_original_has_no_value():
    """The original observes one month of its quarter, and the successor all three."""
    today, absent = day("2023-09-05"), [day("2023-07-10"), day("2023-08-15")]
    days = [day("2023-06-01") + timedelta(number) for number in range(100)]
    market = MarketData(
        {(today, "USD-SOFR"): {day("2033-09-05"): 0.7}},
        {("USD-SOFR", "1D"): {each: 0.05 for each in days if each not in absent}},
    )
    dates, converter = schedule("2023-07-05", "2025-07-05"), Converter(PROGRAM, market, today)
    results, _ = converter.convert([trade(fixed_leg(dates), libor_leg(dates, tenor="1M"))])
    assert results[0].reason == "no USD-SOFR fixing for 2023-07-10"
    assert [gap.day for gap in MarketNeeds(converter).gaps(results)[0]] == absent
