import re
from datetime import date

import pytest
from msgspec.structs import replace

from conversion.trade import MAX_MESSAGE_BYTES, Usi
from fpml.reading.documents import Unreadable, account_of, read_document
from fpml.reading.identifiers import UTI_SCHEME
from tests.fpml.messages import (
    FPML,
    SWAP,
    after,
    edited,
    element,
    payment,
    read_one,
    readable,
    refusal,
    with_value,
    without,
)

LEI = "5493001RKR55V4X61F71"
ANYWHERE = '<party id="a"><partyId>BANK</partyId></party><party id="b"><partyId>FUND</partyId></party>'


def identifier(party, trade_id):
    leaf = f'<tradeId tradeIdScheme="urn:{party}">{trade_id}</tradeId>'
    return f'<partyTradeIdentifier><partyReference href="{party}"/>{leaf}</partyTradeIdentifier>'


def plain_trade(header=None):
    """A trade that is not in CME's dialect, in which `a` pays fixed to `b`."""
    header = identifier("a", "A1") + identifier("b", "B1") if header is None else header
    swap = re.sub(r"<\w+AccountReference [^>]*>", "", element(SWAP, "swap"))
    swap = swap.replace("clearing_firm", "a").replace("clearing_service", "b")
    return f"<trade><tradeHeader>{header}<tradeDate>2021-03-01</tradeDate></tradeHeader>{swap}</trade>"


def message(body=None, name="dataDocument", parties=ANYWHERE):
    return f'<{name} xmlns="{FPML}">{body or plain_trade()}{parties}</{name}>'


def termination(remaining):
    money = f"<currency>USD</currency><amount>{remaining}</amount>"
    original = plain_trade().replace("trade>", "originalTrade>")
    change = f"<sizeChange><outstandingNotionalAmount>{money}</outstandingNotionalAmount></sizeChange>"
    event = "<terminatingEvent>Netting</terminatingEvent>"
    return message(f"{event}<termination>{original}{change}</termination>", "clearingConfirmed")


def status_report(value):
    item = f"{plain_trade()}<clearingStatusValue>{value}</clearingStatusValue>"
    return message(f"<clearingStatusItem>{item}</clearingStatusItem>", "clearingStatus")


def in_fixml(attributes=""):
    fpml = message(name="FpML").replace(FPML, "http://www.fpml.org/2009/FpML-4-6")
    return f"<FIXML><TrdCaptRpt {attributes}><Instrmt><SecXML>{fpml}</SecXML></Instrmt></TrdCaptRpt></FIXML>"


def test_a_cme_header_is_read():
    trade = readable(SWAP)
    assert (trade.trade_id, trade.firm, trade.account, trade.origin) == ("9000005", "998", "998A1", "CUST")
    assert (trade.status, trade.originating_event) == ("CLEARED", "NEW_TRADE")
    assert trade.usi == Usi("1010000023", "CCCIRS9000005")
    assert trade.other_id("client_trade_id") == "C-9000005"
    assert len(trade.other_ids) == 4
    assert account_of(SWAP.encode()) == "998A1"


def test_a_termination_keeps_its_event_and_history():
    links = "".join(f"<cme:replacementTradeId>{name}</cme:replacementTradeId>" for name in "12")
    history = f"<cme:history>{links}<cme:originalTradeId>7</cme:originalTradeId></cme:history>"
    ended = "<cme:terminatingEvent>FULL_NETTING</cme:terminatingEvent>"
    trade = readable(after(with_value(SWAP, "cme:status", "TERMINATED"), "cme:status", ended + history))
    assert (trade.status, trade.terminating_event) == ("TERMINATED", "FULL_NETTING")
    assert (trade.replacement_ids, trade.original_id) == (("1", "2"), "7")


