"""The conversion weekend, by the times on the records."""

import re
from contextlib import closing
from datetime import date, datetime

import pytest
from msgspec.structs import replace

from conversion.listed.contracts import Instruction, Part
from conversion.listed.program import ListedProgram
from reports.inputs.programs import load_program, program_settings
from services.closes.listed.inputs import instruction_messages
from tests.bus_support import Desk
from tests.listed_support import EURODOLLAR, position
from tests.services.closes.listed.days import CONVERSION, MONDAY, RUN, hold, settle
from tests.support import files_in
from tests.swap_support import read_rows
from topics import catalogue

LONG_NAME = "an account whose name goes on and on and on"


def new_york(text):
    return datetime.fromisoformat(f"2023-04-{text}-04:00")


def instruct(desk, held, customer, when):
    instruction = Instruction(held.key, (Part(customer, held.long, held.short),))
    stamp = int(new_york(when).timestamp() * 1000)
    desk.bus.publish(
        replace(m, timestamp_ms=stamp) for m in instruction_messages(desk.catalogue, [instruction])
    )


@pytest.mark.parametrize(
    ("when", "is_late"),
    [
        ("14T23:00:00", False),
        ("14T23:00:01", True),
        ("16T07:59:59", True),
        ("16T08:00:00", False),
        ("16T10:00:00", False),
        ("16T10:00:01", True),
        ("17T23:59:59", True),
    ],
)
def test_instructions_are_taken_until_friday_night_and_in_the_final_upload(when, is_late):
    assert bool(EURODOLLAR.why_late(CONVERSION, new_york(when))) == is_late
    assert EURODOLLAR.why_late(MONDAY, new_york(when)) is None


def test_a_rehearsal_long_after_is_late_only_where_the_program_says_so():
    strict = load_program(ListedProgram, "eurodollar", ["timeline.enforced=always"])
    assert EURODOLLAR.why_late(CONVERSION, new_york("18T00:00:00")) is None
    assert "cut-off of 2023-04-14 23:00:00" in strict.why_late(CONVERSION, new_york("18T00:00:00"))


def test_cash_settles_on_the_business_day_after_the_run():
    bsby = load_program(ListedProgram, "bsby-futures")
    assert [EURODOLLAR.settlement_day(day) for day in (CONVERSION, MONDAY, date(2023, 5, 26))] == [
        MONDAY,
        date(2023, 4, 18),
        date(2023, 5, 30),
    ]
    assert bsby.settlement_day(bsby.dates.conversion) == date(2024, 10, 14)


def weekend(folder, **close):
    desk = Desk(folder / "bus.tape", "weekend", folder, partitions=2)
    first, second, third = (position("ED 202309", 4, account=name) for name in ("A", "B", LONG_NAME))
    hold(desk, first, second, third)
    settle(desk)
    instruct(desk, first, "friday", "14T22:00:00")
    instruct(desk, second, "friday", "14T22:00:00")
    instruct(desk, first, "saturday", "15T12:00:00")
    instruct(desk, second, "sunday", "16T08:30:00")
    desk.close_day(CONVERSION, **close)
    desk.run(**RUN)
    return closing(desk)


def report_ids(desk):
    return [re.search(rb'RptID="(.*?)"', each.value)[1] for each in desk.records(catalogue.TRANSFERS)]


def test_the_weekend_through_the_services(tmp_path):
    with weekend(tmp_path) as desk:
        (cycle,), (reason,) = desk.cycles(), desk.reasons()
        assert "arrived at 2023-04-15 12:00:00" in reason
        assert cycle.totals.outcomes == {"converted": 3, "rejected": 1}
        assert (cycle.started.timestamp, cycle.started.window_end) == (
            new_york("16T10:00:00"),
            new_york("16T12:00:00"),
        )
        rows = read_rows(tmp_path / "reports" / "transfers_998_20230414.csv")
        assert [(row["account"], row["settlement_date"]) for row in rows[::2]] == [
            (name, "2023-04-17") for name in ("friday", "sunday", LONG_NAME)
        ]
        assert all(b'SettlDt="2023-04-17"' in each.value for each in desk.records(catalogue.TRANSFERS))
        ids = report_ids(desk)
        assert (len(set(ids)), max(map(len, ids))) == (6, 63)
        assert not any(finding.breaks for finding in desk.findings())

        desk.command("export", "--out", "out")
        reported, exported = files_in(tmp_path / "reports"), files_in(tmp_path / "out")
        assert reported.keys() >= {"indicative_cash_flow_20230414.csv", "fixml/transfers_998_20230414.xml"}
        assert reported.items() <= exported.items()

        desk.forget_state()
        desk.close_day(MONDAY)
        desk.run(**RUN)
        assert desk.cycles()[1].totals.outcomes == {}


def test_a_program_without_the_new_keys_has_no_deadline_and_keeps_its_ids(tmp_path):
    settings = program_settings("eurodollar")
    del settings["timeline"], settings["clearing"]["longest_report_id"]
    with weekend(tmp_path, program=settings) as desk:
        assert desk.cycles()[0].totals.outcomes == {"converted": 3}
        assert max(map(len, report_ids(desk))) > 63
        assert not any(b"SettlDt" in each.value for each in desk.records(catalogue.TRANSFERS))
