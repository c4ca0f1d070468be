import csv
import io
from datetime import date
from decimal import Decimal
from itertools import product
from urllib.parse import unquote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reports.csv_out import csv_line, us_date, write_table
from reports.files_out import MAX_NAME_LENGTH, safe_name

seeded = settings(derandomize=True, database=None, deadline=None)


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ("010", "010"),
        (None, ""),
        (Decimal("1E+7"), "10000000"),
        (Decimal("-1.5E-7"), "-0.00000015"),
        (Decimal("-0.00"), "0.00"),
        (1e-5, "0.00001"),
        (-3, "-3"),
        ("-1.25", "-1.25"),
        (date(2023, 4, 5), "2023-04-05"),
        ("=1+1", "'=1+1"),
        ("-1+1", "'-1+1"),
        ("+1", "'+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("\t1", '"\'\t1"'),
        ("a;=1", '"a;=1"'),
        ('say "a, b"', '"say ""a, b"""'),
    ],
)
def test_cells(cell, text):
    assert csv_line(["x", cell]) == f"x,{text}\n"


@seeded
@given(st.lists(st.text('a1=+-@ ,;"\t\r\né', max_size=5), min_size=2, max_size=5))
def test_text_reads_back_and_never_starts_a_formula(cells):
    (found,) = csv.reader(io.StringIO(csv_line(cells), newline=""))
    assert [cell.removeprefix("'") for cell in found] == cells
    for cell in found:
        assert not cell.lstrip().startswith(("=", "+", "-", "@")) or cell[1:].isdigit()


def test_a_table_appears_whole_or_not_at_all(tmp_path):
    def failing_rows():
        yield [2]
        raise RuntimeError

    path = tmp_path / "new" / "a.csv"
    write_table(path, ["x"], [[1]])
    with pytest.raises(RuntimeError):
        write_table(path, ["x"], failing_rows())
    assert [(file, file.read_text()) for file in path.parent.iterdir()] == [(path, "x\n1\n")]


def test_us_date():
    assert us_date(date(2023, 4, 5)) == "04/05/2023"


def test_safe_names():
    names = [safe_name(text) for text in ("010", "a-b_c", "../x", "-rf", "nul", "%2E", "é", "")]
    assert names == ["010", "a-b_c", "%2E%2E%2Fx", "%2Drf", "%6Eul", "%252E", "%C3%A9", "%"]
    long_names = {safe_name("/" * 100 + ending) for ending in "ab"}
    assert [len(name) for name in long_names] == [MAX_NAME_LENGTH] * 2


@seeded
@given(st.text(min_size=1, max_size=15))
def test_a_safe_name_can_be_undone(text):
    assert unquote(safe_name(text)) == text
    assert not set(safe_name(text)) & set("/\\.\0 :")


def test_a_row_is_written_as_its_cells_are_one_by_one():
    cells = ["".join(each) for size in range(4) for each in product(' \xa0\t,;"=+@-1D', repeat=size)]
    for cell in cells:
        alone = csv_line([cell, ";"]).removesuffix(',";"\n')  # the second cell makes it look at each
        assert csv_line([cell, "x"]) == f"{alone},x\n"
        assert csv_line(["x", cell]) == f"x,{alone}\n"
