import json
from dataclasses import replace
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import pytest

from conversion.trade import Usi
from pricing.errors import InputError
from pricing.terms import Fixed, Steps, Swap
from reports.inputs.parties import Party, Reference
from reports.sdr.codes import EventTypes
from reports.sdr.legs import compensations_in, product_of
from reports.sdr.record import CSV_HEADER, csv_row, from_json, to_json
from reports.sdr.reporting import amendment_record, compression_records, sdr_records, valuation_record
from tests.reports.sdr import samples
from tests.reports.sdr.samples import CLIENT, CLOSE, FIRM, HOUSE, REFERENCE, conversion, leg, trade


def columns(record):
    return dict(zip(CSV_HEADER, csv_row(record), strict=True))


def reported(new_trade):
    (record,) = sdr_records(None, [new_trade], CLOSE, REFERENCE)
    return columns(record)


def test_a_conversion_is_one_termination_and_a_new_trade_for_each_replacement():
    names = ("Record identifier", "Action type", "Event type", "Unique swap identifier (USI)", "Prior USI")
    assert [[columns(record)[name] for name in names] for record in conversion()] == [
        ["TERM-1", "TERM", "ETRM", "1010000023IRS1", ""],
        ["NEWT-2", "NEWT", "TRAD", "1010000023IRS2", "1010000023IRS1"],
        ["NEWT-3", "NEWT", "TRAD", "1010000023IRS3", "1010000023IRS1"],
    ]
    assert [record.upi for record in conversion()] == [samples.LIBOR_UPI] * 2 + [samples.SOFR_UPI]
    assert [record.payment_type for record in conversion()] == ["", "", "UFRO"]


