"""OpenGamma Strata parses every replacement, and resolves it to the periods and payments of our cashflows."""

import json
import os
import re
import shutil
import subprocess
from datetime import UTC, datetime
from pathlib import Path
from random import Random

import pytest
from lxml import etree

import swapover as api
from conversion.programs.sections import Messages
from conversion.swaps.converter import Converter
from deploy.local_kafka import jars
from fpml.writing.confirmations import ConfirmationWriter
from pricing.dates.centres import holidays_of
from pricing.dates.days import day_number
from swapover.synthetic.book import SyntheticBook
from tests.conversion.swaps.awkward_swaps import awkward_trade
from tests.conversion.swaps.test_other_houses import fra
from tests.support import EXAMPLES, unavailable
from tests.swap_support import CALENDARS, MARKET, PRIMARY, PROGRAM, SECONDARY, day

pytestmark = pytest.mark.long

STRATA = Path(__file__).with_name("strata")
OTHER_PROGRAMS = ("gbp-libor", "jpy-libor", "chf-libor", "cdor", "bsby", "jibar")
# CME's shape lists a party's ids in one identifier, where Strata takes one.
FURTHER_IDS = re.compile(rb"(?<=</tradeId>)(<tradeId .*?</tradeId>)+")
NOTIONALS = re.compile(rb"(<notionalAmount>|<notionalStepSchedule><initialValue>)[^<]*")
NOTIONAL_STEPS = re.compile(
    rb"(<notionalStepSchedule><initialValue>[^<]*</initialValue>)<step>.*?(?=<currency>)"
)
PERIOD_PARTS = "adjustedStartDate", "adjustedEndDate", "notionalAmount"
# Strata resolves on our calendars. Its own differ only on these days, for the reasons in docs/fpml.md.
OTHER_HOLIDAYS = {
    "USNY": "06-18",
    "USGS": "06-18",
    "GBLO": "none",
    "CHZU": "none",
    "CATO": "10-0[12]",
    "ZAJO": "12-27|2021-11-01|2023-12-15|2024-05-29|2026-11-04",
    "JPTO": "03-2[0-2]|09-2[1-4]",
}


def closes(reference, real_market):
    """Each close's name, program, market, day and trades."""
    book, random = SyntheticBook(PROGRAM, 7), Random(7)
    given = api.read_trades(*sorted(EXAMPLES.glob("*ary/*.xml")), reference / "cases/swaps")
    for on in PRIMARY, SECONDARY:
        yield f"given-{on}", PROGRAM, real_market, on, given
        yield f"synthetic-{on}", PROGRAM, MARKET, on, list(map(book.trade, range(300)))
        yield f"awkward-{on}", PROGRAM, MARKET, on, [awkward_trade(random, number) for number in range(300)]
    as_lch = api.load_program(
        changes=["convert_fras=true", "compensation_on=separate_swap", "payment_lag_on=overnight_leg"]
    )
    yield "lch", as_lch, MARKET, PRIMARY, [fra(), *map(book.trade, range(40))]
    no_spread = api.load_program(changes=["add_spread=false"])  # a zero is written with a step
    yield "zero", no_spread, MARKET, PRIMARY, list(map(book.trade, range(40)))
    for name in OTHER_PROGRAMS:
        book = SyntheticBook(program := api.load_program(name), 7)
        yield name, program, book.market, program.dates.primary, list(map(book.trade, range(60)))


def replacements(program, market, on, trades):
    """The name and the message of each, in both dialects."""
    results, flows_of = Converter(program, market, on).convert(trades)
    booked = [each.trade for result in results for _, done in result.bookings() for each in done.replacements]
    for dialect in "cme", "fpml-5.13":
        writer = ConfirmationWriter(Messages(dialect=dialect), datetime(2023, 1, 1, tzinfo=UTC), flows_of)
        for number, (trade, _, content) in enumerate(writer.write_all(booked)):
            message = FURTHER_IDS.sub(b"", content) if dialect == "cme" else content
            yield f"{dialect}-{number}-{trade.trade_id}", message


def level(message):
    """With a notional of 1 throughout, so that its dates are checked even if Strata refuses the steps."""
    return NOTIONALS.sub(rb"\g<1>1", NOTIONAL_STEPS.sub(rb"\g<1>", message))


def cashflows(message):
    """As Resolve.java prints them."""

    def period(element):
        start, end, notional = (element.findtext(f"{{*}}{name}") for name in PERIOD_PARTS)
        return [start, end, float(notional)]

    return [
        [
            [
                each.findtext("{*}adjustedPaymentDate"),
                *map(period, each.iterfind("{*}calculationPeriod")),
                *(abs(float(amount.text)) for amount in each.iterfind("{*}fixedPaymentAmount")),
            ]
            for each in leg.iterfind("{*}paymentCalculationPeriod")
        ]
        for leg in etree.fromstring(message).iter("{*}cashflows")
    ]


