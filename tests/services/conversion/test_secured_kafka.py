"""On a broker with TLS, logins and ACLs, each service and firm can do its own work and no more."""

import json
import os
import secrets
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
from confluent_kafka import Consumer, Producer
from confluent_kafka.admin import AclBindingFilter, AdminClient

from deploy.local_kafka import ADMIN, jars
from reports.inputs.market import write_market
from tests.brokers import start_local
from tests.bus_support import Desk, example, synthetic_book
from tests.deploy_support import DEPLOYED_CONTROLS
from tests.firm_support import as_the_firm_has_it, at_the_house, the_night
from tests.plain_kafka import consume, headers_of
from tests.processes import ServiceProcess
from tests.support import EXAMPLES, ROOT, swapover
from tests.waiting import eventually
from topics.acls import ROLES

pytestmark = [pytest.mark.kafka, pytest.mark.long]
OURS, THEIRS = "998", "010"
USERS = [ADMIN, *(f"swapover-{name}" for name in (*ROLES, f"firm-{OURS}", f"firm-{THEIRS}"))]


class Secured:
    def __init__(self, kafka, folder):
        self.kafka, self.folder, self.said = kafka, folder, ""

    def options(self, name):
        return self.kafka.client_options(name if name == ADMIN else f"swapover-{name}")

    def env(self, name):
        options = {f"SWAPOVER_KAFKA_{k.upper().replace('.', '_')}": v for k, v in self.options(name).items()}
        loud = {"SWAPOVER_LOG_LEVEL": "debug", "SWAPOVER_KAFKA_DEBUG": "security,conf"}
        return {"SWAPOVER_BUS": f"kafka://{self.kafka.servers}", **options, **loud}

    def command(self, name, *arguments, status=0, **env):
        done = swapover(*arguments, status=status, env=self.env(name) | env, cwd=self.folder)
        self.said += done.stdout + done.stderr
        return done

    def confirmations(self, firm):
        return list(consume(self.kafka.servers, f"swapover.confirmations.{firm}", **self.options(ADMIN)))


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """A whole night has run, each step under its own login."""
    folder = tmp_path_factory.mktemp("secured")
    with ExitStack() as stack:
        users = {user: secrets.token_hex(12) for user in USERS}
        secured = Secured(start_local(stack, folder / "kafka", users=users), folder)
        write_market(synthetic_book().market, folder / "market")
        other_firms = example("ex03-forward-starting").replace(f">{OURS}<".encode(), f">{THEIRS}<".encode())
        (folder / "theirs.xml").write_bytes(other_firms)
        ours = [EXAMPLES / f"primary/{name}.xml" for name in ("ex05-seasoned", "ex06-multi-period")]
        secured.command(ADMIN, "topics", "create", "--partitions", 2)
        secured.command(ADMIN, "topics", "acls", "--firm", OURS, "--firm", THEIRS)
        secured.command("feed", "publish", "trades", "theirs.xml", *ours)
        secured.command("feed", "publish", "market", "market")
        secured.command("operator", "close", "2023-04-21")
        for service in "conversion", "sdr", "reports":
            secured.command(service, "run", service, "--until-idle")
        yield secured


def test_the_night_reconciles_for_a_viewer_and_no_password_was_shown(secured):
    assert json.loads(secured.command("viewer", "reconcile", "--json").stdout)["breaks"] == 0
    assert list(secured.folder.glob(f"swapover-reports/IRSTR_{OURS}_*"))
    assert "sasl.password" in secured.said, "librdkafka's own debug lines are in the log"
    assert not any(password in secured.said for password in secured.kafka.users.values())


def test_settings_are_checked_where_the_acls_allow_and_warned_of_where_they_are_older(secured):
    assert "are sound" in secured.command("viewer", "topics", "check").stdout
    admin = AdminClient({"bootstrap.servers": secured.kafka.servers, **secured.options(ADMIN)})
    newer = AclBindingFilter("ANY", None, "ANY", "User:swapover-conversion", None, "DESCRIBE_CONFIGS", "ANY")
    assert admin.delete_acls([newer])[newer].result()
    said = secured.command("conversion", "run", "conversion", "--until-idle").stderr
    assert "may not read, so they are not checked" in said


def first_answer(secured, firm, topic):
    settings = {"bootstrap.servers": secured.kafka.servers, "group.id": f"swapover.firm.{firm}.booking"}
    with closing(
        Consumer({"auto.offset.reset": "earliest"} | settings | secured.options(f"firm-{firm}"))
    ) as consumer:
        consumer.subscribe([topic])
        return eventually(lambda: consumer.consume(1, 0.1))[0]


def test_a_firm_reads_its_own_topic(secured):
    assert headers_of(first_answer(secured, OURS, f"swapover.confirmations.{OURS}"))["status"] == "TERMINATED"


