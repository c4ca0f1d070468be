"""A clearing house on a tape. Orders go on the topics as a plain producer would send them."""

import csv
import gc
import io
import json
import shutil
from contextlib import redirect_stderr, redirect_stdout
from datetime import UTC, datetime, timedelta
from functools import cache

import typer

from fpml.writing.confirmations import ConfirmationWriter
from reports.inputs.programs import program_settings
from services.runtime.service import current_cutoffs
from swapover.cli import build_app
from topics.bus import Message, Place, read
from topics.catalogue import CONFIRMATIONS, CONVERSIONS, CUT_OFF_TOPICS, TRADES
from topics.events.base import as_json
from topics.events.conversions import trade_event
from topics.events.cycles import DayClosed
from topics.events.market import market_messages
from topics.partitioner import partition_for
from topics.settings import BusSettings

_command = cache(lambda: typer.main.get_command(build_app()))
_program = cache(lambda name: as_json(program_settings(name)))


class House:
    def __init__(self, folder, partitions, chunk_size):
        self.folder, self._chunk_size, self.written = folder, chunk_size, 0
        self._partitions = partitions
        settings = BusSettings(bus=str(folder / "house.tape"), namespace="swapover")
        self.bus, self.catalogue = settings.open(create=True), settings.catalogue
        self.bus.create_topics(self.catalogue.layout(partitions))

    def command(self, *words):
        """Returns the exit status and the output."""
        with redirect_stdout(out := io.StringIO()), redirect_stderr(io.StringIO()):
            words = [*map(str, words), "--bus", str(self.folder / "house.tape")]
            status = _command().main(words, standalone_mode=False) or 0
        gc.collect(0)
        return status, out.getvalue()

    def run(self, which="conversion"):
        places = "--state", self.folder / "state", "--reports", self.folder / "reports"
        self.command("run", which, "--until-idle", "--chunk-size", self._chunk_size, *places)

    def lose_state(self):
        shutil.rmtree(self.folder / "state", ignore_errors=True)

    def send(self, topic, event):
        self.bus.publish(
            [Message(f"{self.catalogue.namespace}.{topic}", json.dumps(event).encode(), partition=0)]
        )

    def publish_market(self, market):
        self.bus.publish(market_messages(self.catalogue, market))

    def message(self, program, trade, day, dialect="cme"):
        """Each is a second later than the last."""
        self.written += 1
        created = datetime(day.year, day.month, day.day, 15, tzinfo=UTC) + timedelta(seconds=self.written)
        messages = program.messages.model_copy(update={"dialect": dialect})
        return ConfirmationWriter(messages, created).write(trade).content, trade.account

    def publish_message(self, content, account):
        """Returns the record's place, as a dismissal names it."""
        key = account and account.encode()
        place = Place(self.catalogue.name(TRADES), partition_for(key, self._partitions) if key else 0)
        offset = self.bus.ends([place])[place]
        self.bus.publish([Message(place.topic, content, key, partition=place.partition)])
        return {"topic": "trades", "partition": place.partition, "offset": offset}

    def close(self, name, day):
        cutoffs = current_cutoffs(self.bus, self.catalogue)
        close = DayClosed(business_date=day, cutoffs=cutoffs, program=_program(name))
        # Or the workers would take in what is first published there after the close.
        told = {"empty-inputs": ",".join(each.name for each in CUT_OFF_TOPICS if each.name not in cutoffs)}
        self.bus.publish([Message(f"{self.catalogue.namespace}.eod-close", close.encode(), None, told, 0)])

    def correct(self, name, day, command="correct", *more):
        self.run()
        self.command(command, day, *more, "--program", name, "--no-wait")
        self.run()
        self.command("approve", day)
        self.run()

    def confirmations(self):
        """In an order that does not depend on the partitions."""
        topics = self.catalogue.among(CONFIRMATIONS, self.bus.topics())
        found = (each for name in topics for each in read(self.bus, name))
        return sorted(found, key=lambda each: (int(each.headers["cycle"]), each.key))

    def events(self, day):
        records = (
            each
            for each in read(self.bus, self.catalogue.name(CONVERSIONS))
            if each.headers["type"] == "trade_closed"
        )
        return [trade_event(each) for each in records if each.headers["business-date"] == str(day)]

    def rows(self, pattern):
        paths = sorted((self.folder / "reports").glob(pattern))
        return [row for path in paths for row in csv.DictReader(path.read_text().splitlines())]
