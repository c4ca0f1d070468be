from dataclasses import replace
from decimal import Decimal

import pytest
from lxml import etree

from conversion.trade import Usi
from reports.inputs.parties import Party, Reference
from reports.sdr.iso20022 import NAMESPACE, NOTES_NAMESPACE, auth030_report, write_reports
from reports.sdr.reporting import (
    amendment_record,
    as_action,
    compression_records,
    sdr_records,
    valuation_record,
)
from services.closes.output.tables import sorted_tables
from services.closes.swaps.files import REPORTS, sdr_lines
from tests.reports.sdr import samples
from tests.reports.sdr.samples import CLIENT, CLOSE, HOUSE, REFERENCE, conversion


@pytest.fixture(scope="module")
def schema(reference):
    return etree.XMLSchema(etree.parse(reference / "xsd/iso20022/auth.030.001.04.xsd"))


def counts_of(records):
    """The reports that are made, those of them that are incomplete, and the records left out."""
    reports = list(filter(None, map(auth030_report, records)))
    return len(reports), sum(b"<Missing " in each for each in reports), len(records) - len(reports)


@pytest.fixture
def written(schema, tmp_path):
    """Write and validate; give the counts, and a function from a path to the texts there."""

    def write(records):
        write_reports(tmp_path / "report.xml", len(records), map(auth030_report, records))
        document = etree.parse(tmp_path / "report.xml")
        schema.assertValid(document)
        prefixes = {None: NAMESPACE, "ours": NOTES_NAMESPACE}
        return counts_of(records), lambda path: [
            each.text for each in document.findall(f".//{path}", prefixes)
        ]

    return write


def test_a_conversion_is_valid_and_says_what_its_records_say(written):
    counts, texts = written(conversion())
    assert counts == (3, 0, 0)
    assert texts("NbRcrds") == ["3"]
    assert texts("Termntn//TxId/Prtry/Id") == ["1010000023IRS1"]
    assert texts("New//PrrTxId/Prtry/Id") == ["1010000023IRS1"] * 2
    assert (
        texts("DrctnOfTheFrstLeg") == ["TAKE"] * 3
    )  # the account pays fixed, so the clearing house receives
    assert texts("Sprd/Dcml") == ["0", "0", "0.0026161"]
    assert texts("OthrPmt/PmtAmt/Amt") + texts("PmtPyer//LEI") + texts("PmtRcvr//LEI") == [
        "1234.56",
        CLIENT,
        HOUSE,
    ]
    assert texts("ours:Missing") == []


def test_steps_known_amounts_and_utis_are_valid(written):
    trades = [
        samples.stepped(30, 20, 10),
        samples.zero_coupon("-1"),
        samples.trade("6", usi=None, uti=HOUSE + "A1"),
    ]
    _, texts = written(sdr_records(None, trades, CLOSE, REFERENCE))
    assert texts("FrstLeg/SchdlPrd/Amt/Amt") == ["30", "20", "10"]
    assert texts("TxId/UnqTxIdr") == [HOUSE + "A1"]


def test_every_action_and_several_payments_are_valid(written):
    live = samples.trade("1")
    records = [
        samples.with_coupon_fees(),
        amendment_record(live, samples.fee("1"), CLOSE, 1, REFERENCE),
        valuation_record(live, Decimal(3), CLOSE.date(), CLOSE, REFERENCE),
        *compression_records([live], [], "1", CLOSE, REFERENCE),
        *(as_action(conversion()[1], action, action) for action in ("CORR", "EROR", "REVI")),
    ]
    counts, texts = written(records)
    assert counts == (7, 0, 0)
    assert texts("New//OthrPmt/PmtAmt/Amt") == ["5", "6460000.00", "5"]
    assert texts("Mod//AmdmntInd") + texts("ValtnUpd//CtrctVal/*") == ["true", "3", "false"]
    assert texts("Termntn//EvtIdr") == [records[3].event_id]
    assert [texts(f"{action}//TechRcrdId") for action in ("Crrctn", "Err", "Rvv")] == [
        ["CORR"],
        ["EROR"],
        ["REVI"],
    ]
    assert texts("DerivEvt/Tp") == ["TRAD", "TRAD", "COMP"]


def test_an_incomplete_record_is_written_with_a_note_of_what_it_lacks(written):
    only_the_house = Reference(REFERENCE.clearing_house)
    counts, texts = written(conversion(reference=only_the_house, usi=None, origin=None))
    assert counts == (3, 3, 0)
    assert set(texts("LEI")) == {HOUSE}
    assert ["LEI of firm 010" in note for note in texts("ours:Missing")] == [True] * 3


def test_users_text_stays_text(written):
    odd = samples.trade("<a>&" + "9" * 200, usi=Usi("]]>", "&"), account="</Missing>\x01")
    _, texts = written(sdr_records(odd, [samples.trade("<b>")], CLOSE, REFERENCE))
    assert texts("PrrTxId/Prtry/Id") == ["]]>&"]
    assert texts("New//TechRcrdId") == ["NEWT-<b>"]


def test_no_records_declare_no_transactions(written):
    assert written([])[1]("DataSetActn") == ["NOTX"]


def test_records_without_a_reporting_counterparty_are_not_declared_to_be_no_transactions(tmp_path):
    records = conversion(reference=replace(REFERENCE, clearing_house=None))
    assert counts_of(records) == (0, 0, 3)
    with sorted_tables(tmp_path, REPORTS) as add:
        add(line for record in records for line in sdr_lines(record, CLOSE.date()))
    assert [path.suffix for path in tmp_path.iterdir()] == [".csv"]


@pytest.mark.parametrize("is_financial", [True, False])
@pytest.mark.parametrize("is_federal", [True, False])
def test_the_parties_natures_and_the_jurisdiction_are_stated(written, is_financial, is_federal):
    client = {("010", "010A1"): Party(CLIENT, is_financial, is_federal)}
    reference = replace(REFERENCE, clearing_house=Party(HOUSE, True, is_federal), accounts=client)
    _, texts = written(conversion(reference=reference)[:1])
    assert texts("RptHdr/CmptntAuthrty") == ["CFTC"]
    assert len(texts("OthrCtrPty/Ntr/FI")) == is_financial
    assert texts("OthrCtrPty/Ntr/NFI/FdrlInstn") == ([] if is_financial else [str(is_federal).lower()])
    assert texts("ours:Counterparty1FederalEntityIndicator") == ["true"] * is_federal
    assert texts("ours:Counterparty2FederalEntityIndicator") == ["true"] * (is_federal and is_financial)
