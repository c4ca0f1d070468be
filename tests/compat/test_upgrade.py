"""A release runs a book through the split and the primary conversion, and today's code carries on."""

import re
import shutil
from contextlib import ExitStack, closing
from datetime import date

import pytest

from tests.bus_support import Desk
from tests.compat.checks import assert_nothing_is_doubled, assert_same_export, assert_same_keys
from tests.compat.releases import HERE
from tests.processes import QUICK_GROUPS, ServiceProcess
from tests.support import EXAMPLES
from tests.waiting import eventually

SECONDARY = date(2023, 7, 3)
DIED = 9
RUN = "run all --until-idle --state state --chunk-size 2"
HELD_BY_THE_RELEASE = {"9100006", "9100011", "9100012", "9100020", "9100022"}
REJECTED_BY_THE_RELEASE = "9100021"


@pytest.fixture(scope="module")
def book(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    release.run(folder, {}, ("generate --swaps 40 --seed 3 --out .", 0))
    for source in (EXAMPLES / "primary", HERE / "trades"):
        shutil.copytree(source, folder / "trades", dirs_exist_ok=True)
    (folder / "trades/smudged.xml").write_text("<smudged")
    (folder / "released.toml").write_text(release.program_text("usd-libor"))
    return folder


@pytest.fixture
def released_desk(release, book, tmp_path, namespace):
    """Makes a namespace with the release's topics alone, in which it has run the split and then these steps."""

    def make(url, name, *steps):
        folder = tmp_path / name
        folder.mkdir()
        url = url if url.startswith("kafka") else str(folder / "night.tape")
        release.run(
            folder,
            {"SWAPOVER_BUS": url, "SWAPOVER_NAMESPACE": f"{namespace}-{name}", **QUICK_GROUPS},
            ("topics create --partitions 2", 0),
            (f"publish trades {book}/trades", 0),
            (f"publish market {book}/market", 0),
            ("close 2023-03-24", 0),
            *steps,
        )
        return stack.enter_context(closing(Desk(url, f"{namespace}-{name}", folder, partitions=None)))

    with ExitStack() as stack:
        yield make


PRIMARY_NIGHT = ("close 2023-04-21", 0), (RUN, 1), ("export --out released", 0)


def carry_on(release, desk):
    release.run(desk.folder, desk.env, (f"close {SECONDARY}", 0))
    desk.run()


def outcomes(desk, day):
    return {event.trade_id: event.outcome for event in desk.events(day)}


def assert_history_stands(release, desk):
    for day in ("2023-03-24", "2023-04-21"):
        release.run(desk.folder, desk.env, (f"export --date {day} --out then/{day}", 0))
        desk.command("export", "--date", day, "--out", f"now/{day}")
    assert_same_export(desk.folder / "then", desk.folder / "now")
    assert_nothing_is_doubled(desk)


@pytest.mark.parametrize("release", ["aef8de7"], indirect=True)  # later releases read these trades
def test_old_state_and_no_state_carry_on_alike(release, released_desk, bus_url):
    kept, lost = (released_desk(bus_url, name, *PRIMARY_NIGHT) for name in ("kept", "lost"))
    assert list(kept.state.glob("*/partition-*.sqlite"))
    lost.forget_state()
    for desk in kept, lost:
        desk.command("reconcile")
        desk.command("export", "--out", "todays")
        assert_same_export(desk.folder / "released", desk.folder / "todays")
        carry_on(release, desk)
        assert_nothing_is_doubled(desk)
    assert kept.output() == lost.output()
    before, after = outcomes(kept, date(2023, 4, 21)), outcomes(kept, SECONDARY)
    held = {trade_id for trade_id, outcome in before.items() if outcome == "held"}
    assert held == HELD_BY_THE_RELEASE
    assert outcomes(kept, date(2023, 3, 24))[REJECTED_BY_THE_RELEASE] == "rejected"
    assert before["9100013"] == "out_of_scope"  # a spelling that the release's program lacks
    assert {after[each] for each in (*HELD_BY_THE_RELEASE, "9100013")} == {"converted"}
    assert REJECTED_BY_THE_RELEASE not in after

    kept.forget_state()  # now the history has both releases' closes
    for desk in kept, lost:
        desk.close_day(date(2023, 7, 5))
        desk.run()
    assert kept.output() == lost.output()
    assert_history_stands(release, kept)


@pytest.mark.parametrize("keeps_state", [True, False])
def test_an_upgraded_worker_finishes_the_close_in_which_the_release_died(
    release, released_desk, bus_url, keeps_state
):
    moved = "dates.secondary=2023-07-05"
    steps = (f"{RUN} --set {moved}", 1), ("close 2023-04-21", 0), (f"{RUN} --set {moved}", DIED)
    desk = released_desk(bus_url, "died", *steps)
    assert desk.cycles()[-1].state == "running"
    assert desk.events(date(2023, 4, 21)), "some of the book is committed"
    if not keeps_state:
        desk.forget_state()
    desk.env |= QUICK_GROUPS
    assert "differs in dates.secondary:" in desk.command(*RUN.split(), status=2).stderr
    desk.command(
        *RUN.split(), "--set", moved, status=int(release.commit == "aef8de7")
    )  # which could not read some trades
    assert desk.cycles()[-1].state == "complete"
    new_ids = [each.trade.trade_id for event in desk.events() for each in event.positions() if each.is_billed]
    assert all(each.startswith("8102") and len(each) > 14 for each in new_ids), "under the recorded program"
    assert_nothing_is_doubled(desk)


@pytest.mark.kafka
def test_one_old_and_one_new_worker_share_a_close(release, released_desk, kafka_url, book):
    desk = released_desk(kafka_url, "mixed", *PRIMARY_NIGHT)
    arguments, env = ("conversion", "--program", book / "released.toml"), {**desk.env, **QUICK_GROUPS}
    pythons = {"old": release.interpreter, "new": None}
    deciders = set()
    with ExitStack() as stack:

        def start(name):
            worker = ServiceProcess(desk.folder / name, *arguments, env=env, python=pythons[name])
            return stack.enter_context(closing(worker))

        workers = {name: start(name) for name in pythons}
        for day in ("2023-04-24", "2023-06-30", "2023-07-03", "2023-07-05"):
            eventually(lambda: sorted(worker.partitions() for worker in workers.values()) == [[0], [1]])
            decider, other = sorted(workers, key=lambda name: workers[name].partitions())
            desk.command("close", day)
            eventually(lambda: desk.cycles()[-1].has_ended)
            assert desk.cycles()[-1].state == "complete"
            assert workers[other].events("cycle_finished")[-1]["business_date"] == day
            deciders.add(decider)
            if len(deciders) == 2:
                break
            assert workers[decider].terminate() == 0
            eventually(lambda other=other: workers[other].partitions() == [0, 1])
            workers[decider] = start(decider)
    release.run(
        desk.folder, desk.env | QUICK_GROUPS, ("run sdr --until-idle", 0)
    )  # of the new worker's events too
    assert_history_stands(release, desk)
    # The release does not know the ledger's control totals, and finds nothing else.
    breaks = re.findall(r"^    (.*: expected .*)", release.run(desk.folder, desk.env, ("reconcile", 1)), re.M)
    assert breaks and all(
        re.search("total (net_cash|caught_up|out_of_scope: .*) of", each) for each in breaks
    )


def test_status_and_reconcile_keep_their_json(release, released_desk, book):
    desk = released_desk("tape", "json", *PRIMARY_NIGHT)
    explain = f"explain {EXAMPLES}/primary/ex05-seasoned.xml --market {book}/market --date 2023-04-21"
    for line in ("status", "reconcile", "dead-letters list", explain):
        old = release.run(desk.folder, desk.env, (f"{line} --json", 0))
        assert_same_keys(old, desk.command(*line.split(), "--json").stdout)