def test_the_successor_is_reported_in_the_specifications_codes():
    expected = {
        "Event timestamp": "2023-04-21T23:00:00Z",
        "Counterparty 1 (reporting counterparty)": HOUSE,
        "Counterparty 2": CLIENT,
        "Counterparty 2 financial entity indicator": "False",
        "Clearing member": FIRM,
        "Clearing account origin": "CLIE",
        "Effective date": "2023-07-15",
        "Expiration date": "2026-01-15",
        "Payer identifier-Leg 1": CLIENT,
        "Receiver identifier-Leg 1": HOUSE,
        "Fixed rate-Leg 1": "0.02125",
        "Day count convention-Leg 1": "A001",
        "Payment frequency period multiplier-Leg 1": "6",
        "Payer identifier-Leg 2": HOUSE,
        "Notional amount-Leg 2": "50000000.00",
        "Spread-Leg 2": "0.0026161",
        "Spread notation-Leg 2": "3",
        "Day count convention-Leg 2": "A004",
        "Payment frequency period-Leg 2": "MNTH",
        "Floating rate reset frequency period multiplier-Leg 2": "3",
        "Record status": "complete",
    }
    found = columns(conversion()[2])
    assert {name: found[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("amount", "payment"),
    [("-1234.56", ("1234.56", CLIENT, HOUSE)), ("0.01", ("0.01", HOUSE, CLIENT)), ("0.00", ("", "", ""))],
)
def test_compensation_is_never_negative_and_names_its_payer(amount, payment):
    record = conversion(amount)[2]
    assert (record.payment_amount, record.payment_payer, record.payment_receiver) == payment


def test_without_reference_data_nothing_is_invented():
    record = conversion(reference=Reference(), usi=None, origin=None)[2]
    assert (record.status, record.counterparty_1, record.counterparty_2, record.upi) == (
        "incomplete",
        "",
        "",
        "",
    )
    assert record.missing.split("; ") == [
        "USI or UTI",
        "LEI of the clearing house",
        "LEI of firm 010",
        "LEI of account 010A1",
        "Clearing account origin",
        "UPI of USD FIXED against USD-SOFR-OIS COMPOUND constant",
    ]


def test_only_a_house_account_takes_its_firms_lei():
    assert conversion(account="other", origin="HOUS")[0].counterparty_2 == FIRM
    assert conversion(account="other", origin="CUST")[0].missing == "LEI of account other"


def test_an_unstated_indicator_is_missing_not_false():
    record = conversion(reference=replace(REFERENCE, clearing_house=Party(HOUSE)))[0]
    assert (record.counterparty_1_federal, record.missing) == ("", "federal_entity of the clearing house")


def test_a_uti_serves_for_a_usi_and_a_malformed_id_does_not():
    record = conversion(usi=None, uti=HOUSE + "A1")[1]
    assert (record.prior_uti, record.complete) == (HOUSE + "A1", True)
    assert "at most 42" in conversion(usi=Usi("1010000023", "9" * 33))[0].missing
    assert "UTI of an LEI" in conversion(usi=None, uti="short")[0].missing


def test_a_trade_with_both_ids_is_known_by_its_usi():
    record = conversion(uti=HOUSE + "A1")[1]
    assert (record.usi, record.uti, record.prior_usi, record.prior_uti) == (
        "1010000023IRS2",
        "",
        "1010000023IRS1",
        "",
    )


def test_a_termination_keeps_the_originals_execution_time():
    executed = datetime(2023, 1, 12, 9, 30, 5, tzinfo=timezone(timedelta(hours=1)))
    assert [each.execution_timestamp for each in conversion(executed=executed)] == [
        "2023-01-12T08:30:05Z",
        *["2023-04-21T23:00:00Z"] * 2,
    ]
    assert conversion()[0].execution_timestamp == "2023-01-15T00:00:00Z"


def test_an_absent_spread_is_zero_and_one_over_one_has_a_code():
    legs = leg(Fixed(Steps(Decimal(1))), True, day_count="1/1"), leg(samples.LIBOR, False)
    found = reported(trade("1", product=Swap(legs)))
    assert (found["Spread-Leg 1"], found["Spread-Leg 2"], found["Spread notation-Leg 2"]) == ("", "0", "3")
    assert found["Day count convention-Leg 1"] == "A020"


def test_every_fee_of_a_new_trade_is_an_other_payment():
    record = samples.with_coupon_fees()
    assert (record.payment_amount, record.payment_date) == (
        "5;6460000.00;5",
        "2023-04-24;2023-07-17;2023-04-24",
    )
    assert record.payment_payer.split(";") == [CLIENT, HOUSE, CLIENT]
    assert (list(compensations_in(record)), record.complete) == ([-5], True)
    assert (record.version, conversion()[2].version) == (2, 1)


def test_a_further_payment_is_an_amendment():
    live = trade("3", executed=CLOSE)
    first, second = (
        amendment_record(live, samples.fee("7.5"), CLOSE + timedelta(3), n, REFERENCE) for n in (1, 2)
    )
    assert (first.action_type, first.event_type, first.amendment, first.complete) == (
        "MODI",
        "TRAD",
        "True",
        True,
    )
    assert (first.record_id, second.record_id, first.prior_usi) == ("MODI1-3", "MODI2-3", "")
    assert (first.execution_timestamp, list(compensations_in(first))) == (
        "2023-04-21T23:00:00Z",
        [Decimal("7.5")],
    )


def test_one_event_identifier_links_a_compression():
    records = compression_records([trade("1"), trade("2")], [trade("3")], "3", CLOSE, REFERENCE)
    assert [(each.action_type, each.event_type, each.prior_usi, each.complete) for each in records] == [
        *[("TERM", "COMP", "", True)] * 2,
        ("NEWT", "COMP", "", True),
    ]
    (event_id,) = {each.event_id for each in records}
    assert event_id != compression_records([trade("4")], [], "4", CLOSE, REFERENCE)[0].event_id


def test_a_valuation_is_the_clearing_houses():
    record = valuation_record(trade("1"), Decimal("12.30"), CLOSE.date(), CLOSE, REFERENCE)
    assert (record.record_id, record.event_type, record.valuation_amount) == ("VALU20230421-1", "", "-12.30")
    assert record.complete


def test_event_types_are_a_setting_but_a_trade_with_no_past_is_a_trade():
    novation = EventTypes("NOVA", "NOVA")
    assert [r.event_type for r in sdr_records(trade("1"), [trade("2")], CLOSE, REFERENCE, novation)] == [
        "NOVA"
    ] * 2
    (record,) = sdr_records(None, [trade("2")], CLOSE, REFERENCE, novation)
    assert (record.event_type, record.prior_usi, record.complete) == ("TRAD", "", True)
    with pytest.raises(InputError, match=r"termination is one of .* not 'TRAD'"):
        EventTypes(termination="TRAD")
    with pytest.raises(InputError, match="does not pair it with TERM"):
        EventTypes(termination="PTNG")


def test_timestamps_are_in_utc():
    evening = datetime(2023, 4, 21, 19, 30, tzinfo=timezone(timedelta(hours=-5)))
    assert sdr_records(trade("1"), [], evening, REFERENCE)[0].event_timestamp == "2023-04-22T00:30:00Z"


def test_a_notional_schedule_starts_with_the_first_notional():
    found = reported(samples.stepped(30, 20, 10))
    assert found["Notional amount in effect on associated effective date-Leg 2"] == "30;20;10"
    assert found["Effective date of the notional amount-Leg 2"] == "2023-01-15;2024-01-15;2025-01-15"


@pytest.mark.parametrize(
    ("amounts", "schedule"),
    [((3, 2, 1), "amortizing"), ((1, 1, 2), "accreting"), ((1, 2, 1), "custom"), ((1, 1, 1), "constant")],
)
def test_the_product_knows_its_notional_schedule(amounts, schedule):
    assert product_of(samples.stepped(*amounts).product).notional_schedule == schedule


def test_steps_outside_the_legs_life_are_not_reported():
    notional = Steps(Decimal(9), ((date(2022, 1, 15), Decimal("8E+6")), (samples.END, Decimal(7))))
    rate = Fixed(Steps(Decimal("0.01"), ((samples.START, Decimal("0.01234567885")),)))
    found = reported(trade("1", product=Swap((leg(rate, True, notional=notional), leg(samples.SOFR, False)))))
    assert found["Notional amount-Leg 1"] == "8000000"
    assert found["Effective date of the notional amount-Leg 1"] == ""
    assert found["Fixed rate-Leg 1"] == "0.0123456789"


def test_a_known_amount_keeps_its_sign_and_is_the_second_leg():
    found = reported(samples.zero_coupon("-150.25"))
    assert (found["Notional amount-Leg 1"], found["Notional amount-Leg 2"]) == ("50000000.00", "")
    assert (found["Known amount-Leg 2"], found["Fixed rate-Leg 2"]) == ("-150.25", "")
    assert found["Payment frequency period-Leg 2"] == "EXPI"
    assert found["Payment frequency period multiplier-Leg 2"] == "1"
    assert found["Missing"].endswith("zero coupon")


def test_json_reads_back_and_uses_the_element_names():
    record = conversion()[2]
    assert from_json(to_json(record)) == record
    assert json.loads(to_json(record))["Prior USI"] == "1010000023IRS1"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"Format version":3}', "format version 3"),
        (to_json(conversion()[0]).replace(b'version":1', b'version":3'), "format version 3"),
        (b'{"Format version":1}', "not an SDR record"),
        (b"\xff", "not an SDR record"),
    ],
    ids=["newer shape", "newer", "empty", "binary"],
)
def test_newer_or_broken_json_is_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        from_json(content)
