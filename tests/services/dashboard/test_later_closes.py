"""A trade after its conversion: corrected, reversed, or owed what cannot be worked out."""

from dataclasses import replace
from decimal import Decimal

from conversion.ids import restored_id
from services.closes.corrections.job import correction_of
from services.runtime.previews import Preview
from swapover.operations import orders
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, synthetic_book
from tests.dashboard_support import watching
from tests.discounting_support import message
from tests.services.dashboard.busy_night import approve, hold
from tests.swap_support import vanilla

SUCCESSOR = "810200000011001"


def correct(desk, **parameters):
    program = correction_of(PRIMARY, desk.cycles()[1:2], None)
    orders.request_preview(desk.bus, desk.catalogue, PRIMARY, {}, program=program, parameters=parameters)
    desk.run("conversion")
    approve(desk, Preview.of(orders.latest_preview(desk.bus, desk.catalogue, PRIMARY)))


def convert(desk, market):
    desk.market(market)
    desk.trades(message(vanilla()))
    for day in (EVE, PRIMARY):
        desk.close_day(day)
    desk.run("conversion")


def with_sofr(change):
    market = synthetic_book().market
    (key,) = [key for key in market.fixings if key[0] == "USD-SOFR"]
    return replace(market, fixings={**market.fixings, key: change(market.fixings[key])})


def entries(view, kind):
    return [each for each in view["timeline"]["entries"] if each["kind"] == kind]


def test_a_payment_after_its_end_leaves_a_trade_converted(desk):
    convert(
        desk, with_sofr(lambda rates: {day: rate * 2 if day == EVE else rate for day, rate in rates.items()})
    )
    desk.market()
    correct(desk)
    desk.close_day(DAY_AFTER)
    desk.run()
    with watching(desk) as viewer:
        viewer.settled(3)
        view = viewer.trade("1001")
        assert (view["row"]["outcome"], [row["cycle"] for row in view["history"]]) == (
            "converted",
            [3, 2, 1, 0],
        )
        (owed,) = [
            each for each in viewer.ask("/cycles/2/cash")["owed"] if each["cause"] == "price_alignment"
        ]
        (paid,) = [each for each in entries(view, "posting") if each["cycle"] == 3]
        assert Decimal(paid["posted"]) == Decimal(owed["payable"]) - Decimal(owed["receivable"]) != 0
        last = viewer.ask("/trades/{partition}/{offset}".format(**view["history"][0]))
        assert (last["standing"], last["detail"]["notes"]) == (view["row"], [])

        (row,) = [each for each in viewer.rows("/search", q=SUCCESSOR) if each["id"] == SUCCESSOR]
        own = viewer.ask("/trades/{partition}/{offset}".format(**row))
        assert [each["title"] for each in entries(own, "message")][:1] == ["FpML CLEARED"]
        assert {(each["trade_id"], each["cycle"]) for each in entries(own, "posting")} == {
            (SUCCESSOR, 1),
            (SUCCESSOR, 3),
        }


def test_a_reversal_decides_a_trades_outcome_and_a_correction_that_is_held_does_not(desk):
    convert(desk, synthetic_book().market)
    restored = restored_id(synthetic_book().program.ids, "1001")
    hold(desk, "hold", "pat", "reversed", trade=restored)
    for _ in range(2):
        correct(desk, reverse=["1001"])
        desk.run()
    with watching(desk) as viewer:
        viewer.settled(3)
        view = viewer.trade(restored)
        assert [row["outcome"] for row in view["history"]] == ["held", "reversed", "converted", "deferred"]
        assert view["row"]["outcome"] == "reversed"
        sent = [each["status"] for each in view["messages"] if "confirmations" in each["topic"]]
        assert sent == ["TERMINATED", "TERMINATED", "CLEARED"]
        assert len(entries(view, "message")) == 6


def test_what_cannot_be_worked_out_is_listed_with_what_it_lacks(desk):
    convert(desk, with_sofr(lambda rates: {day: rate for day, rate in rates.items() if day != EVE}))
    desk.run()
    with watching(desk) as viewer:
        cash = viewer.settled(1)["cash"]
        (owed,) = cash["owed"]
        assert (cash["unknown"], owed["payable"], owed["example"]) == (1, None, "1001")
        assert "SOFR" in owed["cause"]
        assert "Cannot be worked out" in viewer.get("/cycles/1/cash").text
        assert str(EVE) in entries(viewer.trade("1001"), "owed")[0]["detail"]
