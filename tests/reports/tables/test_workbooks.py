"""Workbooks as spreadsheets and libraries write them."""

import re
import zipfile
from datetime import date
from decimal import Decimal

import pytest
import xlsxwriter

from pricing.errors import InputError
from reports.tables.reader import read_table


@pytest.fixture
def saved(tmp_path):
    def save(fill, *edits, **options):
        """A sheet with the columns x and y. Each edit is a pattern and its replacement in the XML."""
        with xlsxwriter.Workbook(tmp_path / "plain.xlsx", options) as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["x", "y"])
            fill(sheet, book.add_format)
        with (
            zipfile.ZipFile(tmp_path / "plain.xlsx") as old,
            zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new,
        ):
            for name in old.namelist():
                text = old.read(name).decode()
                for pattern, replacement in edits:
                    text = re.sub(pattern, replacement, text)
                new.writestr(name, text)
        return list(read_table(tmp_path / "a.xlsx", "x", "y"))

    return save


@pytest.mark.parametrize(
    ("number", "code", "text"),
    [
        (0.085, r"0.000\%", "0.085%"),
        (3.41, '0.00" %"', "3.41%"),
        (0.0341, "0.00%;[Red]-0.00%", "3.41%"),
        (-0.0341, "0.00%;[Red](0.00%)", "-3.41%"),
        (0.0341, "0.0000_%", "0.0341"),
        (15, '0" bps"', "15bps"),
        (30, '0"m"', "30m"),
        (30_000_000, '#,##0,,"m"', "30000000"),
        (1500, '"R" #,##0.00', "1500"),
        (10, "000", "010"),
        (45037, "[$-409]d-mmm-yy;@", "2023-04-21"),
    ],
)
def test_a_number_is_what_its_format_shows(saved, number, code, text):
    (row,) = saved(lambda sheet, style: sheet.write(1, 0, number, style({"num_format": code})))
    assert row.text("x") == text


def test_dates_of_1904_and_rich_text(saved):
    def fill(sheet, style):
        sheet.write_datetime(1, 0, date(2023, 4, 21), style({"num_format": 14}))
        sheet.write_rich_string(1, 1, "US", style({"bold": True}), "D")

    (row,) = saved(fill, date_1904=True)
    assert (row.date("x"), row.text("y")) == (date(2023, 4, 21), "USD")


@pytest.mark.parametrize(
    ("value", "edits"),
    [
        (0, []),
        ("", []),
        (7, [("124519", "191029")]),
        (7, [("</sheetData>", '</sheetData><sheetCalcPr fullCalcOnLoad="1"/>')]),
        (0, [('fullCalcOnLoad="1"', 'calcMode="manual" calcOnSave="0"')]),
    ],
)
def test_a_formula_that_awaits_calculation_is_refused(saved, value, edits):
    with pytest.raises(InputError, match=r"formula.*save it"):
        saved(lambda sheet, _: sheet.write_formula(1, 0, "=3+4", None, value), *edits)


def test_each_cell_of_an_unsaved_array_formula_is_refused(saved, tmp_path):
    with pytest.raises(InputError, match="A2 is a formula"):
        saved(lambda sheet, _: sheet.write_array_formula("A2:B2", "{=C2:D2}"))
    with pytest.raises(InputError, match="B2 is a formula"):
        list(read_table(tmp_path / "a.xlsx", "y"))


@pytest.mark.parametrize(("value", "edits"), [(7, []), (0, [(' fullCalcOnLoad="1"', "")])])
def test_a_formula_that_was_calculated_is_its_value(saved, value, edits):
    (row,) = saved(lambda sheet, _: sheet.write_formula(1, 0, "=C2", None, value), *edits)
    assert row.integer("x") == value


def test_a_cell_merged_down_stands_in_each_row_unless_it_is_an_amount(saved):
    def fill(sheet, _):
        sheet.write_column(1, 0, ["a", "b", "c"])
        sheet.merge_range("B2:B3", 0.02)

    rows = saved(fill)
    assert [row.text("y", "") for row in rows] == ["0.02", "0.02", ""]
    assert rows[1].rate("y") == Decimal("0.02")
    with pytest.raises(InputError, match="merged over several rows"):
        rows[0].amount("y")


def test_a_cell_merged_across_or_struck_through_is_refused(saved):
    with pytest.raises(InputError, match="y is merged with another column in A2:B2"):
        saved(lambda sheet, _: sheet.merge_range("A2:B2", "6M"))
    with pytest.raises(InputError, match="x is struck through"):
        saved(lambda sheet, style: sheet.write(1, 0, "T1", style({"font_strikeout": True})))


def test_an_id_of_over_15_digits_must_be_text(saved):
    (row,) = saved(lambda sheet, _: sheet.write_row(1, 0, [12345678901234567, "12345678901234567"]))
    assert row.identifier("y") == "12345678901234567"
    with pytest.raises(InputError, match="over 15 digits"):
        row.identifier("x")


def test_a_table_on_a_hidden_sheet_too_is_named(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        for title in ("Shown", "Old"):
            (sheet := book.add_worksheet(title)).write_column(0, 0, ["x", 1])
        sheet.hide()
    with pytest.raises(InputError, match="hidden sheet Old"):
        read_table(tmp_path / "a.xlsx", "x")
