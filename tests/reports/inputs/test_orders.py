import pytest

from conversion.swaps.netting.rules import METHODS, NettingElection
from pricing.errors import InputError
from reports.inputs.orders import read_netting

METHOD = next(iter(METHODS))


def elections(folder, *ids):
    path = folder / "netting.csv"
    path.write_text("account,firm,method\n" + "".join(f"{each},{METHOD}\n" for each in ids))
    return read_netting(path)


def test_ids_that_a_spreadsheet_made_floats_are_the_ids(tmp_path):
    assert elections(tmp_path, "12.0,904.0", "A.1,") == [
        NettingElection("12", METHOD, "904"),
        NettingElection("A.1", METHOD, None),
    ]


def test_a_firm_that_a_spreadsheet_rounded_is_refused(tmp_path):
    with pytest.raises(InputError, match="a spreadsheet has rounded"):
        elections(tmp_path, "12,9.04123E+11")


@pytest.mark.parametrize(
    "cell",
    ["#N/A", "#N/A N/A", "#NV", "#DIV/0!", "#NAME?", "#¡VALOR!", "#####", "Err:502", "nan", "NaN", "<NA>"],
)
def test_an_error_value_is_no_id(tmp_path, cell):
    with pytest.raises(InputError, match=r"row 2: .* is what a failed formula or lookup leaves"):
        elections(tmp_path, f"12,{cell}")


def test_an_id_that_only_looks_like_an_error_value_is_kept(tmp_path):
    found = elections(tmp_path, "A#1,#904", "NAN,#NVX")
    assert [(each.account, each.firm) for each in found] == [("A#1", "#904"), ("NAN", "#NVX")]
