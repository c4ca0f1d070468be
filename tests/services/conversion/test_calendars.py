"""A close is redone only on the calendars that it ran on."""

import pytest

from pricing.errors import InputError
from services.closes import calendars
from swapover.rehearsal.changes import Changes, plan_closes
from tests.bus_support import PRIMARY, example


@pytest.fixture
def desk(make_desk):
    desk = make_desk(partitions=1)
    desk.trades(example("ex05-seasoned"))
    desk.market()
    return desk


def change_calendars(monkeypatch):
    monkeypatch.setattr(calendars, "calendars_digest", lambda: "others")


def test_a_rebuild_and_a_replay_refuse_other_calendars(desk, monkeypatch):
    desk.close_day()
    desk.run("conversion")
    desk.forget_state()
    change_calendars(monkeypatch)
    with pytest.raises(InputError, match="ran on calendars"):
        desk.run("conversion", from_checkpoints=False)
    with pytest.raises(InputError, match="ran on calendars"):
        plan_closes(desk.cycles(), Changes(), {})


def test_a_worker_with_other_calendars_takes_no_part_in_a_close(desk, monkeypatch):
    desk.close_day()
    change_calendars(monkeypatch)  # the verdict still names the real ones
    with pytest.raises(InputError, match="this installation has others"):
        desk.run("conversion")
    assert desk.events() == []


def test_an_approval_needs_the_previews_calendars(desk, monkeypatch):
    desk.command("preview", PRIMARY, "--no-wait")
    desk.run("conversion")
    desk.command("approve", PRIMARY)
    change_calendars(monkeypatch)
    desk.run("conversion")
    (cycle,) = desk.cycles()
    assert cycle.verdict.reason.endswith("this installation has others: preview again")
