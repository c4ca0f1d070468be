"""An approval sends what its preview made, and whatever becomes of that, books what a plain close would."""

import shutil
import threading
from functools import partial
from types import SimpleNamespace

import pytest

from reports.inputs.programs import program_settings
from services.closes.swaps.closer import SwapCloser
from services.conversion.service import ConversionService
from services.runtime.loop import run_services
from services.runtime.previews import Preview
from services.runtime.service import ServiceSettings
from swapover.operations import orders
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Crash, Desk, synthetic_book, synthetic_messages
from tests.clusters.admin import Admin
from tests.market_slips import curve_times
from topics.bus import BusInterruptedError
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, DEAD_LETTERS
from topics.events.base import as_json
from topics.tape import TapeWriter

BOOKED = (CONFIRMATIONS, CONVERSIONS, DEAD_LETTERS)
SWAPS = 18


def stocked(desk):
    book = synthetic_messages(SWAPS)
    desk.market()
    desk.trades(*book, book[0][:900], book[1].replace(b"<amount>", b"<amount>1"))
    return desk


def preview(desk, day=PRIMARY):
    orders.request_preview(desk.bus, desk.catalogue, day, {})


def approve(desk):
    shown = Preview.of(orders.latest_preview(desk.bus, desk.catalogue, PRIMARY))
    orders.approve(desk.bus, desk.catalogue, shown, orders.Signature("checker"), None)


def one_worker(desk, *steps):
    """It takes each step once it has done all that the last led to."""
    settings = ServiceSettings(program="usd-libor", state=desk.state, chunk_size=3)
    service, left = ConversionService(desk.bus, desk.catalogue, settings), list(steps)

    def feed():
        if left and (len(left) == len(steps) or service.is_idle()):
            left.pop(0)(desk)
            return True
        return bool(left)

    run_services([service], desk.settings, threading.Event(), until_idle=True, feed=feed)


def kept_files(desk):
    return sorted(desk.state.rglob("*.preview"))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The conversion and the next day, which shows that the book was brought up to date."""
    folder = tmp_path_factory.mktemp("plain")
    desk = stocked(Desk(folder / "tape", "plain", folder))
    one_worker(desk, Desk.close_day, next_day)
    yield desk.output(BOOKED)
    desk.close()


def next_day(desk):
    desk.close_day(DAY_AFTER)


@pytest.fixture
def valued(monkeypatch):
    """The trades that were worked out for the conversion's day."""
    close, keys = SwapCloser.close, []

    def counting(closer, entries, *more):
        keys.extend(each.key for each in entries if closer.business_date == PRIMARY)
        return close(closer, entries, *more)

    monkeypatch.setattr(SwapCloser, "close", counting)
    return keys


def test_an_approval_values_nothing_again(make_desk, bus_url, plain, valued):
    desk = stocked(make_desk(bus_url))
    one_worker(desk, preview, approve, next_day)
    assert len(valued) == len(set(valued)) >= SWAPS
    assert desk.output(BOOKED) == plain
    assert not kept_files(desk)


def flip_a_late_byte(file):
    with file.open("r+b") as opened:
        opened.seek(-20, 2)
        byte = opened.read(1)[0]
        opened.seek(-20, 2)
        opened.write(bytes([byte ^ 1]))


@pytest.mark.parametrize("spoil", [flip_a_late_byte, lambda file: file.write_bytes(b"")])
def test_what_is_damaged_is_worked_out_again(make_desk, plain, valued, spoil):
    def spoil_and_approve(desk):
        for file in kept_files(desk):
            spoil(file)
        approve(desk)

    desk = stocked(make_desk())
    one_worker(desk, preview, spoil_and_approve, next_day)
    assert len(valued) > len(set(valued))
    assert desk.output(BOOKED) == plain


