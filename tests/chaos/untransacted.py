"""`swapover`, with plain sends where it has transactions. The product itself has no such setting."""

from confluent_kafka import KafkaException, TopicPartition

from swapover.cli import main
from topics.bus import BusInterruptedError, Place
from topics.kafka_reading import KafkaMember
from topics.kafka_writing import OFFSET_MARK, Sender


class PlainWriter:
    def __init__(self, member, partition):
        self._consumer, self._sender = member._consumer, Sender(member._clients)

    def commit(self, messages, offsets):
        self._sender.send(messages)
        self._sender.flush()
        positions = [TopicPartition(*place, offset, OFFSET_MARK) for place, offset in offsets.items()]
        try:
            self._consumer.commit(offsets=positions, asynchronous=False)
        except KafkaException as error:
            raise BusInterruptedError(str(error)) from None
        return {Place(*place): offset + 1 for place, offset in self._sender.last_offsets.items()}

    def close(self):
        self._sender.close()


if __name__ == "__main__":
    KafkaMember.writer = lambda member, partition: PlainWriter(member, partition)
    main()
