"""Reading Kafka as an outside program would, with none of the product's code."""

import time
from contextlib import closing

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, TopicPartition


def consume(servers, prefix, isolation="read_committed", timeout_s=300, **options):
    """Every message on the topics whose names start with `prefix`."""
    settings = {
        "bootstrap.servers": servers,
        "group.id": "outsider",
        "enable.auto.commit": False,
        "enable.partition.eof": True,
        "isolation.level": isolation,
        "fetch.wait.max.ms": 50,
        "fetch.queue.backoff.ms": 10,
        "fetch.max.bytes": 2**21,
        "log_level": 0,
    }
    with closing(Consumer(settings | options)) as consumer:
        topics = consumer.list_topics(timeout=60).topics
        due = {(name, p) for name in topics if name.startswith(prefix) for p in topics[name].partitions}
        consumer.assign([TopicPartition(*place, OFFSET_BEGINNING) for place in due])
        deadline = time.monotonic() + timeout_s
        while due:
            if time.monotonic() > deadline:
                raise TimeoutError(f"never reached the end of {sorted(due)}")
            for message in consumer.consume(500, 0.05):
                if not message.error():
                    yield message
                elif message.error().name() == "_PARTITION_EOF":
                    due.discard((message.topic(), message.partition()))
                else:
                    raise KafkaException(message.error())


def headers_of(message):
    return {name: value.decode() for name, value in message.headers() or ()}
