"""What any release stored must open whole in this one."""

import shutil
import tarfile
from pathlib import Path

import pytest

from tests.compat import busy_house
from tests.formats.make import environment, run_line
from tests.support import EXAMPLES, files_in, swapover
from tests.swap_support import read_rows

HERE = Path(__file__).parent


def on_the_tape(folder, namespace, *arguments):
    return swapover(*arguments, cwd=folder, env=environment(namespace)).stdout


def run(folder, namespace):
    return on_the_tape(folder, namespace, *run_line(namespace).split())


@pytest.fixture(params=sorted(path.name for path in HERE.glob("*.tar.xz")))
def stored(request, tmp_path):
    with tarfile.open(HERE / request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.mark.parametrize("keeps_state", [True, False])
def test_a_book_of_swaps_goes_on_to_its_next_close(stored, keeps_state):
    if not keeps_state:
        shutil.rmtree(stored / "state")
    on_the_tape(stored, "swaps", "close", "2023-07-03")
    assert "1 converted, 10 left_to_mature, 12 out_of_scope" in run(stored, "swaps")
    on_the_tape(stored, "swaps", "reconcile")
    for day in "2023-04-21", "2023-07-03":
        on_the_tape(stored, "swaps", "reconcile", "--date", day)


def test_positions_export_as_they_were_converted(stored):
    on_the_tape(stored, "listed", "export", "--out", "out")
    ours, expected = (
        read_rows(path)
        for path in (stored / "out/transfers.csv", EXAMPLES / "listed/eurodollar-expected.csv")
    )
    assert sorted(map(str, ours)) == sorted(map(str, expected))


def test_a_discounting_transition_pays_its_adjustment_the_next_day(stored):
    on_the_tape(stored, "discounting", "close", "2020-10-19")
    run(stored, "discounting")
    rows = [
        row for path in stored.glob("discounting-reports/IRSTR_*_20201019_EOD.csv") for row in read_rows(path)
    ]
    assert sum(float(row["Cash Adjustment"]) != 0 for row in rows) == 3  # the fourth has a SOFR leg


@pytest.mark.parametrize("keeps_state", [True, False])
@pytest.mark.parametrize("stored", ["70a015e.tar.xz"], indirect=True)
def test_a_preview_is_approved_under_the_stored_orders_and_only_its_night_is_delivered(stored, keeps_state):
    folder = stored / "busy"

    def command(line, status=0):
        return swapover(*line.split(), cwd=folder, env=busy_house.ENV, status=status).stdout

    if not keeps_state:
        shutil.rmtree(folder / "state")  # the first close has expired, so only a checkpoint can replace it
    before = files_in(folder / "firm-901")
    assert "86 accepted, 3 rejected" in command("sdr status", status=1)
    command(f"approve {busy_house.PREVIEWED}")
    assert "3 converted, 1 held, 22 left_to_mature, 9 netted" in command(busy_house.RUN, status=1)
    new = dict(files_in(folder / "firm-901").items() - before.items())
    assert new
    assert all("_20230703" in name for name in new)
    command("archive history.sqlite")
    assert "Written to out" in command("export --bus history.sqlite --date 2023-04-20 --out out")
