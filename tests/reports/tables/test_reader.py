import zipfile
from datetime import date, datetime
from decimal import Decimal

import pytest
from openpyxl import Workbook

from pricing.errors import InputError
from reports.tables import files as table_files
from reports.tables import workbooks as table_workbooks
from reports.tables.reader import read_table

PLAIN = "firm,name,day,price\n010,Société,2023-04-05,1234.5\n998,B,2023-04-21,-0.25\n"
ROWS = [
    ("010", "Société", date(2023, 4, 5), Decimal("1234.5")),
    ("998", "B", date(2023, 4, 21), Decimal("-0.25")),
]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def rows_of(path):
    table = read_table(path, "firm", "name", "day", "price")
    return [(row.text("firm"), row.text("name"), row.date("day"), row.decimal("price")) for row in table]


@pytest.fixture
def column(saved):
    """Read cells, written one to a row in a file with semicolons, with one of Row's readers."""

    def read(reader, *cells, heading="x", **options):
        path = saved("\n".join(f"{cell};y" for cell in (heading, *cells)))
        return [getattr(row, reader)("x") for row in read_table(path, "x", **options)]

    return read


SAME_TABLE = {
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows lines": PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "german": "sep=;\nFirm;Name;Day;Price\n010;Société;05.04.2023;1.234,50\n998;B;21.04.2023;-0,25\n",
    "american": 'PRICE,Day,x,Name,Firm\n"1,234.50",4/5/23,,Société,010\n(0.25),4/21/23,,B,998',
    "title and gaps": 'Prices, "final"\n\n,,,\n' + PLAIN.replace("\n", "\n\n , ,,\n") + "# checked\n",
    "title with quotes": '"Final" prices\n' + PLAIN,
    "padded": PLAIN.replace(",", " , ").replace("\n", ",,\n"),
    "padded quotes": PLAIN.replace("010", '"010" '),
    "header again": PLAIN.replace("998", "\ufefffirm,name,day,price\n998"),
}


@pytest.mark.parametrize("content", SAME_TABLE.values(), ids=SAME_TABLE)
def test_every_dialect_gives_the_same_rows(saved, content):
    assert rows_of(saved(content)) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        *("2023/4/5", "20230405", "05-Apr-23", "5 April 2023", "Apr 5, 2023", "05APR2023", "April 5th, 2023"),
        *("2023-Apr-05", "2023-04-05 00:00:00", "2023-04-05T00:00:00Z", "2023-04-05T11:00:00+01:00"),
    ],
)
def test_dates_that_can_mean_one_day(column, text):
    assert column("date", text) == [date(2023, 4, 5)]


def test_other_rows_or_the_caller_settle_the_order_of_day_and_month(column):
    assert column("date", "04/05/2023", "13/05/2023")[0] == date(2023, 5, 4)
    assert column("date", "04/05/2023", "05/13/2023")[0] == date(2023, 4, 5)
    assert column("date", "04/05/2023", month_first=True) == [date(2023, 4, 5)]
    assert column("date", "04/04/2023") == [date(2023, 4, 4)]


def test_other_rows_settle_the_decimal_mark(column, saved):
    assert column("decimal", "1.234", "0,5")[0] == 1234
    assert column("decimal", "1.234", "0.5")[0] == Decimal("1.234")
    assert column("integer", "1 234", "1'234", "\u22125", "1E+3", "7,00") == [1234, 1234, -5, 1000, 7]
    assert [row.decimal("x") for row in read_table(saved("x,y\n1.234,"), "x")] == [Decimal("1.234")]
    with pytest.raises(InputError, match=r"could be 99450 or 99\.450"):
        [row.decimal("x") for row in read_table(saved('x,y\n"99,450",'), "x")]


def test_a_rate_is_a_decimal_unless_its_cell_or_heading_says_otherwise(column):
    expected = [Decimal("0.0525")]
    assert column("rate", "0.0525", "5,25 %", "525bp") == expected * 3
    assert column("rate", "5.25", "5.25%", heading="X (%)") == expected * 2
    assert (
        column("rate", "5.25", heading="x in percent") == column("rate", "525", heading="x_bps") == expected
    )


