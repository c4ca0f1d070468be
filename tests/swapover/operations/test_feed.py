import signal

import pytest

from pricing.errors import InputError
from swapover.operations.feed import publish_all, trade_messages
from tests.bus_support import synthetic_messages
from topics.catalogue import TRADES


def cut_short(desk, by):
    for number, document in enumerate(synthetic_messages(5)):
        if number == 3:
            by()
        yield from trade_messages(desk.catalogue, document, {"source": f"{number}.xml"})


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_publish_counts_exactly_what_is_on_the_bus(make_desk, bus_url, number):
    desk = make_desk(bus_url, partitions=1)
    with pytest.raises(
        InterruptedError, match=r"3 records, up to 2\.xml, were published, and the rest were not"
    ):
        publish_all(desk.bus, cut_short(desk, lambda: signal.raise_signal(number)))
    assert len(desk.records(TRADES)) == 3


def test_a_publish_that_fails_gives_the_cause_and_a_bound(desk):
    def fail():
        raise InputError("the archive is damaged")

    with pytest.raises(InterruptedError, match=r"the archive is damaged\. At most 3 records"):
        publish_all(desk.bus, cut_short(desk, fail))
