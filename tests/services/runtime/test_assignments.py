"""Sharing partitions by their load."""

from collections import Counter
from contextlib import ExitStack, closing
from random import Random

import pytest

from services.runtime.assignments import AssignmentLog, by_count, by_load, proxies_of
from swapover.operations.partition_balance import balance
from tests.bus_support import EVE, synthetic_book, synthetic_messages
from tests.processes import QUICK_GROUPS, ServiceProcess
from tests.waiting import eventually
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, SHARES
from topics.events.shares import PartitionsShared
from topics.partitioner import partition_for


@pytest.mark.parametrize(
    ("loads", "shares"),
    [
        ([30, 20, 16, 14, 10, 10], ((1, 2, 3), (0, 4, 5))),
        ([50, 10, 10, 10, 10, 10], ((0,), (1, 2, 3, 4, 5))),
        ([1004, 1000, 1000, 1000, 1000, 998], ((0, 1, 2), (3, 4, 5))),  # not worth a move
        ([0] * 6, ((0, 1, 2), (3, 4, 5))),
    ],
)
def test_two_workers_get_even_loads(loads, shares):
    assert by_load(loads, by_count(6, 2)) == shares


@pytest.mark.parametrize("seed", range(20))
def test_each_worker_is_given_its_assignment(seed):
    chance = Random(seed)
    partitions = chance.randint(1, 24)
    loads, workers = (
        [int(chance.paretovariate(1) * 100) for _ in range(partitions)],
        chance.randint(1, partitions),
    )
    dealt = by_count(partitions, workers)
    shares = by_load(loads, dealt)
    proxies = proxies_of(shares, partitions)
    assert [tuple(p for p in range(partitions) if proxies[p] in own) for own in dealt] == list(shares)
    busiest = [max(sum(loads[p] for p in share) for share in each) for each in (shares, dealt)]
    assert busiest[0] <= min(busiest[1], sum(loads) / workers + max(loads))


def standing(desk, partitions):
    with closing(AssignmentLog(desk.bus, desk.catalogue, partitions)) as log:
        return log.latest()


def test_a_record_that_would_leave_a_partition_with_no_worker_is_passed_over(make_desk):
    desk = make_desk()
    for shares in ((2,), (0, 1)), ((0,), (1,)), ((0, 1), (1, 2)), ((0,), (1,), (2,), ()):
        desk.send(SHARES, PartitionsShared(shares=shares).encode())
    desk.send(SHARES, b"{smudged")
    assert standing(desk, 3) == ((2,), (0, 1))


def test_the_loads_are_the_last_close_and_what_has_come_since(make_desk):
    desk, book = make_desk(partitions=6), synthetic_messages(30)
    desk.market()
    desk.trades(*book[:20])
    desk.close_day(EVE)
    desk.run("conversion")
    desk.trades(*book[20:])
    homes = Counter(partition_for(synthetic_book().trade(n).account.encode(), 6) for n in range(30))
    planned = balance(desk.bus, desk.catalogue, 2, dry_run=True)
    assert planned.loads == [homes[p] for p in range(6)] and not standing(desk, 6)
    assert "of about 30 trades" in desk.command("topics", "balance", "--workers", 2).stdout
    assert standing(desk, 6) == planned.after != planned.before
    balance(desk.bus, desk.catalogue, 2, evenly=False)
    assert standing(desk, 6) == ()
    assert "at most" in desk.command("topics", "balance", "--workers", 7, status=2).stderr


@pytest.mark.kafka
@pytest.mark.long
def test_running_workers_take_up_new_shares_and_book_the_same(make_desk, kafka_url):
    desk, alone = make_desk(kafka_url, partitions=4), make_desk(partitions=4)
    for each in desk, alone:
        each.market()
        each.trades(*synthetic_messages(24))
        each.close_day(EVE)
    with ExitStack() as stack:
        workers = [
            stack.enter_context(
                closing(ServiceProcess(desk.folder / name, "conversion", env=desk.env | QUICK_GROUPS))
            )
            for name in "ab"
        ]

        def have(*shares):
            return eventually(lambda: sorted(each.partitions() for each in workers) == list(shares))

        have([0, 1], [2, 3])
        desk.send(SHARES, PartitionsShared(shares=((1, 2, 3), (0,))).encode())
        have([0], [1, 2, 3])
        desk.close_day()
        eventually(lambda: [cycle.state for cycle in desk.cycles()] == ["complete"] * 2)
        assert workers.pop().terminate() == 0
        have([0, 1, 2, 3])
    alone.close_day()
    alone.run("conversion")
    assert desk.output((CONVERSIONS, CONFIRMATIONS)) == alone.output((CONVERSIONS, CONFIRMATIONS))