def test_a_firm_needs_only_its_role_to_receive_the_night(secured, tmp_path):
    given = "--out", tmp_path, "--until-idle"
    said = secured.command(f"firm-{OURS}", "receive", "--firm", OURS, *given).stdout
    assert "cycle 0  complete: 6 of 6" in said
    sent = sorted(each.value() for each in secured.confirmations(OURS))
    assert sorted(path.read_bytes() for path in tmp_path.rglob("*.xml")) == sent
    assert (
        "has no topic"
        in secured.command(f"firm-{OURS}", "receive", "--firm", THEIRS, *given, status=2).stderr
    )


@pytest.mark.parametrize(
    "topic", [f"confirmations.{THEIRS}", f"nights.{THEIRS}", "trades", "conversions", "sdr"]
)
def test_a_firm_reads_nothing_of_anothers(secured, topic):
    assert len(secured.confirmations(THEIRS)) == 2
    assert first_answer(secured, OURS, f"swapover.{topic}").error().name() == "TOPIC_AUTHORIZATION_FAILED"


def test_a_firm_cannot_publish_a_close(secured):
    refused = secured.command(f"firm-{OURS}", "close", "2023-04-24", status=2)
    assert "TOPIC_AUTHORIZATION_FAILED" in refused.stderr
    errors = []
    settings = {"bootstrap.servers": secured.kafka.servers, "message.timeout.ms": 20_000}
    producer = Producer(settings | secured.options(f"firm-{OURS}"))
    producer.produce("swapover.eod-close", b"{}", on_delivery=lambda error, _: errors.append(error.name()))
    producer.flush(30)
    assert errors == ["TOPIC_AUTHORIZATION_FAILED"]


def test_the_trade_feed_cannot_publish_a_close_either(secured):
    assert "TOPIC_AUTHORIZATION_FAILED" in secured.command("feed", "close", "2023-04-24", status=2).stderr


def test_it_takes_a_preparer_and_an_approver_to_close(secured):
    command = secured.command
    day, strict = "2023-04-24", {"SWAPOVER_CHANGES": DEPLOYED_CONTROLS}
    for name, *refused in (
        ("preparer", "close", day),
        ("approver", "preview", day),
        ("approver", "hold", "--firm", THEIRS, "--reason", "asked"),
    ):
        assert "TOPIC_AUTHORIZATION_FAILED" in command(name, *refused, status=2).stderr
    command("preparer", "hold", "--firm", THEIRS, "--reason", "asked", "--by", "first")
    command("approver", "close", day, "--program", "usd-libor", "--set", f"dates.primary={day}")
    command("conversion", "run", "conversion", "--until-idle", status=2, **strict)
    command("preparer", "preview", day, "--no-wait", "--by", "first")
    command("conversion", "run", "conversion", "--until-idle", **strict)
    for name in "preparer", "submitter":
        assert "AUTHORIZATION_FAILED" in command(name, "approve", day, "--by", "second", status=2).stderr
    command("submitter", "sdr", "since", day)
    command("submitter", "sdr", "status")
    assert (
        "somebody else must approve" in command("approver", "approve", day, "--by", "first", status=2).stderr
    )
    command("approver", "approve", day, "--by", "second")
    command("conversion", "run", "conversion", "--until-idle", **strict)
    said = command("viewer", "status").stdout
    assert f"{day}  cycle 1  refused: this close would book trades, and needs an approval" in said
    assert f"{day}  cycle 2  complete" in said and "approved by second" in said and "Held by first" in said


@pytest.mark.parametrize("command", [("status",), ("run", "sdr")])
def test_a_wrong_password_is_an_error_not_a_wait(secured, command):
    refused = secured.command("sdr", *command, status=2, SWAPOVER_KAFKA_SASL_PASSWORD="not-the-password")
    assert "authentication" in refused.stderr.splitlines()[-1].lower()
    assert "not-the-password" not in refused.stderr


