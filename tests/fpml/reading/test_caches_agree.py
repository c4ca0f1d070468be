"""A seeded property: on mutated messages, the reader gives the same with its caches as without them."""

import re
from contextlib import contextmanager
from datetime import UTC, datetime
from random import Random
from unittest.mock import patch

import pytest

from fpml.reading import documents, parser, stream_cache
from fpml.reading.documents import read_document
from fpml.reading.message_cache import MessageCache, SplitMessage
from fpml.writing.confirmations import ConfirmationWriter
from tests.fpml.messages import example, payment
from tests.swap_support import PROGRAM, converter, vanilla

NAMES = ("ex05-seasoned", "ex07-fed-funds-basis", "ex10-current-stub", "month-end-amortising")
AWKWARD = (
    "0",
    "-0",
    "-1",
    "31",
    "EOM",
    "1E3",
    "0.50",
    "2023-02-29",
    "2019-01-01",
    "x" * 65,
    " 7",
    "",
    "&#49;",
)
LEAF = re.compile(r"<([\w:]+)(?: [^<>]*)?>([^<>]+)</\1>")
HREF = re.compile(r'href="([^"]*)"')
STREAM = re.compile(r"<swapStream.*?</swapStream>")
MUTANTS_PER_SEED = 150


def with_cashflows(trade):
    flows = converter().convert([trade])[1]
    return (
        ConfirmationWriter(PROGRAM.messages, datetime(2023, 1, 1, tzinfo=UTC), flows)
        .write(trade)
        .content.decode()
    )


MESSAGES = [
    *map(example, NAMES),
    example(NAMES[0]).replace("</swap>", payment() + "</swap>"),
    with_cashflows(vanilla(termination="2024-01-17")),
]


def spliced(xml, span, text):
    return xml[: span[0]] + text + xml[span[1] :]


def mutated(xml, random):
    """Mostly one value changes, since only such a message can be answered from a cache."""
    other, leaf = random.choice(MESSAGES), random.choice(list(LEAF.finditer(xml)))
    match random.choice(
        ["digit", "digit", "borrowed", "borrowed", "awkward", "href", "stream", "drop", "twice"]
    ):
        case "digit":
            leaf = random.choice([each for each in LEAF.finditer(xml) if each[2][-1].isdigit()])
            return spliced(xml, leaf.span(2), leaf[2][:-1] + random.choice("0123456789"))
        case "borrowed":
            values = [value for name, value in LEAF.findall(other + xml) if name == leaf[1]]
            return spliced(xml, leaf.span(2), random.choice(values))
        case "awkward":
            return spliced(xml, leaf.span(2), random.choice(AWKWARD))
        case "href":
            return spliced(
                xml, random.choice(list(HREF.finditer(xml))).span(1), random.choice(HREF.findall(xml))
            )
        case "stream":
            return spliced(
                xml, random.choice(list(STREAM.finditer(xml))).span(), random.choice(STREAM.findall(other))
            )
        case "drop":
            return spliced(xml, leaf.span(), "")
        case _:
            return spliced(xml, leaf.span(), leaf[0] * 2)


@contextmanager
def no_caches():
    with (
        patch.object(SplitMessage, "of", lambda data: None),
        patch.object(stream_cache.StreamKey, "lookup", lambda self, pays: None),
        patch.object(stream_cache.StreamKey, "store", lambda self, leg: leg),
        patch.object(parser, "without_payment_periods", lambda data: data),
    ):
        yield


@pytest.mark.parametrize("seed", range(8))
def test_the_caches_agree_with_the_plain_reader(seed, monkeypatch):
    monkeypatch.setattr(documents, "_cache", MessageCache())
    monkeypatch.setattr(stream_cache, "_legs", {})
    random, messages, hits = Random(seed), list(MESSAGES), 0
    for xml in messages * 2:  # a message is cached when it comes a second time
        read_document(xml.encode())
    for _ in range(MUTANTS_PER_SEED):
        xml = mutated(random.choice(messages), random)
        data = xml.encode()
        with no_caches():
            plain = read_document(data)
        hits += documents._cache.lookup(SplitMessage.of(data)) is not None
        # The third reading comes from what the first two cached. `repr` tells 0.5 from 0.50.
        for _ in range(3):
            assert repr(read_document(data)) == repr(plain), xml
        if not isinstance(plain[0], documents.Unreadable):
            messages.append(xml)
    assert hits > MUTANTS_PER_SEED // 5
