"""FRAs that start too late, and trades that are cleared after the day that is closed."""

import re
from contextlib import closing
from decimal import Decimal

import pytest

from reports.inputs.programs import program_settings
from services.closes.book.intake import Intake, encode_trade
from services.closes.book.trades import Entry
from services.closes.discounting.closer import DiscountingCloser
from tests import discounting_support as usd
from tests.bus_support import DAY_AFTER, EVE, PRIMARY, Desk
from tests.discounting_support import message
from tests.swap_support import PROGRAM, rows_in, vanilla


def fra_message(start, **changes):
    centres = "<businessCenters><businessCenter>GBLO</businessCenter></businessCenters>"
    fra = (
        '<fra><buyerPartyReference href="clearing_firm"/><sellerPartyReference href="clearing_service"/>'
        f'<adjustedEffectiveDate id="start">{start}</adjustedEffectiveDate>'
        f"<adjustedTerminationDate>2023-10-03</adjustedTerminationDate><paymentDate><unadjustedDate>{start}"
        f"</unadjustedDate><dateAdjustments><businessDayConvention>FOLLOWING</businessDayConvention>{centres}"
        "</dateAdjustments></paymentDate><fixingDateOffset><periodMultiplier>-2</periodMultiplier><period>D</period>"
        f"<dayType>Business</dayType><businessDayConvention>NONE</businessDayConvention>{centres}"
        '<dateRelativeTo href="start"/></fixingDateOffset><dayCountFraction>ACT/360</dayCountFraction>'
        "<notional><currency>USD</currency><amount>1000000</amount></notional><fixedRate>0.04</fixedRate>"
        "<floatingRateIndex>USD-LIBOR-BBA</floatingRateIndex><indexTenor><periodMultiplier>3</periodMultiplier>"
        "<period>M</period></indexTenor><fraDiscounting>ISDA</fraDiscounting></fra>"
    )
    return re.sub(b"<swap>.*</swap>", fra.encode(), message(vanilla(**changes)))


@pytest.fixture
def desk(tmp_path):
    with closing(Desk(tmp_path / "bus.tape", "edges", tmp_path, partitions=1)) as opened:
        opened.market()
        yield opened


@pytest.mark.parametrize(("start", "is_refused"), [("2023-06-30", False), ("2023-07-03", True)])
def test_an_fra_is_refused_if_it_starts_after_the_last_representative_fixing(start, is_refused):
    (notice,) = Intake(PROGRAM).read(fra_message(start), "fra.xml")
    assert (f"adjustedEffectiveDate {start} is after 2023-06-30" in (notice.problem or "")) == is_refused
    assert bool(notice.trade) != is_refused


def test_an_fra_that_an_earlier_program_took_in_stays_in_the_book(desk):
    earlier = program_settings("usd-libor")
    del earlier["refuses_late_fras"]
    desk.trades(fra_message("2023-07-03"))
    desk.close_day(EVE, program=earlier)
    desk.run(program="eurodollar")
    desk.forget_state()
    desk.trades(fra_message("2023-07-03", trade_id="2"))
    desk.close_day(PRIMARY)
    desk.run()
    assert {each.trade_id: each.outcome for each in desk.events(PRIMARY)} == {
        "1001": "out_of_scope",
        "2": "rejected",
    }
    assert len(desk.reasons()) == 1


def test_a_trade_enters_the_register_and_its_margin_on_the_day_it_is_cleared(desk):
    desk.trades(message(vanilla(cleared=str(DAY_AFTER))))
    desk.close_day(PRIMARY)
    desk.close_day(DAY_AFTER)
    desk.run()
    (row,) = rows_in(desk.folder / "reports", "IRSTR_*")
    assert (row["Value Date"], row["Previous NPV Adj."], row["Variation"]) == (
        "04/24/2023",
        "0.00",
        row["NPV Adj."],
    )
    assert Decimal(row["NPV Adj."])
    assert desk.outcomes() == ["deferred", "deferred"]
    assert not any(finding.breaks for finding in desk.findings())


def test_a_trade_cleared_after_the_transition_moves_with_a_warning():
    content = encode_trade(vanilla("2020-10-21", "2030-10-21", cleared=str(usd.MONDAY)))
    entry = Entry("1001", "", content, is_on_prior_curve=True)
    ((event, _),) = DiscountingCloser(usd.PROGRAM, usd.MARKET, usd.FRIDAY).close([entry])
    assert event.result.notes == ("cleared after 2020-10-16, and moved all the same",)
    assert next(event.positions()).adjustment_due == event.revaluation.adjustment != 0
