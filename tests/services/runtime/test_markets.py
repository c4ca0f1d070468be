"""Whichever days are set aside, the market is the one that its records make."""

from datetime import date, timedelta
from random import Random

import pytest

from pricing.market.data import ListedMarket, MarketData, Quote
from services.runtime.checkpoints.history import pack_market, unpack_market
from services.runtime.markets import Markets
from topics.bus import BusError, BusInterruptedError, Place
from topics.catalogue import MARKET
from topics.events.market import market_parts, merge_market
from topics.tape import Tape

DAYS = [date(2023, 3, 1) + timedelta(number) for number in range(6)]
LATER = date(2024, 3, 1)


def any_part(random):
    """Of two days, as another publisher might send it."""
    figure = random.random()
    keys = [(day, random.choice("AB")) for day in random.sample(DAYS, 2)]
    parts = [
        *market_parts(
            random.choice(
                [
                    MarketData(curves={key: {LATER: figure} for key in keys}),
                    MarketData(quotes={key: (Quote("OIS", "1Y", figure),) for key in keys}),
                    MarketData(volatilities={key: {("1Y", "2Y"): figure} for key in keys}),
                    MarketData(listed={keys[0][0]: ListedMarket((), figure)}),
                    MarketData(fixings={("A", "1D"): {keys[0][0]: figure}}),
                ]
            )
        )
    ]
    joined = {name: sum((getattr(part, name) for part in parts), ()) for name in ("curves", "quotes")}
    return parts[0].model_copy(update=joined)


@pytest.mark.parametrize("seed", range(3))
def test_days_set_aside_saved_and_corrected_give_the_market_of_the_whole_topic(make_desk, seed):
    desk, random, parts, saved = make_desk(partitions=1), Random(seed), [], [None]
    markets = Markets(desk.bus, desk.catalogue, lambda: saved[0])
    for _ in range(40):
        parts.append(any_part(random))
        desk.send(MARKET, parts[-1].encode())
        cutoff = random.choice([len(parts), random.randint(0, len(parts))])
        market = markets.before(cutoff)
        markets.set_aside(random.choice(DAYS))
        assert market.data == markets.before(cutoff).data == merge_market(parts[:cutoff])
        if random.random() < 0.3:
            saved[0] = unpack_market(pack_market(market.known.with_aside(random.choice(DAYS))))
            markets = Markets(desk.bus, desk.catalogue, lambda: saved[0])


@pytest.fixture
def aside(make_desk):
    """The desk, and a market of which only the last day is in hand."""
    desk = make_desk(partitions=1)
    desk.market(MarketData({(day, "A"): {LATER: 0.9} for day in DAYS}))
    markets = Markets(desk.bus, desk.catalogue)
    markets.before(len(DAYS))
    markets.set_aside(DAYS[-1])
    return desk, markets.before(len(DAYS)).data


def test_only_a_day_set_aside_needs_the_bus_and_a_refusal_is_not_taken_for_a_gap(aside, monkeypatch):
    def refuse(*_):
        raise BusError("not authorised")

    _, data = aside
    monkeypatch.setattr(Tape, "fetch", refuse)
    assert list(data.curves) == [(day, "A") for day in DAYS]
    assert data.curves[DAYS[-1], "A"] == {LATER: 0.9}
    assert data.curves.get((DAYS[0], "B")) is None
    with pytest.raises(BusInterruptedError, match="the market of 2023-03-01 cannot be read again"):
        data.curves.get((DAYS[0], "A"))


def test_a_record_that_has_gone_is_not_taken_for_a_gap(aside):
    desk, data = aside
    desk.bus.expire({Place(desk.catalogue.name(MARKET), 0): 1})
    with pytest.raises(OSError, match="the market of 2023-03-01"):
        data.curves.get((DAYS[0], "A"))
