"""Reports and delivery shared among members, which die and swap partitions at seeded moments."""

from contextlib import ExitStack, closing
from random import Random

import pytest

from services.delivery.service import DeliveryService
from services.reports.service import ReportsService
from services.runtime.firm_service import partition_of
from services.runtime.service import ServiceSettings
from services.runtime.staging import staging_in
from services.runtime.worker import StartAgainError
from swapover.synthetic.book import FIRMS
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Desk, synthetic_messages
from tests.services.closes.listed import days
from tests.support import files_in
from tests.waiting import eventually
from topics.bus import Assignment, Place
from topics.catalogue import DELIVERIES, EOD_CLOSE, NIGHTS
from topics.events.deliveries import Receipt, delivery_event
from topics.tape import TapeMember


def swaps(desk):
    desk.market()
    desk.trades(*synthetic_messages(18), b"<cut")
    for day in EVE, PRIMARY, DAY_AFTER:
        desk.close_day(day)
    desk.run("conversion")
    return FIRMS


def futures(desk):
    days.four_days(desk)
    desk.run("conversion", **days.RUN)
    return "998", "010"


def destinations(desk, firms):
    for firm in firms:
        (desk.folder / "sent" / firm).mkdir(parents=True)
    path = desk.folder / "delivery.toml"
    path.write_text("".join(f'[[recipient]]\nname = "{f}"\nfirm = "{f}"\nto = "sent/{f}"\n' for f in firms))
    return path


class Dealt(TapeMember):
    """A tape gives one member everything. Here the test deals the partitions, as a broker would."""

    assignment = Assignment(0, frozenset())

    def poll(self):
        return self.assignment


def start(desk, kind, stack, **settings):
    service = kind(
        desk.bus,
        desk.catalogue,
        ServiceSettings(program="usd-libor", state=desk.state, reports=desk.folder / "reports", **settings),
    )
    service.prepare()
    service.member_on_tape = Dealt(desk.bus, service.group, 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(desk.bus, "join", lambda *_: service.member_on_tape)
        service.worker = stack.enter_context(closing(service.join()))
    stack.callback(service.close)
    return service


def step(service):
    service.refresh()
    return service.worker.step(lambda: False)


def share(desk, kind, chance, **settings):
    """One of the two members may hear of a new deal late, and go on as a zombie meanwhile."""
    with ExitStack() as stack:
        members = [start(desk, kind, stack, **settings) for _ in range(2)]
        for generation in range(1, 9):
            first = frozenset(chance.sample(range(3), chance.randint(1, 2)))
            for member, partitions in zip(members, (first, frozenset(range(3)) - first), strict=True):
                member.member_on_tape.assignment = Assignment(generation, partitions)
                for _ in range(chance.randrange(12)):
                    step(chance.choice(members))
            members.reverse()

        def is_done():
            for member in members * 50:
                step(member)
            return all(member.is_idle() for member in members)

        eventually(is_done)
        return members


@pytest.mark.parametrize("night", [swaps, futures])
def test_two_members_give_what_one_gives(tmp_path, night):
    with (
        closing(Desk(tmp_path / "one/tape", "night", tmp_path / "one")) as one,
        closing(Desk(tmp_path / "two/tape", "night", tmp_path / "two")) as two,
    ):
        firms = night(one)
        one.run("reports")
        one.run("delivery", delivery=destinations(one, firms))
        night(two)
        assert all(each.handled for each in share(two, ReportsService, Random(1)))
        assert all(
            each.handled for each in share(two, DeliveryService, Random(2), delivery=destinations(two, firms))
        )
        assert any(name.startswith("SETTLEMENT") for name in files_in(one.folder / "reports"))
        for folder in "reports", "sent":
            assert files_in(two.folder / folder) == files_in(one.folder / folder)
        assert two.output([NIGHTS]) == one.output([NIGHTS]) != {}
        receipts = [e for e in map(delivery_event, two.records(DELIVERIES)) if isinstance(e, Receipt)]
        assert 2 * len(receipts) == len(files_in(two.folder / "sent")) > 0


def test_a_close_is_passed_only_once_every_partition_has_passed_it(desk):
    swaps(desk)
    closes = Place(desk.catalogue.name(EOD_CLOSE), 0)
    with ExitStack() as stack:
        house = start(desk, ReportsService, stack)
        house.member_on_tape.assignment = Assignment(1, frozenset({0}))
        eventually(lambda: [step(house) for _ in range(50)] and house.handled == 3)
        assert not house.is_idle() and desk.bus.committed(house.group, [closes]) == {closes: 0}
    written = {name.split("_")[1] for name in files_in(desk.folder / "reports") if name.startswith("IRSTR")}
    assert written == {"903", "906"}
    assert desk.run("reports")[0].handled == 3
    assert desk.bus.committed(house.group, [closes]) == {closes: 3}


def test_it_goes_on_from_an_earlier_releases_offset(desk):
    swaps(desk)
    with closing(desk.bus.join(desk.catalogue.group("reports"), desk.catalogue.name(EOD_CLOSE))) as member:
        member.writer(0).commit([], {Place(desk.catalogue.name(EOD_CLOSE), 0): 2})
    assert desk.run("reports")[0].handled == 1
    assert all(f"{DAY_AFTER:%Y%m%d}" in name for name in files_in(desk.folder / "reports"))


def test_consecutive_firms_are_spread_evenly():
    assert sorted(partition_of(firm, 6) for firm in FIRMS) == list(range(6))
    assert partition_of("", 6) == 0


def test_a_member_removes_only_what_its_own_partitions_left(tmp_path):
    (tmp_path / ".cycle-of-an-earlier-release").mkdir()
    with staging_in(tmp_path, ".cycle-", [0, 1]) as zombie, staging_in(tmp_path, ".cycle-", [2]) as peer:
        zombie.check()
        with staging_in(tmp_path, ".cycle-", [1]):
            peer.check()
            with pytest.raises(StartAgainError):
                zombie.check()
    assert list(tmp_path.iterdir()) == []