@pytest.mark.parametrize(
    ("reader", "cells", "cause"),
    [
        ("date", ["04/05/2023"], r"could be 2023-04-05 \(month first\) or 2023-05-04"),
        ("date", ["04/05/2023", "13/05/2023", "05/13/2023"], "do not settle"),
        ("date", ["23-04-21"], "the day, the month or the year"),
        ("date", ["2023-02-30"], "is not a date"),
        ("date", ["45037"], "is not a date"),
        ("date", ["2023-04-20T23:00:00Z"], "is not a date"),
        ("date", [""], "x is empty"),
        ("decimal", ["1.234"], "could be 1.234 or 1234"),
        ("decimal", ["1,234", "0.5", "0,5"], "do not settle"),
        *(
            ("decimal", [text], "is not a number")
            for text in ("NaN", "inf", "1_0", "1,23,4", "5%", "1e999", "(-1)")
        ),
        ("integer", ["1.5"], "is not a whole number"),
        ("rate", ["5.25"], "would be 525%"),
        ("name", ["<b>USD-SOFR</b>"], "is not a name"),
        ("tenor", ["0M"], "is not a tenor"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_file_and_row(column, reader, cells, cause):
    with pytest.raises(InputError, match=rf"table\.csv, row 2: .*{cause}"):
        column(reader, *cells)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header row names the columns firm, name, day, price"),
        ("Title\nfirm;name;dya;price\n", "row 2: the header lacks day"),
        ("firm,name,day,price,Price\n", "row 1: more than one column is price"),
        (PLAIN.replace("-0.25", "-0,25"), "row 3: 5 cells under a header of 4"),
        (PLAIN.replace("-0.25", "-0,25").replace("price", "price,"), "row 3: 5 cells"),
        (PLAIN.replace("Société", '"Société'), "row 2: a quote is never closed"),
        (PLAIN.replace("Société", '"two\nlines"').replace("-0.25", "x"), "row 4: price 'x'"),
        (PLAIN.replace("B", "\0"), "row 3: a byte is not text"),
        (PLAIN.encode().replace(b"B", b"\xe9"), "row 3: a byte is not text"),
        *(
            (PLAIN.replace("Société", name).encode(code_page), "row 2: a byte is not text")
            for name, code_page in (("Москва", "cp1251"), ("上海银行", "gbk"), ("서울은행", "cp949"))
        ),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    ],
)
def test_a_broken_file_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        rows_of(saved(content))


@pytest.mark.parametrize("name", ["Conceição", "Hyvää yötä", "Þórður", "«\u00a0Été\u00a0»"])
def test_western_names_are_not_taken_for_another_code_page(saved, name):
    assert rows_of(saved(PLAIN.replace("Société", name).encode("cp1252")))[0][1] == name


def test_a_pasted_name_is_the_name(column):
    assert column("name", "USD-SOFR-OIS\u00a0Compound") == ["USD-SOFR-OIS Compound"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_streamed_file_may_be_in_any_form_of_unicode(saved, encoding):
    rows = [cells for _, cells in table_files.streamed_rows(saved(PLAIN.encode(encoding)))]
    assert rows == [line.split(",") for line in PLAIN.splitlines()]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read"):
        rows_of(tmp_path / "absent.csv")


def test_optional_columns_and_other_names(saved):
    path = saved("Par Rate,note\n0.01,\n")
    table = read_table(path, "quote", optional=["note", "kind"], aliases={"quote": ["par_rate"]})
    (row,) = table
    assert (row.rate("quote"), row.has("note"), row.text("kind", "OIS")) == (Decimal("0.01"), False, "OIS")
    assert (table.has_column("note"), table.has_column("kind")) == (True, False)


def workbook(*rows, **formats):
    book = Workbook()
    book.active.title = "Notes"
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    for cell, style in formats.items():
        sheet[cell].number_format = style
    return book


def test_a_workbook_gives_the_same_rows(tmp_path):
    header = ["Firm", "Name", "Day", "Price"]
    rows = [
        [10, "Société", date(2023, 4, 5), 1234.5],
        ["998", "B", datetime.fromisoformat("2023-04-21"), -0.25],
    ]
    book = workbook(["Title"], [], header, *rows, A4="000")
    book.save(tmp_path / "a.xlsx")
    assert rows_of(tmp_path / "a.xlsx") == ROWS
    book["Notes"].append(header)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="keep one sheet"):
        rows_of(tmp_path / "a.xlsx")


def test_a_workbooks_numbers_are_not_ambiguous(tmp_path):
    workbook(["x", "y"], [1.234, 0.0525], [0.1 + 0.2, 0.3], B3="0.00%").save(tmp_path / "a.xlsx")
    found = [(str(row.decimal("x")), row.rate("y")) for row in read_table(tmp_path / "a.xlsx", "x", "y")]
    assert found == [("1.234", Decimal("0.0525")), ("0.3", Decimal("0.3"))]


def test_a_formula_with_no_saved_value_is_not_an_empty_cell(tmp_path):
    workbook(["x", "y"], [1, "=A2*2"]).save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="B2 is a formula with no saved value"):
        list(read_table(tmp_path / "a.xlsx", "x", "y"))
    assert [row.integer("x") for row in read_table(tmp_path / "a.xlsx", "x")] == [1]


def test_size_is_limited_before_anything_is_unpacked(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(table_files, "MAX_TABLE_BYTES", 2**20)
    monkeypatch.setattr(table_workbooks, "MAX_TABLE_BYTES", 2**20)
    with pytest.raises(InputError, match="at most 1 MiB"):
        rows_of(saved(PLAIN + "\n" * 2**20))
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2**21)
    with pytest.raises(InputError, match="unpack to at most 1 MiB"):
        rows_of(tmp_path / "a.xlsx")
