"""`program new` writes a program for any benchmark, and a wrong one is told what was meant."""

import csv
import re
import tomllib
from collections import Counter
from datetime import date

import pytest

import swapover as api
from conversion.programs import ProgramError, drafts, shipped_text
from conversion.swaps.scope import LookAlikes
from reports.inputs.programs import parse_change
from swapover.synthetic.book import SyntheticBook
from tests.conversion.swaps.test_index_names import on
from tests.support import swapover
from tests.swap_support import read_rows

LIVING = ["klibor", "wibor", "cibor", "stibor", "nibor", "bbsw", "euribor"]
SPREADS = [f"legacy.spreads_percent.{tenor}=0.2" for tenor in ("1M", "3M", "6M")]
GIVEN = ["dates.primary=2028-06-30", "legacy.announced=2027-01-04", "legacy.last_fixing=2028-12-29", *SPREADS]


def written(folder, name, changes=(), house="cme"):
    settings = drafts.draft(name, house, dict(map(parse_change, changes)))
    (folder / "new.toml").write_text(drafts.as_toml(settings))
    return folder / "new.toml"


@pytest.mark.parametrize("name", LIVING)
def test_a_new_program_converts_a_book_once_its_blanks_are_given(name, tmp_path):
    program = api.load_program(written(tmp_path, name), GIVEN)
    book = SyntheticBook(program, 3)
    results = api.convert(map(book.trade, range(30)), book.market, program.dates.primary, program)
    outcomes = Counter(result.outcome for result in results)
    assert outcomes["converted"] > 20
    assert not outcomes["held"] + outcomes["rejected"]


@pytest.mark.parametrize("name", LIVING)
def test_it_has_fpmls_names_for_its_benchmark(name, reference, tmp_path):
    program = api.load_program(written(tmp_path, name, GIVEN))
    options = (reference / "xsd/floating-rate-options.txt").read_text().splitlines()
    assert set(program.legacy.spellings) <= set(options)
    held = [each for each in options if LookAlikes(program).why_held(on(each, each[:3]))]
    assert [each for each in held if not re.search("swap|OIS|Act/365|BBSY", each, re.IGNORECASE)] == []


def test_no_date_or_spread_is_guessed(tmp_path):
    with pytest.raises(ProgramError, match="--set KEY=VALUE") as refusal:
        api.load_program(written(tmp_path, "PLN-WIBOR to PLN-POLSTR"))
    named = set(re.findall(r"(\w+\.\w+): ", str(refusal.value))) - {"new.toml"}
    assert named == {"dates.primary", "legacy.announced", "legacy.last_fixing", "legacy.spreads_percent"}


def test_the_marked_lines_can_be_completed_in_place(tmp_path):
    path = written(tmp_path, "wibor")
    text = re.sub(r"(?m)^# (\w+ = )YYYY-MM-DD", r"\g<1>2027-06-18", path.read_text())
    path.write_text(text.replace("# 3M = PERCENT", "3M = 0.25"))
    assert list(api.load_program(path).fallback_spreads) == ["3M"]


@pytest.mark.parametrize("name", ["usd-libor", "jpy-libor", "jibar"])
def test_a_ceased_benchmark_gives_its_shipped_program(name, tmp_path):
    assert api.load_program(written(tmp_path, name)).model_dump() == api.load_program(name).model_dump()


def test_a_new_program_has_every_key_of_a_shipped_one(tmp_path):
    shipped, new = (
        tomllib.loads(shipped_text("jibar")),
        tomllib.loads(written(tmp_path, "wibor", GIVEN).read_text()),
    )
    for key, value in shipped.items():
        assert value.keys() <= new[key].keys() if isinstance(value, dict) else key in new
    assert new["controls"] == shipped["controls"]


def test_the_command_says_what_is_left_and_keeps_a_file(tmp_path):
    out = tmp_path / "mine.toml"
    assert "Still to give: legacy.announced, " in swapover("program", "new", "MYR", "--out", out).stdout
    assert swapover("program", "new", "klibor").stdout == out.read_text()
    assert "exists already" in swapover("program", "new", "wibor", "--out", out, status=2).stderr
    assert "did you mean wibor?" in swapover("program", "new", "wibro", status=2).stderr
    assert "usd-libor" in swapover("program", "new", "LIBOR", status=2).stderr
    assert (
        "did you mean primary?"
        in swapover("program", "new", "EUR", "--set", "dates.prmary=1", status=2).stderr
    )


def test_a_spread_is_derived_under_a_program_that_has_none_yet(tmp_path):
    blank = written(tmp_path, "wibor")
    swapover("generate", "--swaps", 1, "--out", tmp_path, "--program", blank, *sets(GIVEN))
    asked = "--market", tmp_path / "market", "--tenor", "3M", "--announced", "2027-01-04", "--program", blank
    assert abs(float(re.search(r"([-.\d]+)%", swapover("spread", *asked).stdout)[1]) - 0.2) < 0.1


def sets(changes):
    return [part for change in changes for part in ("--set", change)]


@pytest.mark.parametrize("house", ["cme", "lch"])
def test_lchs_register_converts_under_a_new_program(house, reference, tmp_path):
    register, program, today = reference / "registers/lch.tsv", tmp_path / "bbsw.toml", date(2016, 2, 2)
    dates = [f"dates.primary={today}", f"legacy.announced={today}", "legacy.last_fixing=2016-06-30"]
    swapover("program", "new", "AUD-BBSW", "--house", house, "--out", program, *sets(dates + SPREADS))
    swapover("generate", "--swaps", 1, "--out", tmp_path, "--program", program)
    close = "--market", tmp_path / "market", "--date", today, "--out", tmp_path / "out", "--program", program
    swapover("convert", register, *close)
    outcomes = {row["trade_id"]: row["outcome"] for row in read_rows(tmp_path / "out/outcomes.csv")}
    for row in csv.DictReader(register.read_text().splitlines(), delimiter="\t"):
        due = "split" if row["ProductType"] == "Basis Swap" else "converted"
        may_end_first = row["MaturityDate"] < "2017"
        assert outcomes.pop(row["LchMatchedTradeRef"]) in (due, "left_to_mature" if may_end_first else due)
    assert not outcomes
    booked = [each for each in api.read_trades(tmp_path / "out/fpml") if each.trade_id.endswith("R")]
    assert len(booked) > 30
    assert all("AUD-AONIA-OIS Compound" in str(each.product.legs) for each in booked)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("usd-libor", "legacy.spreads=1", "did you mean spreads_percent?"),
        ("usd-libor", "date.primary=2023-04-21", "did you mean dates?"),
        ("usd-libor", "primary=2023-04-21", "did you mean dates.primary?"),
        ("usd-libor", "dates.last_fixing=2023-04-21", "did you mean legacy.last_fixing?"),
        ("usd-libor", "unpaid_coupons=fee", "did you mean fees?"),
        ("usd-libor", "kind=swap", "did you mean swaps?"),
        ("eurodollar", "name=x", "`swapover convert-listed` takes it"),
        ("usd-discounting", "name=x", "`swapover discounting` takes it"),
        ("usd_libor", "name=x", "did you mean usd-libor?"),
        ("wibor", "name=x", "`swapover program new`"),
    ],
)
def test_a_slip_is_told_what_was_meant(name, change, words):
    with pytest.raises(ProgramError, match=re.escape(words)):
        api.load_program(name, [change])