def test_a_disk_with_little_room_keeps_nothing(make_desk, plain, monkeypatch):
    def approve_with_nothing_kept(desk):
        assert not kept_files(desk)
        approve(desk)

    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    desk = stocked(make_desk())
    one_worker(desk, preview, approve_with_nothing_kept, next_day)
    assert desk.output(BOOKED) == plain


def test_a_worker_that_dies_while_it_sends_is_followed_by_one_that_works_out_the_rest(
    make_desk, plain, monkeypatch
):
    commit, desk = TapeWriter.commit, stocked(make_desk())

    def commit_and_crash(writer, *arguments):
        ends = commit(writer, *arguments)
        if len(desk.records(CONVERSIONS)) > 10:
            raise Crash
        return ends

    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(TapeWriter, "commit", commit_and_crash)
        one_worker(desk, preview, approve)
    (desk.state / desk.catalogue.namespace / "partition-0.preview").write_bytes(b"left behind")
    one_worker(desk, next_day)
    assert desk.output(BOOKED) == plain
    assert not kept_files(desk)


def test_an_approval_that_is_interrupted_goes_on_where_it_was(make_desk, plain, monkeypatch):
    """The worker lives on, and so does its cache, whose first chunks have been sent."""
    commit, desk, interrupted = TapeWriter.commit, stocked(make_desk()), []

    def commit_in_doubt(writer, *arguments):
        ends = commit(writer, *arguments)
        if not interrupted and desk.records(CONFIRMATIONS):
            interrupted.append(desk.cycles()[-1].state)
            raise BusInterruptedError("the broker went away")
        return ends

    monkeypatch.setattr(TapeWriter, "commit", commit_in_doubt)
    one_worker(desk, preview, approve, next_day)
    assert interrupted == ["running"]
    assert desk.output(BOOKED) == plain


def test_a_close_under_another_program_does_not_send_what_the_preview_made(make_desk, plain):
    def close_with_other_fees(desk):
        desk.close_day(program=as_json(program_settings("usd-libor", ["conversion_fees.CUST=30"])))

    desk, unpreviewed = stocked(make_desk()), stocked(make_desk())
    one_worker(desk, preview, close_with_other_fees, next_day)
    one_worker(unpreviewed, close_with_other_fees, next_day)
    assert desk.output(BOOKED) == unpreviewed.output(BOOKED) != plain


CHANGES = {
    "market": lambda desk: desk.market(curve_times(1.001)),
    "trades": lambda desk: desk.trades(synthetic_messages(SWAPS)[2].replace(b">CLEARED<", b">TERMINATED<")),
    "holds": lambda desk: desk.command(
        "hold", "--trade", synthetic_book().trade(4).trade_id, "--reason", "odd"
    ),
    "an earlier day": lambda desk: desk.close_day(EVE),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_close_of_other_inputs_does_not_send_what_the_preview_made(make_desk, plain, change):
    desk, unpreviewed = stocked(make_desk()), stocked(make_desk())
    one_worker(desk, preview, change, Desk.close_day)
    one_worker(unpreviewed, change, Desk.close_day)
    assert desk.output(BOOKED) == unpreviewed.output(BOOKED)
    assert desk.cycles()[-1].state == "complete"


@pytest.mark.kafka
def test_a_firm_whose_topic_has_failed_since_the_preview_is_held(make_desk, kafka_url, kafka_servers):
    desk, firm = stocked(make_desk(kafka_url, partitions=1)), synthetic_book().trade(5).firm
    theirs = desk.catalogue.firm_topic(CONFIRMATIONS, firm)
    desk.bus.create_topics({theirs: 1})
    compact = partial(Admin(kafka_servers).alter, theirs, **{"cleanup.policy": "compact"})
    one_worker(desk, preview, lambda _: compact(), Desk.close_day)
    held = [event for event in desk.events() if event.outcome == "held"]
    assert {each.firm for each in held if not each.reason.startswith("news of it")} == {firm}
    assert theirs not in {record.topic for record in desk.records(CONFIRMATIONS)}
