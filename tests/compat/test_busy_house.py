"""Today's code carries on from holds, a preview, netting, a correction, an archive, submissions and deliveries."""

import shutil
from contextlib import closing

import pytest

from tests.bus_support import Desk
from tests.compat import busy_house
from tests.compat.busy_house import ENV, HELD_ACCOUNT, NAMESPACE, PREVIEWED, RUN, TAPE
from tests.compat.checks import assert_same_export, assert_same_keys, assert_same_records
from tests.delivery_support import delivered
from tests.support import files_in
from topics import catalogue

pytestmark = pytest.mark.parametrize("release", ["70a015e"], indirect=True)  # the first that has these tools

NEXT_STEPS = (
    (f"approve {PREVIEWED}", 0),
    (RUN, 1),
    (f"release --account {HELD_ACCOUNT}", 0),
    ("close 2023-07-05", 0),
    (RUN, 0),
    *((f"export --date {day} --out exported/{day}", 0) for day in ("2023-04-21", PREVIEWED, "2023-07-05")),
)


def desk_in(folder):
    return closing(Desk(folder / TAPE, NAMESPACE, folder, partitions=None))


@pytest.fixture(scope="module")
def left(release, tmp_path_factory):
    folder = tmp_path_factory.mktemp("left")
    busy_house.operate(release, folder)
    return folder


@pytest.fixture(scope="module")
def never_upgraded(release, left, tmp_path_factory):
    folder = shutil.copytree(left, tmp_path_factory.mktemp("never") / "house")
    release.run(folder, ENV, *NEXT_STEPS)
    with desk_in(folder) as desk:
        yield desk


@pytest.fixture
def desk(left, tmp_path):
    with desk_in(shutil.copytree(left, tmp_path / "house")) as desk:
        yield desk


def totals(desk, day):
    return next(cycle.totals for cycle in desk.cycles() if str(cycle.business_date) == day)


@pytest.mark.parametrize("keeps_state", [True, False])
def test_the_preview_is_approved_and_the_hold_and_the_election_stand(desk, never_upgraded, keeps_state):
    trades = desk.catalogue.places(desk.bus.topics(), catalogue.TRADES)
    assert all(desk.bus.starts(trades).values()), "lost state can come only from the release's checkpoints"
    if not keeps_state:
        desk.forget_state()
    for line, status in NEXT_STEPS:
        desk.command(*line.split(), status=status)
    night, after = totals(desk, PREVIEWED).outcomes, totals(desk, "2023-07-05").outcomes
    assert night["netted"] > 0
    assert after["converted"] == night["held"] > 0
    assert "held" not in after
    # The release paid no price alignment for the weeks that this close skips.
    corrected = {PREVIEWED: ("Price Alignment", "Net Cash Flow")}
    assert_same_export(never_upgraded.folder / "exported", desk.folder / "exported", corrected)
    for each in desk, never_upgraded:
        each.command("archive", "history.sqlite")
    with (
        closing(Desk(never_upgraded.folder / "history.sqlite", NAMESPACE, desk.folder, None)) as released,
        closing(Desk(desk.folder / "history.sqlite", NAMESPACE, desk.folder, None)) as todays,
    ):
        assert_same_records(released, todays, {PREVIEWED: ("price_alignment", "notes")})
        assert [finding.check for finding in todays.findings() if finding.breaks] == []


def test_a_second_correction_books_only_what_is_left(desk):
    def correct():
        desk.command("correct", "2023-04-21", "--run", "--state", "state")
        desk.command("approve", "2023-04-21", "--run", "--state", "state")
        return desk.cycles()[-1].totals.cash.get("corrections", 0)

    (released,) = (cycle.totals.cash["corrections"] for cycle in desk.cycles() if cycle.kind == "correction")
    assert correct() == 0
    desk.command("publish", "market", "book/market")
    assert correct() == -released != 0


def test_nothing_is_delivered_twice_and_rejected_records_are_sent_again(desk):
    repository, before = busy_house.repository(desk.folder), delivered(desk.folder / "firm-901")
    assert before
    assert repository.rejections
    desk.command(*RUN.split())
    assert delivered(desk.folder / "firm-901") == before
    desk.command("approve", PREVIEWED)
    desk.command("sdr", "resend")
    desk.command(*RUN.split(), status=1)
    answered = set(busy_house.answers(desk.folder))
    repository.answer()
    desk.command("sdr", "answers", *sorted(set(busy_house.answers(desk.folder)) - answered))
    desk.command("sdr", "status")
    assert sum(repository.accepted.values()) == len(desk.records(catalogue.SDR))
    assert set(repository.rejections) == {"the LEI has lapsed"}
    now = delivered(desk.folder / "firm-901")
    assert now.items() > before.items()
    assert all("_20230703" in name for name in now.keys() - before.keys())
    desk.command("reconcile", "--date", PREVIEWED)


def test_the_archive_exports_the_expired_close(release, desk):
    export = "export --bus history.sqlite --date 2023-04-20 --out"
    release.run(desk.folder, ENV, (f"{export} then", 0))
    desk.command(*export.split(), "now")
    assert any(name.startswith("IRSNET_") for name in files_in(desk.folder / "then"))
    assert_same_export(desk.folder / "then", desk.folder / "now")


def test_previews_and_submissions_keep_their_json(release, desk):
    for line, status in ("status", 0), (f"preview {PREVIEWED} --last", 1), ("sdr status --list", 1):
        old = release.run(desk.folder, ENV, (f"{line} --json", status))
        assert_same_keys(old, desk.command(*line.split(), "--json", status=status).stdout)
