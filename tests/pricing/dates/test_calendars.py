import subprocess
import sys
from datetime import date

import pytest
import QuantLib as ql  # noqa: N813

from conversion.listed.program import ListedProgram
from pricing.dates.calendars import Calendars
from pricing.dates.centres import KNOWN_CENTRES, calendars_digest, holidays_of
from pricing.dates.days import day_number, to_date
from pricing.errors import UnpriceableError
from pricing.terms import Adjustment
from reports.inputs import programs
from swapover import load_program
from tests.pricing.dates.holiday_rules import RULES
from tests.swap_support import CALENDARS, day

QUANTLIB = {
    "USNY": ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "USGS": ql.UnitedStates(ql.UnitedStates.SOFR),
    "GBLO": ql.UnitedKingdom(ql.UnitedKingdom.Settlement),
    "EUTA": ql.TARGET(),
    "JPTO": ql.Japan(),
    "CHZU": ql.Switzerland(),
    "CATO": ql.Canada(),
    "ZAJO": ql.SouthAfrica(),
    "AUSY": ql.Australia(),
    "DKCO": ql.Denmark(),
    "MYKL": ql.Malaysia(),
    "NOOS": ql.Norway(),
    "PLWA": ql.Poland(),
    "SEST": ql.Sweden(),
}
CHRISTMAS_EVES = [date(year, 12, 24) for year in range(2025, 2076)]
CLOSED_BEYOND_QUANTLIB = {
    "ZAJO": [day("2016-12-27"), day("2019-05-08")],  # the day after Christmas observed, and an election
    "AUSY": [day("2026-04-27"), day("2027-04-26")],  # for Anzac Day on a weekend
    "MYKL": [day("2026-06-02")],  # for Wesak on a Sunday, as the Monday is the King's birthday
    "PLWA": [
        day("2018-11-12"),
        *(eve for eve in CHRISTMAS_EVES if eve.weekday() < 5),
    ],  # a centenary; a new law
}
QUANTLIB_ENDS = {"MYKL": 2027}  # its list of lunar holidays


@pytest.mark.parametrize("centre", QUANTLIB)
def test_business_days_equal_quantlibs_from_2015_to_2075(centre):
    is_open = CALENDARS.business_days([centre])
    days = map(
        to_date, range(day_number(date(2015, 1, 1)), day_number(date(QUANTLIB_ENDS.get(centre, 2076), 1, 1)))
    )
    differing = [
        d for d in days if is_open[day_number(d)] != QUANTLIB[centre].isBusinessDay(ql.Date.from_date(d))
    ]
    assert differing == CLOSED_BEYOND_QUANTLIB.get(centre, [])


def test_sofr_days_are_the_days_with_a_published_fixing(real_market):
    published = {d for d in real_market.fixings["USD-SOFR", "1D"] if d >= day("2018-04-02")}
    is_open = CALENDARS.business_days(["USGS"])
    span = range(day_number(min(published)), day_number(max(published)) + 1)
    assert {to_date(number) for number in span if is_open[number]} == published


@pytest.mark.parametrize(
    ("start", "convention", "offset", "expected"),
    [
        ("2023-04-29", "FOLLOWING", 0, "2023-05-02"),
        ("2023-04-29", "MODFOLLOWING", 0, "2023-04-28"),
        ("2023-05-01", "PRECEDING", 0, "2023-04-28"),
        ("2023-05-01", "MODPRECEDING", 0, "2023-05-02"),
        ("2023-04-29", "NONE", 0, "2023-04-29"),
        ("2023-04-29", "NONE", 1, "2023-05-02"),
        ("2023-05-09", "NONE", -2, "2023-05-04"),
    ],
)
def test_moving_a_date_in_london(start, convention, offset, expected):
    assert CALENDARS.move(day(start), Adjustment(convention, ("GBLO",)), offset) == day(expected)


def test_users_add_holidays_and_centres():
    calendars = Calendars({"USNY": [day("2023-04-24")], "XXAB": [day("2023-04-25")]})
    assert calendars.move(day("2023-04-21"), Adjustment("NONE", ("USNY", "XXAB")), 1) == day("2023-04-26")


def test_an_unknown_centre_is_named():
    with pytest.raises(UnpriceableError, match="businessCenter BRBD"):
        CALENDARS.business_days(["BRBD"])


@pytest.mark.parametrize(("changes", "is_open"), [([], True), (["holidays_are_added=true"], False)])
def test_an_older_programs_list_is_still_the_whole_of_a_centre_that_was_not_built_in(changes, is_open):
    calendars = load_program(changes=["holidays.PLWA=[2024-07-01]", *changes]).calendars()
    days = [day_number(day(each)) for each in ("2024-07-01", "2024-05-03")]
    assert calendars.business_days(["PLWA"])[days].tolist() == [False, is_open]


def test_the_table_is_the_one_that_past_closes_ran_on():
    """A changed table could rebuild none of them. A new holiday belongs in the programs."""
    assert calendars_digest() == "b86fcb5319307523"


def test_the_table_has_every_holiday_that_the_library_knows():
    assert {centre: holidays_of(centre) ^ rule() for centre, rule in RULES.items()} == dict.fromkeys(
        KNOWN_CENTRES, frozenset()
    )


def test_no_installed_library_can_move_a_date():
    check = "import sys; sys.modules['holidays'] = None; from pricing.dates.centres import *; "
    check += "print(date(2026, 11, 4) in holidays_of('ZAJO'))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "True\n"


def test_a_program_can_move_a_holiday():
    changes = ["holidays.GBLO=[2030-05-08]", "cancelled_holidays.GBLO=[2030-05-06]"]
    swaps, listed = (
        load_program("usd-libor", changes),
        programs.load_program(ListedProgram, "eurodollar", changes),
    )
    for calendars in swaps.calendars(), listed.calendars:
        is_open = calendars.business_days(["GBLO"])
        assert [is_open[day_number(date(2030, 5, each))] for each in (6, 7, 8)] == [True, True, False]
