"""A release that reads messages differently takes over from one that closed the eve."""

from contextlib import contextmanager

import pytest
from msgspec.structs import replace

from pricing.terms import Unsupported
from services.closes.book import booking, history, intake
from services.closes.book.intake import Notice, decode_trade, encode_trade
from services.conversion.transactions import Transactions
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Crash, example

NAMES = "ex03-forward-starting", "ex05-seasoned", "ex06-multi-period", "ex08-compounding", "ex10-current-stub"
IDS = "9000003", "9000005", "9000006", "9000008", "9000010"


def unsupported(notice):
    product = Unsupported("swap", "a term is not supported", ("USD-LIBOR-BBA",), ("USD",))
    return replace(notice, trade=encode_trade(replace(decode_trade(notice.trade), product=product)))


def rejected(notice):
    return notice.refused("it is refused")


def nameless(notice):
    return Notice(notice.source, problem="it cannot be read")


@contextmanager
def reading(number, changes):
    read = intake.Intake.read
    with pytest.MonkeyPatch.context() as patch:
        for module in history, booking:
            patch.setattr(module, "READING", number)
        patch.setattr(
            intake.Intake,
            "read",
            lambda *given: [changes.get(each.trade_id, lambda same: same)(each) for each in read(*given)],
        )
        yield


EARLIER = {"9000005": unsupported, "9000006": rejected, "9000008": nameless}
LATER = {"9000010": rejected}


def begin(make_desk):
    desk = make_desk(partitions=1)
    desk.market()
    for name in NAMES:
        desk.trades(example(name), source=name)
    return desk


def outcomes(desk, day):
    return {event.trade_id: event.outcome for event in desk.events(day)}


def test_old_state_and_no_state_give_the_same_next_closes_and_the_past_stands(make_desk):
    kept, lost = desks = [begin(make_desk) for _ in range(2)]
    for desk in desks:
        with reading(1, EARLIER):
            desk.close_day(EVE)
            desk.run()
    eve = kept.events()
    lost.forget_state()
    with reading(2, LATER):
        for desk in desks:
            assert not any(finding.breaks for finding in desk.findings())
            desk.close_day(PRIMARY)
            desk.run()
        assert outcomes(kept, PRIMARY) == dict.fromkeys(IDS, "converted")
        kept.forget_state()
        for desk in desks:
            desk.trades(example("ex06-multi-period"))  # the dead letter is sent again as well
            desk.close_day(DAY_AFTER)
            desk.run()
            assert not any(finding.breaks for finding in desk.findings())
    assert kept.output() == lost.output()
    assert kept.events(EVE) == eve
    assert set(outcomes(kept, DAY_AFTER).values()) == {"left_to_mature", "out_of_scope"}


@pytest.mark.parametrize("keeps_state", [True, False])
def test_a_rejected_trade_that_was_mended_since_keeps_its_mended_terms(make_desk, keeps_state):
    desk = begin(make_desk)
    with reading(1, EARLIER):
        desk.close_day(EVE)
        desk.run()
    if not keeps_state:
        desk.forget_state()
    desk.trades(example("ex06-multi-period").replace(b">CLEARED<", b">TERMINATED<"))
    desk.close_day(PRIMARY)
    desk.run()
    assert outcomes(desk, PRIMARY) == dict.fromkeys(IDS, "converted") | {"9000006": "out_of_scope"}


@pytest.mark.parametrize("keeps_state", [True, False])
@pytest.mark.parametrize("done", [0, 1, 2, 3])
def test_a_close_that_the_earlier_release_began_is_finished(make_desk, done, keeps_state):
    desk, advance = begin(make_desk), Transactions.take_turn

    def dying(sender, started, next_chunk, last, **more):
        if last and (last.done if last.stage == "converting" else 0) == done:
            raise Crash
        return advance(sender, started, next_chunk, last, **more)

    desk.close_day(PRIMARY)
    with reading(1, EARLIER), pytest.MonkeyPatch.context() as patch, pytest.raises(Crash):
        patch.setattr(Transactions, "take_turn", dying)
        desk.run(chunk_size=1)
    if not keeps_state:
        desk.forget_state()
    desk.close_day(DAY_AFTER)
    desk.run(chunk_size=1)
    assert sorted(event.key for event in desk.events() if event.outcome == "converted") == list(IDS)
    assert not any(finding.breaks for finding in desk.findings())