def test_the_java_consumer_books_a_firms_confirmations_exactly_once(secured, tmp_path):
    options = secured.options(f"firm-{OURS}")
    login = f'username="{options["sasl.username"]}" password="{options["sasl.password"]}"'
    (tmp_path / "client.properties").write_text(
        f"bootstrap.servers={secured.kafka.servers}\nsecurity.protocol=SASL_SSL\nsasl.mechanism=SCRAM-SHA-512\n"
        f"ssl.truststore.type=PEM\nssl.truststore.location={secured.kafka.certificate}\n"
        f"sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required {login};\n"
    )
    topic = f"swapover.confirmations.{OURS}"
    abandoned = Producer(
        {"bootstrap.servers": secured.kafka.servers, "transactional.id": "x", **secured.options(ADMIN)}
    )
    abandoned.init_transactions(30)
    abandoned.begin_transaction()
    abandoned.produce(topic, b"<abandoned/>", headers=secured.confirmations(OURS)[0].headers())
    abandoned.flush(30)
    abandoned.abort_transaction(30)

    def book():
        source = EXAMPLES / "java-consumer/src/main/java/ConfirmationConsumer.java"
        command = [
            "java",
            "-XX:TieredStopAtLevel=1",
            "-cp",
            jars() / "*",
            source,
            "client.properties",
            topic,
            "out",
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=180)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "cycle 0 is complete: 6 of 6" in book()
    journal = tmp_path / "out/booked.tsv"
    whole = journal.read_text()
    journal.write_text(
        "".join(whole.splitlines(keepends=True)[:5])[:-5]
    )  # as a crash in the second group's write leaves it
    assert "Booked 3 " in book()
    assert journal.read_text() == whole
    sent = {f"{headers_of(m)['message-id']}.xml": m.value() for m in secured.confirmations(OURS)}
    assert {path.name: path.read_bytes() for path in tmp_path.glob("out/*.xml")} == sent


def test_a_firm_with_only_its_role_is_killed_and_ends_with_the_houses_positions_and_cash(
    secured, tmp_path, monkeypatch
):
    secured.command(
        ADMIN, "topics", "acls", "--namespace", "whole", "--firm", f"{OURS}=User:swapover-firm-{OURS}"
    )
    firms = secured.env(f"firm-{OURS}") | {"SWAPOVER_NAMESPACE": "whole", "SWAPOVER_LOG_LEVEL": "warning"}
    given = "receive", "--firm", OURS, "--out", str(tmp_path / "in")
    for name, value in secured.env(ADMIN).items():
        if name.startswith("SWAPOVER_KAFKA_S"):
            monkeypatch.setenv(name, value)
    with closing(Desk(firms["SWAPOVER_BUS"], "whole", tmp_path, partitions=1)) as desk:
        desk.command("topics", "create", "--firm", OURS)
        following = subprocess.Popen(
            [sys.executable, "-m", "swapover", *given], env=os.environ | firms, cwd=ROOT
        )

        def kill_it():
            eventually(lambda: list(tmp_path.glob("in/[0-9]*")))
            following.kill()

        try:
            the_night(desk, after_converting=kill_it)
        finally:
            following.kill()
            following.wait()
        said = swapover(*given, "--until-idle", env=firms).stdout
        assert said.count("  complete") == len(desk.cycles())
        documents = [path.read_bytes() for path in sorted(tmp_path.glob("in/*/*.xml"))]
        assert as_the_firm_has_it(documents, tmp_path.glob("in/MANIFEST_*")) == at_the_house(desk)


def test_a_service_waits_while_its_broker_is_away_and_then_carries_on(secured, tmp_path):
    with closing(ServiceProcess(tmp_path, "conversion", env=secured.env("conversion"))) as service:
        eventually(lambda: len(service.events("checkpoint_loaded")) == 2)
        secured.kafka.kill(0)
        try:
            eventually(lambda: service.events("waiting_for_broker"))
        finally:
            secured.kafka.start(0)
            secured.kafka.wait_for(0)
        eventually(lambda: service.events("broker_back"))
        secured.command("operator", "close", "2023-06-30")
        eventually(lambda: len(service.events("cycle_finished")) == 2, timeout_s=120)
        assert service.terminate() == 0


def test_under_the_released_acls_reports_and_files_go_as_they_did(secured, tmp_path):
    """Those have no firm's topic for these two services."""
    admin = AdminClient({"bootstrap.servers": secured.kafka.servers, **secured.options(ADMIN)})
    newer = [
        AclBindingFilter(
            "TOPIC", f"swapover.{topic}.", "PREFIXED", f"User:swapover-{role}", None, "ANY", "ANY"
        )
        for role in ("reports", "delivery")
        for topic in ("confirmations", "transfers", "nights")
    ]
    assert sum(len(each.result()) for each in admin.delete_acls(newer).values())
    secured.command("operator", "close", "2023-07-03")
    secured.command("conversion", "run", "conversion", "--until-idle")
    assert "closing_records_not_sent" in secured.command("reports", "run", "reports", "--until-idle").stderr
    assert list(secured.folder.glob(f"swapover-reports/IRSTR_{OURS}_20230703*"))
    (tmp_path / "out").mkdir()
    (tmp_path / "to.toml").write_text(f'[[recipient]]\nname = "ours"\nfirm = "{OURS}"\nto = "out"\n')
    secured.command("delivery", "run", "delivery", "--until-idle", "--delivery", tmp_path / "to.toml")
    assert list(tmp_path.glob("out/IRSTR_*_20230421_EOD.csv")) and not list(
        tmp_path.glob("out/MANIFEST_*_0.json")
    )
