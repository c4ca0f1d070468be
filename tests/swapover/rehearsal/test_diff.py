"""Comparing runs, folders and indicative reports."""

import csv
import json
import shutil
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pytest

from swapover.operations.feed import create_topics
from swapover.rehearsal import indicative_items
from swapover.rehearsal.comparison import is_cash
from swapover.rehearsal.indicative_items import HEADER
from swapover.rehearsal.items import without_offsets
from tests.support import swapover
from tests.swapover.rehearsal.nights import desk_at
from topics.bus import Message
from topics.catalogue import SDR

REPORT = "IRS_IBORCONV_901_20230421_EOD.csv"
AMOUNTS = [name for name in HEADER if name.startswith(("NPV", "OFFSET")) or name.endswith("ACCRUED")]


@pytest.fixture(scope="module")
def exported(night, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    swapover("export", "--out", folder, "--bus", night, "--namespace", "live")
    return folder


@pytest.fixture
def rows(exported):
    with (exported / REPORT).open(newline="") as file:
        return list(csv.DictReader(file))


def write(rows, encoding="utf-8", title="", **dialect):
    with Path("theirs.csv").open("w", newline="", encoding=encoding) as file:
        file.write(title)
        writer = csv.DictWriter(file, list(rows[0]), **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return "theirs.csv"


def restyled(row, number, day):
    """The same facts as another system might write them, with the columns backwards."""
    row = dict(row)
    for name in (*AMOUNTS, "Notional"):
        row[name] = number(Decimal(row[name]))
    for name in "Value Date", "Effective Date", "Maturity Date":
        row[name] = format(datetime.strptime(row[name], "%m/%d/%Y"), day)  # noqa: DTZ007
    row["Fixed Rate"] = row["Fixed Rate"] and f"{Decimal(row['Fixed Rate']) * 100:f}%"
    row["LEG2_SPREAD"] = f"{Decimal(row['LEG2_SPREAD']):.7f}"
    row["LEG1_STUB_TYPE"] = row["LEG1_STUB_TYPE"].replace("None", "").upper()
    row["LEG2_START_DATE_ADJ_CAL"] = "; ".join(reversed(row["LEG2_START_DATE_ADJ_CAL"].split()))
    return {name.lower(): row[name] for name in reversed(HEADER)}


def american(amount):
    return f"({-amount:,.2f})" if amount < 0 else f"{amount:,.2f}"


def german(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize(
    ("number", "day", "form"),
    [
        (american, "%m/%d/%Y", {"encoding": "utf-8-sig", "title": "Indicative analysis\r\n\r\n"}),
        (german, "%d.%m.%Y", {"delimiter": ";"}),
        (float, "%Y-%m-%d", {"delimiter": "\t", "encoding": "utf-16"}),
    ],
)
def test_a_report_from_elsewhere_differs_only_where_its_facts_do(
    exported, rows, command, differences, monkeypatch, number, day, form, streamed
):
    if streamed:
        monkeypatch.setattr(indicative_items, "LARGEST_READ_WHOLE", 0)
    command("diff", exported / REPORT, write([restyled(row, number, day) for row in reversed(rows)], **form))

    row = rows[3]
    ours, row["NPV_NEW_INDEX"] = row["NPV_NEW_INDEX"], str(Decimal(row["NPV_NEW_INDEX"]) - Decimal("0.02"))
    theirs = write([restyled(row, number, day) for row in reversed(rows)], **form)
    trade = row["Cleared Trade ID"]
    where = {"trade": trade, "subject": trade, "record": "indicative report", "day": "2023-04-21"}
    change = {"field": "NPV_NEW_INDEX", "a": ours, "b": row["NPV_NEW_INDEX"], "cash": "-0.02"}
    assert differences(exported / REPORT, theirs, "--tolerance", "0.01") == [where | change]
    command("diff", exported / REPORT, theirs, "--tolerance", "0.02")


def test_the_tolerance_is_for_cash_alone(exported, rows, differences):
    rows[0] |= {
        "Notional": str(Decimal(rows[0]["Notional"]) + 1),
        "LEG2_SPREAD": "0.26162",
        "OFFSET_ADJ_AMT": "n/a",
    }
    found = differences(exported / REPORT, write(rows), "--tolerance", "1000000000")
    assert {each["field"] for each in found} == {"Notional", "LEG2_SPREAD", "OFFSET_ADJ_AMT"}


def test_a_missing_row_and_a_doubled_row_are_found(exported, rows, differences, command):
    theirs = write([*rows[1:], rows[-1]])
    assert [(each["trade"], each["a"], each["b"]) for each in differences(exported / REPORT, theirs)] == [
        (rows[0]["Cleared Trade ID"], "present", None),
        (rows[-1]["Cleared Trade ID"], None, "present"),
    ]
    table = command("diff", exported / REPORT, theirs, status=1).stdout.splitlines()
    assert table[1].split()[-3:] == ["(record)", "present", "(absent)"]
    assert table[-1].startswith("2 trades differ")


def test_columns_and_rows_that_cannot_be_compared_are_named(exported, rows, command):
    fewer = [{name: row[name] for name in HEADER if name != "UTI"} for row in rows]
    said = command("diff", exported / REPORT, write([*fewer, {"OFFSET_ADJ_AMT": "1.00"}])).stdout
    assert "theirs.csv lacks them: UTI" in said
    assert "have no Cleared Trade ID" in said


def test_a_firms_report_is_set_against_its_part_of_a_run(night, exported, rows, command, differences):
    for run in night, exported:
        summary = json.loads(command("diff", run, write(rows), "--json").stdout)
        assert summary["same"]
        assert summary["records"] == {"a": len(rows), "b": len(rows)}
        assert [each["trade"] for each in differences(write(rows[1:]), run)] == [rows[0]["Cleared Trade ID"]]


def test_a_change_to_a_replacements_file_is_put_down_to_its_original(night, exported, command, differences):
    command("diff", night, exported)
    copy = Path(shutil.copytree(exported, "copy"))
    changed, removed = sorted(copy.glob("fpml/7772*-CLEARED.xml"))[:2]
    changed.write_bytes(changed.read_bytes().replace(b">ACT/360<", b">ACT/365.FIXED<", 1))
    removed.unlink()
    first, second = differences(night, copy)
    assert (first["trade"], first["subject"]) == (changed.name[7:15], changed.name[:15])
    assert (first["field"].split("/")[-1], first["a"], first["b"]) == (
        "dayCountFraction",
        "ACT/360",
        "ACT/365.FIXED",
    )
    assert (second["trade"], second["record"], second["b"]) == (removed.name[7:15], "fpml CLEARED", None)


def test_a_record_sent_twice_is_a_difference(night, command, differences):
    command("record", "copy.tape", "--bus", night, "--namespace", "live")
    with desk_at("copy.tape", "live") as copy:
        twice = copy.records(SDR)[0]
        copy.bus.publish([Message(twice.topic, twice.value, twice.key, twice.headers)])
    (found,) = differences(night, "copy.tape")
    assert (found["subject"], found["a"], found["b"]) == (twice.headers["trade-id"], None, "present")


def test_what_is_no_run_is_refused(night, exported, command):
    Path("empty").mkdir()
    Path("notes.txt").write_text("nothing to see")
    shutil.copy(night, "two.tape")
    with desk_at("two.tape", "other") as other:
        create_topics(other.bus, other.catalogue, 1)
        command("diff", night, "two.tape#live")
    for side, cause in [
        ("nowhere", "there is no tape, folder or report nowhere"),
        ("empty", "holds no output"),
        ("notes.txt", "Cleared Trade ID"),
        (exported / REPORT.replace("_IBORCONV", "TR"), "is not an indicative report"),
        ("two.tape", "holds the namespaces live, other"),
        ("two.tape#other", "no close has been sent"),
    ]:
        assert cause in command("diff", night, side, status=2).stderr
    for tolerance in "-1", "nan", "a cent":
        assert "zero or more" in command("diff", night, night, "--tolerance", tolerance, status=2).stderr


def test_which_fields_are_cash():
    cash = [
        "NPV Adj.",
        "Net Cash Flow",
        "Conversion Fee",
        "result/mark/accrued[1]",
        "paymentAmount/amount",
        "Amt/@Amt",
    ]
    terms = [
        "Notional amount-Leg 1",
        "NtnlAmt/FrstLeg/Amt/Amt",
        "fees[1]/day",
        "price",
        "calculationPeriodAmount/x",
    ]
    assert list(filter(is_cash, cash + terms)) == cash


def test_an_address_loses_its_namespace_and_offset():
    assert without_offsets("prod.eu-1.eod-close[0]@17 cannot be read") == "eod-close cannot be read"
