"""The night goes to a real broker and the example's JMS consumer, while each of the three is killed."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from services.delivery.amqp import AmqpSender
from services.delivery.destinations import read_destinations
from tests.amqp.broker import USER, ActiveMq, make_certificate
from tests.bus_support import Crash, Desk
from tests.firm_support import FIRM, as_the_firm_has_it, at_the_house
from tests.processes import ServiceProcess
from tests.support import unavailable
from tests.waiting import eventually
from topics.bus import Message, read
from topics.catalogue import CONFIRMATIONS

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    if not (shutil.which("javac") and shutil.which("mvn")):
        unavailable("no JDK and Maven")
    with closing(ActiveMq(tmp_path_factory.mktemp("amqp") / "broker")) as broker:
        broker.start()
        yield broker


@pytest.mark.parametrize(
    ("wrong", "said"), [("password_file", "uthentication"), ("ca_file", "certificate"), ("to", "certificate")]
)
def test_a_wrong_password_or_an_unknown_broker_gets_nothing(broker, tmp_path, wrong, said):
    (tmp_path / "password").write_text("not-the-password")
    others = {
        "password_file": tmp_path / "password",
        "ca_file": make_certificate(tmp_path, "other"),
        "to": f"amqps://{USER}@127.0.0.1:{broker.port}/queue",  # The certificate has only the name localhost.
    }
    (tmp_path / "to.toml").write_text(broker.destination(FIRM, **{wrong: others[wrong]}))
    with (
        closing(AmqpSender(read_destinations(tmp_path / "to.toml").queue[0])) as sender,
        pytest.raises(ConnectionError, match=said) as refused,
    ):
        sender.send(Message("", b"<a/>", None, {"message-id": "1"}))
    assert "not-the-password" not in str(refused.value)


def test_the_firm_ends_with_the_houses_positions_and_cash(house, broker, tmp_path, monkeypatch):
    with (
        closing(sqlite3.connect(house.settings.bus)) as tape,
        closing(sqlite3.connect(tmp_path / "tape")) as copy,
    ):
        tape.backup(copy)
    config, out, real, accepted = tmp_path / "to.toml", tmp_path / "booked", AmqpSender.send, []
    config.write_text(broker.destination(FIRM))

    def dying(sender, message):
        """The broker dies after the second message. The service dies in mid-group, with none of it on record."""
        real(sender, message)
        accepted.append(message.headers)
        if len(accepted) == 2:
            broker.kill("broker")
            broker.start()
        if len(accepted) > 6 and message.headers["message-id"] == message.headers["group-id"]:
            raise Crash

    def journal():
        return (
            [line.split("\t") for line in (out / "booked.tsv").read_text().splitlines()]
            if (out / "booked.tsv").exists()
            else []
        )

    with closing(Desk(tmp_path / "tape", "swapover", tmp_path, partitions=0)) as desk:
        with monkeypatch.context() as patch, pytest.raises(Crash):
            patch.setattr(AmqpSender, "send", dying)
            patch.setattr("services.delivery.service.DeliveryService.is_idle", lambda _: False)
            desk.run("delivery", delivery=config)
        broker.consume(out)
        eventually(lambda: broker.said("consumer") is not None and len(journal()) == len(accepted) - 1)
        broker.kill("consumer")

        broker.kill("broker")
        with closing(
            ServiceProcess(tmp_path / "service", "delivery", "--delivery", config, env=desk.env)
        ) as service:
            eventually(lambda: service.events("delivery_failed"))
        broker.start()
        assert desk.run("delivery", delivery=config)[0].faults() == []
        broker.consume(out)
        eventually(lambda: broker.said("consumer").count(" is complete") == len(house.cycles()))
    sent = list(read(house.bus, house.catalogue.firm_topic(CONFIRMATIONS, FIRM)))
    assert [fields[2] for fields in journal()] == [each.headers["message-id"] for each in sent]
    documents = [(out / f"{fields[2]}.xml").read_bytes() for fields in journal()]
    assert documents == [each.value for each in sent]
    assert as_the_firm_has_it(documents, out.glob("closing-*.json")) == at_the_house(house)
