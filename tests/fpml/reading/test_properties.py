"""Seeded properties of the reader, over damaged copies of the examples."""

from copy import deepcopy
from datetime import date

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from conversion.trade import Trade
from fpml.reading import documents, stream_cache
from fpml.reading.documents import read_document
from tests.fpml.messages import FPML, after, example, payment, read_one, readable

NAMES = ("ex07-fed-funds-basis", "ex10-current-stub", "month-end-amortising", "ex08-compounding")
MESSAGES = [after(example(name), "swapStream", payment()) for name in NAMES]
TEXT = st.text(st.characters(min_codepoint=32, max_codepoint=0xD7FF), max_size=12) | st.sampled_from(
    ["", "0", "-1", "1T", "NaN", "9" * 30, "2023-02-29", "2199-12-31", "NONE", "true", "D", "clearing_firm"]
)
VARYING = {
    "unadjustedDate": st.dates(date(2015, 1, 1), date(2040, 1, 1)),
    "rollConvention": st.integers(1, 31),
    "initialValue": st.decimals(-1, 11, places=4),
}
seeded = settings(max_examples=300, derandomize=True, deadline=None, database=None)


def swap_elements(xml):
    root = etree.fromstring(xml)
    return root, list(root.find(".//{*}swap").iter())


@seeded
@given(st.sampled_from(MESSAGES), st.data())
def test_any_edit_gives_a_result_that_can_be_stored(xml, data):
    root = etree.fromstring(xml)
    for _ in range(data.draw(st.integers(1, 3))):
        elements = list(root.iter())[1:] or [etree.SubElement(root, "a")]
        one, other = (elements[data.draw(st.integers(0, 10**6)) % len(elements)] for _ in range(2))
        match data.draw(st.sampled_from(["drop", "copy", "rename", "text", "href"])):
            case "drop":
                one.getparent().remove(one)
            case "copy":
                one.addnext(deepcopy(other))
            case "rename":
                one.tag = other.tag
            case "text":
                one.text = data.draw(TEXT)
            case "href":
                one.set("href", data.draw(TEXT))
    results = read_document(etree.tostring(root))
    assert results
    for result in results:
        assert msgspec.msgpack.decode(msgspec.msgpack.encode(result), type=type(result)) == result


@seeded
@given(st.sampled_from(MESSAGES), st.integers(0, 9000), st.integers(0, 40), st.binary(max_size=8))
def test_damaged_bytes_give_a_trade_or_a_reason(xml, start, length, patch):
    data = xml.encode()
    result = read_one(data[:start] + patch + data[start + length :])
    assert isinstance(result, Trade) or result.reason


@seeded
@given(st.sampled_from(MESSAGES), st.data())
def test_a_result_does_not_depend_on_what_was_read_before(xml, data):
    assert readable(xml) == readable(xml)  # the second time, it is learnt
    root, elements = swap_elements(xml)
    varying = [e for e in elements if etree.QName(e).localname in VARYING]
    for leaf in data.draw(st.lists(st.sampled_from(varying), min_size=1, max_size=3)):
        leaf.text = data.draw(VARYING[etree.QName(leaf).localname].map(str) | st.just("?"))
    after_its_like = read_one(etree.tostring(root))
    stream_cache._legs.clear()
    documents._cache.clear()
    assert read_one(etree.tostring(root)) == after_its_like


def test_an_unknown_element_anywhere_in_a_swap_is_noticed():
    for xml in MESSAGES:
        root, elements = swap_elements(xml)
        for parent in elements:
            if parent.get("href"):
                continue
            stranger = etree.SubElement(parent, f"{{{FPML}}}stranger")
            result = read_one(etree.tostring(root))
            reason = result.product.reason if isinstance(result, Trade) else result.reason
            assert etree.QName(parent).localname in reason
            parent.remove(stranger)


def test_no_value_in_a_swap_can_change_unnoticed():
    for xml in MESSAGES:
        root, elements = swap_elements(xml)
        original = readable(xml)
        for leaf in elements:
            if value := leaf.text:
                leaf.text = value[:-1] + ("7" if value[-1] != "7" else "8")
                if etree.QName(leaf.getparent()).localname == "floatingRate":
                    leaf.text = "EUR-EURIBOR"  # a stub may spell the leg's index another way
                assert read_one(etree.tostring(root)) != original, root.getroottree().getelementpath(leaf)
                leaf.text = value
