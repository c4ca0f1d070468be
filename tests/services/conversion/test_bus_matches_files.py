"""The services publish the very bytes that `convert` writes."""

import json
import re

import pytest
from confluent_kafka import Producer

from fpml.reading.documents import account_of
from tests.bus_support import example
from tests.plain_kafka import consume, headers_of
from tests.support import EXAMPLES, files_in, swapover
from topics.catalogue import CONFIRMATIONS


@pytest.fixture(scope="module")
def inputs(reference):
    return EXAMPLES / "primary", reference / "fpml/cme-cleared-confirm/IRS-ex02-Fixed-Float.xml"


@pytest.fixture(scope="module")
def converted(reference, inputs, tmp_path_factory):
    out = tmp_path_factory.mktemp("converted")
    swapover("convert", *inputs, "--market", reference / "market", "--date", "2023-04-21", "--out", out)
    return files_in(out)


def test_the_examples_give_the_same_bytes_on_the_bus(
    bus_url, namespace, reference, inputs, converted, tmp_path
):
    def command(*arguments):
        return swapover("--bus", bus_url, "--namespace", namespace, *arguments, cwd=tmp_path)

    command("topics", "create")
    command("publish", "trades", *inputs)
    command("publish", "market", reference / "market")
    command("close", "2023-04-21")
    logs = command("run", "all", "--until-idle", "--out", "reports").stderr
    command("export", "--out", "exported")

    assert all("event" in json.loads(line) for line in logs.splitlines())
    assert files_in(tmp_path / "exported") == converted
    assert files_in(tmp_path / "reports") == {
        name: text for name, text in converted.items() if name.startswith(("IRS", "SETTLEMENT"))
    }
    (cycle,) = json.loads(command("status", "--json").stdout)["cycles"]
    assert (cycle["state"], cycle["done"], cycle["total"]) == ("complete", 15, 15)
    assert cycle["outcomes"] == {"converted": 13, "deferred": 1, "left_to_mature": 1}
    if bus_url.startswith("kafka://"):
        check_as_an_outsider(bus_url.removeprefix("kafka://"), namespace, converted)


def check_as_an_outsider(servers, namespace, converted):
    messages = list(consume(servers, f"{namespace}.confirmations."))
    named = [("fpml/{trade-id}-{status}.xml".format_map(headers_of(m)), m.value()) for m in messages]
    assert sorted(named) == sorted(item for item in converted.items() if item[0].startswith("fpml/"))
    assert {message.topic().rpartition(".")[2] for message in messages} == {"010", "998"}
    for message in messages:
        told = headers_of(message)
        assert told["type"] == "clearingConfirmed"
        assert told["message-id"].encode() in message.value()
        assert f"fpml/{told['original-trade-id']}-TERMINATED.xml" in converted

    records = [json.loads(message.value()) for message in consume(servers, f"{namespace}.sdr")]
    ended = [record["Unique swap identifier (USI)"] for record in records if record["Action type"] == "TERM"]
    new = [record for record in records if record["Action type"] == "NEWT"]
    assert (len(ended), len(set(ended)), len(new)) == (13, 13, 23)
    assert {record["Prior USI"] for record in new} == set(ended)


@pytest.mark.kafka
def test_an_outside_producer_needs_only_the_key_and_javas_partitioner(make_desk, kafka_url, kafka_servers):
    desk = make_desk(kafka_url)
    account = account_of(example("ex05-seasoned"))
    settings = {"partitioner": "murmur2_random", "transactional.id": desk.catalogue.namespace}
    producer = Producer({"bootstrap.servers": kafka_servers, **settings})
    producer.init_transactions(30)
    for name, end in (
        ("ex06-multi-period", producer.abort_transaction),
        ("ex05-seasoned", producer.commit_transaction),
    ):
        producer.begin_transaction()
        producer.produce(f"{desk.catalogue.namespace}.trades", example(name), account)
        producer.flush(30)
        end(30)
    desk.market()
    desk.close_day()
    desk.run("conversion")
    (event,) = desk.events()
    assert event.outcome == "converted"
    assert event.source.startswith("trades[")


@pytest.mark.kafka
def test_a_fifty_year_monthly_swap_fits(make_desk, kafka_url):
    desk = make_desk(kafka_url, partitions=1)
    fifty_years = example("ex03-forward-starting").replace(b"2024-09-15", b"2073-09-15")
    desk.trades(re.sub(rb"(?<=<periodMultiplier>)[36]", b"1", fifty_years))
    desk.market()
    desk.close_day()
    desk.run("conversion")
    periods = [record.value.count(b"</paymentCalculationPeriod>") for record in desk.records(CONFIRMATIONS)]
    assert periods == [1200, 1200]
