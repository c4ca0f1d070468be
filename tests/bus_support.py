"""Driving the services inside a test's own process."""

import shutil
import sqlite3
import threading
from collections import defaultdict
from contextlib import closing
from datetime import date
from functools import cache

from conversion.swaps.program import SwapProgram
from reports.inputs.programs import load_program
from services.lineup import service_types
from services.runtime.loop import run_services
from services.runtime.service import ServiceSettings
from swapover.operations.feed import close_day, create_topics, trade_messages
from swapover.operations.reconciliation import reconcile
from swapover.operations.status import read_cycles
from swapover.synthetic.book import SyntheticBook
from tests.support import EXAMPLES, swapover
from topics.bus import Message, read
from topics.catalogue import CONVERSIONS, DEAD_LETTERS, OUTPUTS
from topics.events.conversions import read_trade_closed
from topics.events.market import market_messages
from topics.settings import BusSettings

EVE, PRIMARY, DAY_AFTER = date(2023, 4, 20), date(2023, 4, 21), date(2023, 4, 24)


@cache
def synthetic_book():
    return SyntheticBook(load_program(SwapProgram, "usd-libor"), seed=7)


@cache
def synthetic_messages(count):
    return [message.content for message in synthetic_book().messages(range(count))]


def example(name):
    return (EXAMPLES / "primary" / f"{name}.xml").read_bytes()


class Desk:
    """A namespace, with what an operator does to it."""

    def __init__(self, url, namespace, folder, partitions=3):
        self.settings = BusSettings(bus=str(url), namespace=namespace)
        self.bus, self.catalogue, self.folder = (
            self.settings.open(create=True),
            self.settings.catalogue,
            folder,
        )
        self.state = folder / "state"
        self.env = {"SWAPOVER_BUS": str(url), "SWAPOVER_NAMESPACE": namespace}
        folder.mkdir(parents=True, exist_ok=True)
        if partitions:  # else its topics are there
            create_topics(self.bus, self.catalogue, partitions)

    def trades(self, *documents, **told):
        self.bus.publish(m for document in documents for m in trade_messages(self.catalogue, document, told))

    def market(self, data=None):
        self.bus.publish(market_messages(self.catalogue, data or synthetic_book().market))

    def send(self, topic, value, partition=0, **told):
        self.bus.publish([Message(self.catalogue.name(topic), value, None, told, partition)])

    def close_day(self, day=PRIMARY, **more):
        return close_day(self.bus, self.catalogue, day, **more)

    def run(self, which="all", patience_s=120, **changes):
        chosen = {"program": "usd-libor", "state": self.state, "reports": self.folder / "reports", **changes}
        services = [
            kind(self.bus, self.catalogue, ServiceSettings(**chosen)) for kind in service_types(which)
        ]
        overdue = threading.Event()
        timer = threading.Timer(patience_s, overdue.set)
        timer.start()
        try:
            run_services(services, self.settings, overdue, until_idle=True)
        finally:
            timer.cancel()
        assert not overdue.is_set(), "the services never became idle"
        return services

    def command(self, *arguments, status=0):
        return swapover(*arguments, status=status, env=self.env, cwd=self.folder)

    def forget_state(self):
        shutil.rmtree(self.state, ignore_errors=True)

    def records(self, topic):
        names = self.catalogue.among(topic, self.bus.topics())
        found = [record for name in names for record in read(self.bus, name)]
        return sorted(found, key=lambda record: (record.topic, record.partition, record.offset))

    def events(self, day=None):
        events = (read_trade_closed(record.value, "event") for record in self.records(CONVERSIONS))
        return [event for event in events if day in (None, event.business_date)]

    def outcomes(self, day=None):
        return sorted(event.outcome for event in self.events(day))

    def reasons(self):
        """Of the dead letters."""
        return [letter.headers["reason"] for letter in self.records(DEAD_LETTERS)]

    def cycles(self):
        return read_cycles(self.bus, self.catalogue)[0]

    def findings(self, day=None):
        """What `reconcile` makes of the complete cycles."""
        cycles = self.cycles()
        with closing(sqlite3.connect(":memory:")) as sql:
            return reconcile(self.bus, self.catalogue, cycles, sql, lambda _: None, day)

    def breaks_by_night(self):
        """What `reconcile --date` names, over every date."""
        days = dict.fromkeys(cycle.business_date for cycle in self.cycles() if cycle.state == "complete")
        return [example for day in days for finding in self.findings(day) for example in finding.examples]

    def output(self, topics=OUTPUTS):
        """Every output's headers and bytes, in order, by topic, partition and key."""
        found = defaultdict(list)
        for record in (record for topic in topics for record in self.records(topic)):
            place = self.catalogue.bare(record.topic), record.partition, record.key
            found[place].append((record.headers, record.value))
        return found

    def close(self):
        self.bus.close()


class Crash(BaseException):
    """Stands for the death of a process: no handler in the product catches it."""
