"""A run's output appears whole or not at all, takes an earlier run's place, and spares the user's own files."""

import shutil
import signal

import pytest

from services.closes.output.whole_output import whole_output
from tests.bus_support import example
from tests.listed_support import POSITIONS
from tests.support import EXAMPLES, files_in, swapover

OWN = {
    "notes.txt": b"mine",
    "IRSTR_checked_20230421_EOD.csv": b"Value Date,Trade,Checked by\n",
    "IRSTR_998_20230421_EOD.xlsx": b"PK",
    "SDR_20230421 - Copy.csv": b"mine",
    "transfers_checked_20230414.csv": b"firm,checked\n",
    "fpml/9000006.xml": example("ex06-multi-period"),
    "fpml/1-CLEARED.xml": example("ex06-multi-period"),
    "fixml/mine.xml": b"<?xml version='1.0'?><mine/>",
}


def add_own_files(folder):
    for name, content in OWN.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)


def assert_a_second_run_equals_a_fresh_one(folder, first, second):
    swapover(*first, "--out", "reused", cwd=folder)
    before = files_in(folder / "reused")
    add_own_files(folder / "reused")
    for out in ("reused", "fresh"):
        swapover(*second, "--out", out, cwd=folder)
    assert before.keys() - files_in(folder / "fresh").keys(), "nothing could have been left over"
    assert files_in(folder / "reused") == files_in(folder / "fresh") | OWN


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("is_new", [True, False])
def test_an_interrupt_changes_nothing(tmp_path, number, is_new):
    out = tmp_path / "out"
    if not is_new:
        out.mkdir()
        add_own_files(out)
    with pytest.raises(InterruptedError, match="nothing was written"), whole_output(out) as staging:
        (staging.folder / "outcomes.csv").write_text("half")
        staging.superseded.add(out / "notes.txt")
        signal.raise_signal(number)
    assert not out.exists() if is_new else files_in(out) == OWN


def test_the_next_run_clears_what_a_killed_one_left_but_not_what_a_live_one_has(tmp_path):
    with whole_output(tmp_path) as alive:
        (alive.folder / "outcomes.csv").write_text("whole")
        shutil.copytree(alive.folder.parent, f"{alive.folder.parent}-killed")
        with whole_output(tmp_path):
            pass
    assert files_in(tmp_path) == {"outcomes.csv": b"whole"}


def test_convert_listed(tmp_path):
    settlements = EXAMPLES / "listed/eurodollar-settlements.csv"
    command = "convert-listed", "--settlements", settlements, "--program", "eurodollar", "--rate", "0.035"
    header, first, *_ = POSITIONS.read_text().splitlines()
    (tmp_path / "one.csv").write_text(f"{header}\n777{first[first.index(',') :]}\n")
    assert_a_second_run_equals_a_fresh_one(tmp_path, (*command, POSITIONS), (*command, "one.csv"))


def test_export(make_desk, tmp_path):
    commands = []
    for name in ("ex05-seasoned", "ex03-forward-starting"):
        desk = make_desk(partitions=1)
        desk.market()
        desk.trades(example(name))
        desk.close_day()
        desk.run()
        commands.append(("export", "--bus", desk.settings.bus, "--namespace", desk.settings.namespace))
    assert_a_second_run_equals_a_fresh_one(tmp_path, *commands)


def convert(*paths, on="2023-04-21"):
    return "convert", *paths, "--market", EXAMPLES / "market", "--date", on


def test_convert(tmp_path):
    second = convert(EXAMPLES / "primary/final-period.xml")
    first = *convert(EXAMPLES / "primary"), "--format", "xlsx", "--format", "html"
    assert_a_second_run_equals_a_fresh_one(tmp_path, first, second)


def test_another_days_confirmations_stay_unless_their_trades_are_closed_again(tmp_path):
    again, other = (EXAMPLES / f"primary/{name}.xml" for name in ("ex05-seasoned", "ex03-forward-starting"))
    swapover(*convert(again, other), "--out", tmp_path / "out")
    swapover(*convert(other), "--out", tmp_path / "other")
    swapover("generate", "--swaps", 1, "--out", tmp_path)
    swapover(
        "convert", again, "--market", tmp_path / "market", "--date", "2023-04-20", "--out", tmp_path / "out"
    )
    assert files_in(tmp_path / "out/fpml") == files_in(tmp_path / "other/fpml")


def test_a_close_is_not_run_again_on_its_own_output(tmp_path):
    swapover(*convert(EXAMPLES / "primary"), "--out", tmp_path)
    before = files_in(tmp_path)
    done = swapover(*convert(EXAMPLES / "primary", tmp_path / "fpml"), "--out", tmp_path, status=2)
    assert "is among the inputs" in done.stderr
    assert files_in(tmp_path) == before
