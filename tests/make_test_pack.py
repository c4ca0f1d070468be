"""Write examples/test-pack: python -m tests.make_test_pack. The answers are from the house's own export."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from reports.csv_out import write_table
from reports.inputs.positions import read_positions
from reports.inputs.programs import program_settings
from tests.bus_support import Desk
from tests.discounting_support import message
from tests.firm_support import BOOK, FIRM, at_the_house, the_night
from tests.listed_support import POSITIONS
from tests.services.closes.listed import days
from tests.support import EXAMPLES
from topics.bus import Message, read
from topics.catalogue import FIRM_TOPICS, NIGHTS
from topics.events.base import as_json

PACK = EXAMPLES / "test-pack"


def make(scratch, out):
    with closing(Desk(scratch / "bus.tape", "swapover", scratch, partitions=1)) as desk:
        days.hold(desk, *(each for each in read_positions(POSITIONS).positions if each.key.firm == FIRM))
        days.settle(desk)
        desk.close_day(days.CONVERSION, program=as_json(program_settings("eurodollar", ())))
        the_night(desk)
        positions, cash = at_the_house(desk)
        topics = [desk.catalogue.firm_topic(topic, FIRM) for topic in (*FIRM_TOPICS, NIGHTS)]
        records = [record for topic in topics for record in read(desk.bus, topic)]
    with closing(Desk(scratch / "pack.tape", "swapover", scratch, partitions=0)) as pack:
        pack.bus.create_topics(dict.fromkeys(topics, 1))
        pack.bus.publish(
            Message(e.topic, e.value, e.key, {**e.headers, "rehearsal": "test-pack"}) for e in records
        )
    shutil.rmtree(out, ignore_errors=True)
    (out / "book-before").mkdir(parents=True)
    with closing(sqlite3.connect(scratch / "pack.tape")) as sql:
        sql.execute("VACUUM INTO ?", (str(out / "night.tape"),))
    for trade in BOOK:
        (out / f"book-before/{trade.trade_id}.xml").write_bytes(message(trade))
    write_table(out / "book-after.csv", ("trade_id", "account"), sorted(positions.items()))
    write_table(out / "cash.csv", ("account", "amount"), sorted(cash.items()))


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        make(Path(folder), PACK)