SPELLINGS = {
    "BOM": b"\xef\xbb\xbf" + SWAP.encode(),
    "UTF-16": ('<?xml version="1.0" encoding="UTF-16"?>' + SWAP).encode("utf-16"),
    "UTF-16, undeclared": b"\xfe\xff" + SWAP.encode("utf-16-be"),
    "UTF-16, declared as UTF-8": ('<?xml version="1.0" encoding="UTF-8"?>' + SWAP).encode("utf-16"),
    "UTF-8, declared as UTF-16": '<?xml version="1.0" encoding="utf-16"?>' + SWAP,
    "Latin-1": ('<?xml version="1.0" encoding="ISO-8859-1"?><!-- \xe9 -->' + SWAP).encode("latin-1"),
    "blank lines first": '\r\n  <?xml version="1.0"?>' + SWAP,
    "prefix": re.sub(r"<(/?)(\w+[ >/])", r"<\1f:\2", SWAP).replace("xmlns=", "xmlns:f="),
    "other view": SWAP.replace("FpML-5/confirmation", "FpML-5/recordkeeping"),
    "comments": re.sub(r">(\w)", r"><!-- a -->\1<!-- b --><?c?>", SWAP),
    "padding": re.sub(r">([^<]+)<", r">\n  \1\t<", SWAP),
    "CDATA": re.sub(r">([^<]+)<", r"><![CDATA[\1]]><", SWAP),
    "zones": re.sub(r"(\d{4}-\d\d-\d\d)<", r"\1-05:00<", SWAP),
    "UTC": re.sub(r"(\d{4}-\d\d-\d\d)<", r"\1Z<", SWAP),
    "signs": SWAP.replace("<initialValue>", "<initialValue>+0").replace("Multiplier>3", "Multiplier>+03"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_of_the_xml_gives_the_same_trade(spelling):
    assert readable(SPELLINGS[spelling]) == readable(SWAP)


@pytest.mark.parametrize(
    "xml",
    [
        message(name="requestClearing"),
        message(name="executionNotification"),
        status_report("Cleared"),
        in_fixml(),
    ],
    ids=["requestClearing", "executionNotification", "clearingStatus", "FIXML"],
)
def test_any_wrapper_gives_the_same_trade(xml):
    assert readable(xml) == readable(message())


def test_the_first_identified_party_holds_the_position_unless_another_is_chosen():
    first, chosen = readable(message()), readable(message(), "FUND")
    assert (first.trade_id, first.account, first.product.legs[0].pays) == ("A1", "BANK", True)
    assert (chosen.trade_id, chosen.account, chosen.product.legs[0].pays) == ("B1", "FUND", False)
    assert first.cleared_date == first.trade_date == date(2021, 3, 1)
    assert readable(message(), "b") == chosen
    assert account_of(message().encode(), "b") == "FUND"
    assert "'nobody' is on neither side" in refusal(message(), "nobody")
    assert readable(SWAP, "CME") == readable(SWAP)


def test_a_platform_names_the_trade_that_it_sends_but_holds_no_position():
    trade = plain_trade(identifier("sef", "S1") + identifier("b", "B1"))
    parties = ANYWHERE + '<party id="sef"><partyId>SEF</partyId></party>'
    read = readable(message("<header><sentBy>SEF</sentBy></header>" + trade, "requestClearing", parties))
    assert (read.trade_id, read.account, read.other_ids) == ("S1", "FUND", (("urn:b", "B1"),))


def test_an_account_is_never_guessed_among_several():
    account = '<account id="{0}"><accountId>{0}</accountId><accountBeneficiary href="a"/></account>'
    assert readable(message(parties=ANYWHERE + account.format("one"))).account == "one"
    two = ANYWHERE + account.format("one") + account.format("two")
    assert "several accounts" in refusal(message(parties=two))
    chosen = message(parties=two).replace(
        'Reference href="a"/>', 'Reference href="a"/><accountReference href="two"/>', 1
    )
    assert readable(chosen).account == "two"


@pytest.mark.parametrize(
    ("ids", "usi", "uti"),
    [
        (f'<tradeId tradeIdScheme="{UTI_SCHEME}">{LEI}X1</tradeId>', None, f"{LEI}X1"),
        (f"<issuer>{LEI}</issuer><tradeId>X1</tradeId>", None, f"{LEI}X1"),
        (f"<issuer>{LEI}</issuer><tradeId>{LEI}X1</tradeId>", None, f"{LEI}X1"),
        (
            f'<issuer>1010000051</issuer><tradeId tradeIdScheme="{UTI_SCHEME}">X1</tradeId>',
            "1010000051X1",
            None,
        ),
        ('<tradeId tradeIdScheme="USI">1010000051X1</tradeId>', "1010000051X1", None),
    ],
)
def test_regulatory_ids_are_read_in_their_usual_forms(ids, usi, uti):
    header = f"<partyTradeIdentifier>{ids}</partyTradeIdentifier>" + identifier("a", "A1")
    trade = readable(message(plain_trade(header)))
    assert (trade.trade_id, trade.usi and str(trade.usi), trade.uti, trade.other_ids) == ("A1", usi, uti, ())


def test_each_trade_of_a_file_has_its_own_result():
    second = plain_trade(identifier("b", "B2"))
    broken = with_value(plain_trade(identifier("a", "A3")), "tradeDate", "soon")
    one, two, three = read_document(message(plain_trade() + second + broken).encode())
    assert (one.trade_id, two.trade_id, two.account) == ("A1", "B2", "FUND")
    reason = "trade[3]/tradeHeader/tradeDate: 'soon' is not a date written as YYYY-MM-DD"
    assert three == Unreadable(reason, "A3", "BANK", "BANK")


def test_the_trade_that_was_submitted_gives_way_to_those_that_were_cleared():
    cleared = "".join(f"<cleared>{plain_trade(identifier(party, party))}</cleared>" for party in "ab")
    xml = message(
        f"<clearing><submitted>{plain_trade()}</submitted>{cleared}</clearing>", "clearingConfirmed"
    )
    assert [trade.trade_id for trade in read_document(xml.encode())] == ["a", "b"]


def test_standard_terminations_and_amendments_set_the_status():
    ended = replace(readable(message()), status="TERMINATED", terminating_event="Netting")
    assert readable(termination(0)) == ended
    assert readable(status_report("Terminated")).status == "TERMINATED"
    amendment = message(f"<amendment>{plain_trade()}</amendment>", "executionNotification")
    assert readable(amendment).status == "AMENDED"
    paid_for = after(amendment, "trade", payment("payment"))
    assert "amendment/payment" in read_one(paid_for).product.reason


def test_only_a_replacement_may_have_a_long_id():
    assert readable(with_value(SWAP, "tradeId", "1" * 64))
    long = with_value(SWAP, "tradeId", "\xe9" * 33)
    assert "longer than 64 bytes" in refusal(long)
    converted = with_value(long, "cme:originatingEvent", "INDEX_CONVERSION")
    assert readable(converted).trade_id == "\xe9" * 33
    assert "longer than 200 bytes" in refusal(with_value(converted, "tradeId", "1" * 201))


REFUSED = [
    ("a clearingRefused books nothing", SWAP.replace("clearingConfirmed", "clearingRefused")),
    ("a requestConsent books nothing", message(name="requestConsent")),
    ("needs one tradeId of the old trade", message(f"<novation>{plain_trade()}</novation>")),
    ("'Rejected', not cleared", with_value(SWAP, "cme:status", "Rejected")),
    ("'ALLEGED', not cleared", with_value(SWAP, "cme:status", "ALLEGED")),
    ("status: 'PENDING' is not one of", with_value(SWAP, "cme:status", "PENDING")),
    ("clearingStatusValue: the trade is 'Rejected'", status_report("Rejected")),
    ("TransTyp", in_fixml('TransTyp="1"')),
    ("outstandingNotionalAmount of 0", termination(5)),
    ("category: 'BOTH'", with_value(SWAP, "category", "BOTH")),
    ("tradeDate is missing", without(SWAP, "tradeDate")),
    ("cme_trade_id, and has 0", without(SWAP, "tradeId")),
    ("tradeId is missing", message(plain_trade(identifier("a", "")))),
    ("cme_trade_id, and has 2", SWAP.replace("client_trade_id", "cme_trade_id")),
    ("the product is missing", without(SWAP, "swap")),
    ("no account has the id", edited(SWAP, 'account id="account1', 'account id="other')),
    ("is used twice", after(SWAP, "party", element(SWAP, "party"))),
    ("choose one with --party", message(plain_trade(""))),
    ("holds no trade", without(SWAP, "trade")),
    ("is not FpML", "<html><trade/></html>"),
    ("not well-formed XML", SWAP[:-30]),
    ("not well-formed XML", ""),
    ("not well-formed XML", b"\x00\xff" * 50),
    ("DOCTYPE", '<!DOCTYPE x [<!ENTITY e "1">]>' + with_value(SWAP, "initialValue", "&e;")),
    ("limit of 256", "<a>" * 300 + "</a>" * 300),
    ("limit of 16 MiB", b" " * (MAX_MESSAGE_BYTES + 1)),
    ("tags and attributes", b"<a>" + b"<b/>" * 1_000_000 + b"</a>"),
    ("limit of 10,000 trades", message("<trade/>" * 10_001)),
]


@pytest.mark.parametrize(("named", "xml"), REFUSED, ids=[named for named, _ in REFUSED])
def test_a_message_that_states_no_cleared_trade_is_refused(named, xml):
    assert named in refusal(xml)


def test_an_entity_cannot_bring_in_a_file(tmp_path):
    (tmp_path / "id.txt").write_text("FROM-A-FILE")
    doctype = f'<!DOCTYPE x [<!ENTITY e SYSTEM "{(tmp_path / "id.txt").as_uri()}">]>'
    xml = doctype + with_value(SWAP, "tradeId", "&e;")
    assert read_one(xml) == Unreadable("the message has a DOCTYPE: DTDs and entities are not accepted")
    assert account_of(xml.encode()) is None
