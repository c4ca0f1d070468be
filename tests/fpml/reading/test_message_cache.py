"""A message that is like earlier ones reads as it does with nothing remembered."""

import re
from unittest.mock import patch

import pytest

from fpml.reading import documents, stream_cache
from fpml.reading.documents import read_document
from fpml.reading.message_cache import MessageCache, SplitMessage
from tests.fpml.messages import SWAP, after, edited, element, example, payment, with_value

WITH_FEE = SWAP.replace("</swap>", payment() + "</swap>")
USUAL = [WITH_FEE, example("ex10-current-stub"), example("month-end-amortising")]
VALUES = "0", "-0", "-1", "31", "2023-02-29", "2021-03-15", "2024-02-29", "x" * 64, "x" * 65, " 7", "a>b"
CENTRES = re.compile("<businessCenters>.*?</businessCenters>")


@pytest.fixture(autouse=True)
def _nothing_known(monkeypatch):
    monkeypatch.setattr(documents, "_cache", MessageCache())


def learn(*messages):
    for xml in messages * 2:
        read_document(xml.encode())


def is_cache_hit(xml):
    """And it must read as it does in full, to the last decimal place."""
    cached = documents._cache.lookup(SplitMessage.of(xml.encode()))
    with patch.object(SplitMessage, "of", lambda data: None), patch.object(stream_cache, "_legs", {}):
        in_full = read_document(xml.encode())
    assert repr([cached] if cached else read_document(xml.encode())) == repr(in_full)
    return cached is not None


def with_id(xml, scheme, value):
    return after(xml, "tradeId", f'<tradeId tradeIdScheme="{scheme}">{value}</tradeId>')


@pytest.mark.parametrize("xml", USUAL, ids=range(3))
def test_any_value_in_any_leaf_reads_as_it_does_in_full(xml):
    learn(xml)
    assert is_cache_hit(xml)
    leaves = {found[2]: found for found in re.finditer(r">([^<>]*\d[^<>]*)</([\w:]+)>", xml)}
    changed = [
        xml[: leaf.start(1)] + value + xml[leaf.end(1) :] for leaf in leaves.values() for value in VALUES
    ]
    assert sum(map(is_cache_hit, changed)) > 20


def test_a_message_is_known_by_parts_that_came_in_others():
    def of(frequency, index):
        return with_value(with_value(SWAP, "periodMultiplier", frequency), "floatingRateIndex", index)

    learn(of("6", "USD-LIBOR"), of("12", "USD-LIBOR-BBA"))
    assert is_cache_hit(of("6", "USD-LIBOR-BBA"))


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml.replace(">USD<", ">EUR<"),
        lambda xml: re.sub("payer|receiver", lambda end: "payer" if end[0] != "payer" else "receiver", xml),
        lambda xml: re.sub(
            '(r)PartyReference href="clearing_service"', r'\1PartyReference href="third"', xml
        ),
    ],
    ids=["currency", "direction", "counterparty"],
)
def test_known_streams_that_do_not_go_together_are_not_recalled(change):
    one = after(SWAP, "party", '<party id="third"><partyId>3</partyId></party>')
    stream = element(one, "swapStream")
    learn(one)
    learn(change(one))
    assert is_cache_hit(one)
    assert not is_cache_hit(one.replace(stream, change(stream)))


def test_a_stream_takes_its_centres_from_the_stream_that_it_comes_with():
    def of(centre):
        xml = CENTRES.sub('<businessCentersReference href="own"/>', SWAP)
        listed = f'<businessCenters id="own"><businessCenter>{centre}</businessCenter></businessCenters>'
        return edited(xml, "<businessCentersReference[^>]*>", listed)

    learn(of("USNY"), of("GBLO"))
    assert is_cache_hit(of("USNY"))
    assert is_cache_hit(of("GBLO"))


@pytest.mark.parametrize(
    ("xml", "old", "new"),
    [
        (with_id(with_id(SWAP, "twice", "id1"), "twice", "id2"), "id2", "id1"),
        (with_id(SWAP, "usi", "id1"), "id1", "longer-than-a-namespace"),
        (after(SWAP, "header", "<!-- <amount>id1</amount> -->"), "id1", "a--b"),
        (with_id(with_value(SWAP, "messageId", "a>1"), "other", "&#49;"), "a>1", "a>2"),
        (edited(SWAP, "<accountReference [^>]*>", ""), "998A1", "998A2"),
    ],
    ids=["equal ids", "USI", "comment", "character reference", "account beside a stream"],
)
def test_a_message_whose_values_bear_on_how_it_is_read_is_not_learnt(xml, old, new):
    assert old in xml
    learn(xml)
    assert not is_cache_hit(xml.replace(old, new))


def test_a_choice_of_account_is_not_passed_over():
    learn(SWAP)
    with patch.object(MessageCache, "lookup", side_effect=AssertionError):
        assert read_document(SWAP.encode(), "clearing_firm")[0].account == "998A1"
