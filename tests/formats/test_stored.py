"""What any release stored must open whole in this one."""

import shutil
import tarfile
from pathlib import Path

import pytest

from tests.formats.make import on_the_tape, run
from tests.support import EXAMPLES
from tests.swap_support import read_rows


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*.tar.xz")), ids=lambda path: path.name)
def stored(request, tmp_path):
    with tarfile.open(request.param) as archive:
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
