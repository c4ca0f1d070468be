from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from reports import catalogue
from reports.catalogue import REPORTS, Audience, Report, identify
from reports.columns import CASH, DATE, ID, NUMBER, TEXT, Column, Columns, ColumnType, Series, group
from reports.csv_out import csv_line
from reports.files_out import safe_name
from reports.workbooks_out import write_workbook
from services.closes.output.earlier_output import tables_of
from swapover.rehearsal.folder_items import FolderItems

DAY = date(2023, 4, 21)
# The headings would mislead anything that guessed a type from them.
COLUMNS = Columns(
    Column("fee", ID, lambda row: "12"),
    Column("code", CASH, lambda row: Decimal(row)),
    Column("account", DATE, lambda row: DAY),
)


@pytest.mark.parametrize("firm", ["1", "A_1", "a/b", "20230420", "x" * 300])
@pytest.mark.parametrize("report", REPORTS, ids=lambda report: report.name)
def test_a_files_name_leads_back_to_its_report_firm_and_day(report, firm):
    found = identify(Path(report.file_name(firm, DAY, 3)).name)
    assert found.report.name == report.name
    assert found.firm == (safe_name(firm) if report.audience is Audience.FIRM else "")
    assert found.day == (DAY if "{day}" in report.name else None)


def test_the_clashing_ids_are_no_firms():
    assert identify("ID_CLASHES_20230421.csv") == (catalogue.ID_CLASHES, "", DAY)
    assert identify("IRSTR_1_20231341_EOD.csv") is identify("MINE_1_20230421_EOD.csv") is None


def test_one_entry_is_enough_for_csv_excel_diff_and_clearing(tmp_path):
    report = catalogue._report("NEW_{day}.csv", Audience.HOUSE, "new", COLUMNS)
    try:
        report.write(tmp_path, [5], day=DAY)
        path = tmp_path / "NEW_20230421.csv"
        assert path.read_text() == "fee,code,account\n12,5,04/21/2023\n"
        write_workbook(path)
        _, row = load_workbook(path.with_suffix(".xlsx")).active.values
        assert row == ("12", 5, datetime.fromisoformat("2023-04-21"))
        assert [item.cash for item in FolderItems(tmp_path)] == [("code",)]
        assert list(tables_of(tmp_path, DAY, catalogue.reports_of("new"))) == [path]
    finally:
        REPORTS.remove(report)


def test_a_firms_report_must_name_the_firm():
    with pytest.raises(ValueError, match="is for a firm"):
        Report("NEW_{day}.csv", Audience.FIRM, "new", COLUMNS)


def test_groups_and_series_keep_each_cell_under_its_heading():
    columns = Columns(
        group(lambda row: row[0], COLUMNS, prefix="a_"),
        Series(NUMBER, lambda row: row[1]),
        Column("last", TEXT, lambda row: "=1,2"),
    )
    report = Report("x.csv", Audience.HOUSE, "new", columns)
    assert columns.header(["p", "q"]) == ("a_fee", "a_code", "a_account", "p", "q", "last")
    assert report.csv((None, [1, 2])) == ',,,1,2,"\'=1,2"\n'
    assert report.csv((7, [])) == '12,7,04/21/2023,"\'=1,2"\n'


@settings(derandomize=True, database=None, max_examples=300)
@given(
    st.sampled_from(ColumnType),
    st.none()
    | st.text()
    | st.integers()
    | st.decimals(allow_nan=False, allow_infinity=False)
    | st.sampled_from([Decimal("-0.00"), Decimal("0E-8"), Decimal("1E+3"), -0.0, 1e-7, "-2D", "=A1", " +1"]),
)
def test_a_column_of_any_type_writes_a_value_as_any_other_table_does(column_type, value):
    columns = Columns(Column("x", column_type, lambda row: row))
    assert Report("x.csv", Audience.HOUSE, "new", columns).csv(value) == csv_line([value])