def beyond_strata(message):
    """Why its model cannot hold these terms, however they are written."""
    streams = etree.fromstring(message).iter("{*}swapStream")
    for stream, payments in zip(streams, cashflows(message), strict=True):
        if stream.find(".//{*}knownAmountSchedule") is not None:
            continue
        stated = {etree.QName(each).localname: each for each in stream.iterfind("{*}*/{*}*")}
        sizes = [len(own) for _, *own in payments]
        if any(len({notional for *_, notional in own}) > 1 for _, *own in payments):
            return "a notional that steps inside a payment"
        if len(sizes) > 2 and max(sizes) > 1 and pays_each_period(stated):
            return "several periods in a payment, and one in each regular payment"
        initial_stub, final_stub = (
            "firstRegularPeriodStartDate" in stated,
            "lastRegularPeriodEndDate" in stated,
        )
        odd_first = sizes[0] > 1 if initial_stub else sizes[0] == 1
        odd_last = sizes[-1] > 1 if final_stub else sizes[-1] == 1
        if len(sizes) == 2 and max(sizes) > 1 and odd_first and odd_last:
            return "two payments, of which neither can be called regular"
        has_tenor = stream.find(".//{*}indexTenor") is not None
        if len(sizes) == 1 and has_tenor and "firstPaymentDate" in stated:
            return "a legacy leg with a stub and one payment, which is no zero coupon leg"
        if "fixingDates" in stated and not has_tenor:
            fixes = CALENDARS.business_days(["USGS"])
            periods = [period for _, *own in payments for period in own]
            if not all(
                fixes[day_number(day(start)) : day_number(day(end))].any() for start, end, _ in periods
            ):
                return "an overnight period with no fixing of its own"
    return None


def pays_each_period(stated):
    paying, accruing = (
        int(multiplier.text) * {"M": 1, "Y": 12, "T": 9999}[unit.text]
        for multiplier, unit, *_ in (stated["paymentFrequency"], stated["calculationPeriodFrequency"])
    )
    return paying == accruing


def class_path():
    """Our folder adds ZARONIA to Strata's indexes."""
    return os.pathsep.join(map(str, [jars(STRATA / "pom.xml") / "*", STRATA]))


@pytest.fixture(scope="module")
def messages(reference, real_market):
    found = {}
    for close, *arguments in closes(reference, real_market):
        own = {f"{close}-{name}.xml": message for name, message in replacements(*arguments)}
        assert len(own) > len(arguments[-1])
        found |= own
        found |= {f"{name}-level": level(each) for name, each in own.items() if NOTIONAL_STEPS.search(each)}
    return found


@pytest.fixture(scope="module")
def strata(messages, tmp_path_factory):
    """What it prints, by message or centre."""
    if not (shutil.which("java") and shutil.which("mvn")):
        unavailable("Strata needs Java 17 and Maven")
    folder, calendars = tmp_path_factory.mktemp("messages"), tmp_path_factory.mktemp("calendars") / "holidays"
    for name, message in messages.items():
        (folder / name).write_bytes(message)
    calendars.write_text(
        "".join(f"{each} {' '.join(map(str, holidays_of(each)))}\n" for each in OTHER_HOLIDAYS)
    )
    java = ["java", "-XX:TieredStopAtLevel=1", "-cp", class_path(), STRATA / "Resolve.java"]
    run = subprocess.run([*java, folder, calendars], capture_output=True, text=True, timeout=600, check=False)
    assert run.returncode == 0, run.stderr
    return {
        name: json.loads(found) for name, found in (line.split(" ", 1) for line in run.stdout.splitlines())
    }


def test_strata_reads_every_replacement_that_its_model_can_hold(messages, strata):
    found = {name: first_difference(cashflows(message), strata[name]) for name, message in messages.items()}
    excuses = {name: beyond_strata(messages[name]) for name, difference in found.items() if difference}
    assert {name: found[name] for name, why in excuses.items() if not why} == {}
    assert [name for name in excuses if not name.startswith(("awkward", "given"))] == []
    assert len(excuses) < len(found) / 10


@pytest.mark.parametrize("centre", OTHER_HOLIDAYS)
def test_its_calendars_differ_only_on_the_known_days(centre, strata):
    ours = {each for each in holidays_of(centre) if 2021 <= each.year <= 2060}
    differing = [str(each) for each in sorted(ours ^ set(map(day, strata[centre]))) if each.weekday() < 5]
    assert [each for each in differing if not re.search(f"({OTHER_HOLIDAYS[centre]})$", each)] == []


def first_difference(ours, theirs):
    if isinstance(theirs, str):
        return theirs
    for own, other in zip(ours, theirs, strict=True):
        for pair in zip([*own, None], [*other, None], strict=False):
            if pair[0] != pair[1]:
                return f"we have {pair[0]}, and Strata {pair[1]}"
    return None
