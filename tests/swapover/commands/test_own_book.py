"""A register through every command that takes a book, and the results in each form."""

import json
from datetime import datetime
from decimal import Decimal

import pytest
from lxml import html
from openpyxl import load_workbook

import swapover as api
from tests.register_support import our_register, plain_sheet
from tests.support import EXAMPLES, files_in, swapover
from tests.swap_support import read_rows, rows_in

MARKET = "--market", EXAMPLES / "market"
CLOSE = *MARKET, "--date", "2023-04-21"
ROWS = (
    {"trade_id": "007", "firm": "010", "account": "=1+1", "origin": "house"},
    {"firm": "010", "account": "<b>B</b>", "direction": "receive", "notional": "25000000"},
    {"firm": "010", "amortising": "yes"},
    {"notional": "ten"},
    {"product": "FRA", "effective_date": "2023-05-17", "maturity_date": "2023-08-17"},
    {"trade_id": "OTHER-FIRM"},
)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A folder with the book, its output on files, and a tape of the same close."""
    folder = tmp_path_factory.mktemp("night")
    plain_sheet(folder / "book.csv", *ROWS)
    formats = "--format", "xlsx", "--format", "html"
    done = swapover("convert", "book.csv", *CLOSE, "--out", "out", *formats, status=1, cwd=folder)
    assert "6 trades: 3 converted, 1 held, 1 out_of_scope, 1 rejected" in done.stdout
    assert "book.csv, row 5" in done.stdout
    assert "calendars: GBLO and USNY (4 trades)" in done.stdout
    for _ in range(2):
        assert "row 5: notional" in swapover("publish", "trades", "book.csv", status=1, cwd=folder).stdout
    swapover("publish", "market", EXAMPLES / "market", cwd=folder)
    swapover("close", "2023-04-21", cwd=folder)
    swapover("run", "all", "--until-idle", "--out", "reports", status=1, cwd=folder)
    swapover("export", "--out", "exported", "--format", "xlsx", cwd=folder)
    return folder


def test_a_register_and_its_fpml_give_the_same_files(tmp_path):
    our_register(tmp_path / "book.csv", api.read_trades(EXAMPLES / "primary"))
    swapover("convert", tmp_path / "book.csv", *CLOSE, "--out", tmp_path / "rows")
    swapover("convert", EXAMPLES / "primary", *CLOSE, "--out", tmp_path / "messages")
    rows, messages = (
        {name: content for name, content in files_in(tmp_path / each).items() if name.startswith("IRS")}
        for each in ("rows", "messages")
    )
    assert len(rows) == 4
    assert rows == messages


def test_the_bus_gives_what_files_give_though_the_register_was_published_twice(night):
    out, exported = (
        {name: content for name, content in files_in(night / each).items() if name.endswith((".csv", ".xml"))}
        for each in ("out", "exported")
    )
    assert set(exported.pop("outcomes.csv").splitlines()) == set(out.pop("outcomes.csv").splitlines())
    assert exported == out
    assert (night / "exported/outcomes.xlsx").is_file()


def test_validate_names_each_row(night):
    said = swapover("validate", "book.csv", status=1, cwd=night).stdout
    assert "book.csv, row 4: unsupported: trade 3" in said
    assert "Rows: 5 valid, 1 with faults, 1 with unsupported terms" in said


def test_a_workbook_has_real_numbers_and_dates_and_text_that_stays_text(night):
    header, *rows = load_workbook(night / "out/IRSTR_010_20230421_EOD.xlsx").active.iter_rows()
    cells = [dict(zip([each.value for each in header], row, strict=False)) for row in rows]
    first, successor = cells[0], cells[2]
    for column, text in (("Cleared Trade ID", "007"), ("Firm ID", "010"), ("Position Account ID", "=1+1")):
        assert (first[column].value, first[column].data_type) == (text, "s")
    assert first["Maturity Date"].value == datetime.fromisoformat("2028-01-17")
    assert (first["Notional"].value, first["Fixed Rate"].value) == (10_000_000, 3)
    assert successor["NPV"].value == float(read_rows(night / "out/IRSTR_010_20230421_EOD.csv")[2]["NPV"])
    assert isinstance(successor["Cleared Trade ID"].value, str)


def test_a_statement_adds_up_its_own_firm_and_stands_alone(night):
    swapover("statement", "exported", "--firm", "010", "--out", "one.html", cwd=night)
    page = html.parse(night / "one.html")
    tiles = {tile[0].text: tile[1].text for tile in page.xpath("//dl/div")}
    net = sum(Decimal(row["OFFSET_ADJ_AMT"]) for row in rows_in(night / "out", "IRS_IBORCONV_010_*.csv"))
    assert (tiles["Net compensation"], tiles["Swaps"], tiles["Conversion fees billed"]) == (
        f"{net:,}",
        "2",
        "10.00",
    )
    text = page.getroot().text_content()
    assert all(each in text for each in ("<b>B</b>", "'amortising' may bear on money", "1 held trade"))
    assert "OTHER-FIRM" not in text
    assert page.xpath("//svg/rect") and not page.xpath("//script | //link | //*[@src]")
    assert "010 on 2023-04-21" in swapover("statement", "out", "--firm", "10", status=2, cwd=night).stderr
    assert (night / "out/STATEMENT_998_20230421.html").is_file()


def test_explain_finds_a_trade_by_its_id_in_a_book_an_output_folder_or_the_bus(night):
    def compensation(*arguments):
        return json.loads(swapover("explain", *arguments, "--json", cwd=night).stdout)["compensation"]

    successor = read_rows(night / "out/IRSTR_010_20230421_EOD.csv")[2]
    found = {
        compensation("book.csv", "--trade", "007", *CLOSE),
        compensation("007", "out", *MARKET),
        compensation("out", "--trade", successor["Cleared Trade ID"], *MARKET),
        compensation("007"),
        compensation("--trade", successor["Cleared Trade ID"]),
    }
    assert found == {successor["Upfront Payment"]}
    assert "may bear on money" in swapover("explain", "3", "out", *MARKET, status=1, cwd=night).stdout
    for place in (("out", *MARKET), ("book.csv", *CLOSE), ()):
        assert "row 5" in swapover("explain", "4", *place, status=2, cwd=night).stderr
        assert "99" in swapover("explain", "99", *place, status=2, cwd=night).stderr


def test_explain_says_when_it_does_not_give_what_was_booked(night):
    other = "--set", "legacy.spreads_percent.3M=0.3"
    assert (
        "not what was booked"
        in swapover("explain", "007", "out", *MARKET, *other, status=1, cwd=night).stderr
    )


def test_one_trade_is_not_plural_and_a_doubt_converts_nothing(tmp_path):
    book = plain_sheet(tmp_path / "book.csv", {"fixed_rate": "0.2"})
    assert "--rates" in swapover("convert", book, *CLOSE, "--out", tmp_path / "out", status=2).stderr
    assert not list(tmp_path.glob("out/*.csv"))
    done = swapover("convert", book, *CLOSE, "--out", tmp_path / "out", "--rates", "percent")
    assert ": 1 trade: 1 converted\n1 termination and 2 replacements" in done.stdout


def test_workbooks_spare_the_users_own_and_none_outlives_its_table(tmp_path):
    book = plain_sheet(tmp_path / "book.csv", {})
    (tmp_path / "book.xlsx").write_text("mine")
    swapover("convert", book, *CLOSE, "--out", tmp_path, "--format", "xlsx", "--format", "html")
    assert (tmp_path / "outcomes.xlsx").exists()
    swapover("convert", book, *CLOSE, "--out", tmp_path)
    assert [path.read_text() for path in (*tmp_path.glob("*.xlsx"), *tmp_path.glob("*.html"))] == ["mine"]


def test_the_examples_are_written_but_never_over_changed_ones(tmp_path):
    swapover("examples", tmp_path / "e")
    assert files_in(tmp_path / "e/own-book") == files_in(EXAMPLES / "own-book")
    (tmp_path / "e/own-book/book.csv").write_text("mine")
    assert "other content" in swapover("examples", tmp_path / "e", status=2).stderr
    assert (tmp_path / "e/own-book/book.csv").read_text() == "mine"


def test_version():
    assert swapover("--version").stdout.startswith("swapover 0.")


def test_the_short_register_case_converts(reference, tmp_path):
    book, market = reference / "cases/tables/short-register.csv", reference / "market"
    done = swapover("convert", book, "--market", market, "--date", "2023-04-21", "--out", tmp_path)
    assert "1 converted" in done.stdout
    assert "0.02 is 2%" in done.stdout
    assert "passed over" in done.stderr and "sofr_index.csv" in done.stderr
