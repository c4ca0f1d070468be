import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

import swapover
from conversion.ids import is_reserved, new_trade_id, new_usi_and_uti
from pricing.terms import Unsupported
from tests.swap_support import (
    MARKET,
    PROGRAM,
    close,
    day,
    example,
    fixed_leg,
    libor_leg,
    schedule,
    sofr_leg,
    trade,
    vanilla,
)

YEARLY = schedule("2023-01-17", "2028-01-17", "1Y")
QUARTERLY = schedule("2023-01-17", "2028-01-17")
ARREARS = libor_leg(QUARTERLY)
ARREARS = replace(
    ARREARS, coupon=replace(ARREARS.coupon, reset=replace(ARREARS.coupon.reset, relative_to="end"))
)


def unsupported(product="swap", index="USD-LIBOR-BBA", maturity="2028-01-17"):
    return vanilla(
        product=Unsupported(product, "capRateSchedule is not supported", (index,), ("USD",), day(maturity))
    )


@pytest.mark.parametrize(
    ("one", "on", "outcome", "words"),
    [
        (vanilla(), "2023-04-20", "deferred", "converts on 2023-04-21"),
        (vanilla(), "2023-04-21", "converted", "replaced by"),
        (vanilla(), "2023-04-24", "converted", "replaced by"),
        (vanilla(cleared="2023-04-21"), "2023-04-21", "converted", "replaced by"),
        (vanilla(cleared="2023-04-24"), "2023-04-24", "deferred", "converts on 2023-07-03"),
        (vanilla(cleared="2023-07-03"), "2023-07-03", "converted", "replaced by"),
        (vanilla("2023-07-05", "2028-07-05", cleared="2023-07-05"), "2023-07-03", "deferred", "2023-07-05"),
        (vanilla("2023-07-05", "2028-07-05", cleared="2023-07-05"), "2023-07-05", "converted", "replaced by"),
        (vanilla(cleared="2023-07-05"), "2023-07-05", "rejected", "before clearedDate 2023-07-05"),
        (example("ex11"), "2023-04-21", "deferred", "converts on 2023-07-03"),
        (
            vanilla("2022-10-03", "2023-10-03"),
            "2023-04-21",
            "left_to_mature",
            "no USD-LIBOR fixing after 2023-06-30",
        ),
        (vanilla("2022-10-05", "2023-10-05"), "2023-04-21", "converted", "replaced by"),
        (
            vanilla("2022-10-03", "2023-10-03", cleared="2023-04-24"),
            "2023-04-24",
            "left_to_mature",
            "no USD-LIBOR",
        ),
        (
            vanilla("2022-04-21", "2023-04-21"),
            "2023-04-21",
            "left_to_mature",
            "terminationDate is 2023-04-21",
        ),
        (
            trade(fixed_leg(YEARLY), sofr_leg(YEARLY, False)),
            "2023-04-21",
            "out_of_scope",
            "no floatingRateIndex",
        ),
        (trade(sofr_leg(YEARLY), libor_leg(QUARTERLY)), "2023-03-23", "deferred", "splits on 2023-03-24"),
        (
            trade(sofr_leg(YEARLY), libor_leg(QUARTERLY), cleared="2023-03-27"),
            "2023-04-20",
            "deferred",
            "2023-04-21",
        ),
        (trade(fixed_leg(YEARLY), ARREARS), "2023-04-21", "held", "in arrears"),
        (trade(fixed_leg(YEARLY), ARREARS), "2023-04-20", "deferred", "would be held"),
        (trade(fixed_leg(YEARLY), libor_leg(QUARTERLY, "9M")), "2023-04-21", "held", "USD-LIBOR 9M"),
        (
            trade(fixed_leg(replace(YEARLY, roll="3")), libor_leg(QUARTERLY)),
            "2023-04-21",
            "rejected",
            "rollConvention 3",
        ),
        (vanilla(status="TERMINATED"), "2023-04-21", "out_of_scope", "terminated before the close"),
        (vanilla(trade_id="810200000011001"), "2023-04-21", "rejected", "keeps for its replacements"),
        (unsupported(), "2023-04-21", "held", "capRateSchedule"),
        (unsupported(maturity="2023-06-01"), "2023-04-21", "left_to_mature", "2023-06-01"),
        (unsupported(index="EUR-EURIBOR"), "2023-04-21", "out_of_scope", "no floatingRateIndex"),
        (unsupported("capFloor"), "2023-04-21", "out_of_scope", "capFloor"),
    ],
)
def test_outcomes(one, on, outcome, words):
    result = close(one, day(on))
    assert result.outcome == outcome
    assert words in result.reason


def test_a_reserve_date_is_a_setting():
    program = swapover.load_program(changes=["dates.primary=2023-04-24"])
    outcomes = [
        swapover.convert([vanilla()], MARKET, day(on), program)[0].outcome
        for on in ("2023-04-21", "2023-04-24")
    ]
    assert outcomes == ["deferred", "converted"]


@settings(derandomize=True, max_examples=200)
@given(st.sets(st.tuples(st.integers(1, 4), st.text("019aé-", min_size=1, max_size=30)), min_size=2))
def test_new_ids_are_distinct_digits_with_valid_usis(pairs):
    ids = {new_trade_id(PROGRAM.ids, *pair) for pair in pairs}
    usis = {str(new_usi_and_uti(PROGRAM.ids, each, None)[0]) for each in ids}
    assert len(ids) == len(usis) == len(pairs)
    assert all(is_reserved(PROGRAM.ids, each) for each in ids)
    assert all(usi.isalnum() and len(usi) <= 42 for usi in usis)
