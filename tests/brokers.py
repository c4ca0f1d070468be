"""Fixtures for a real broker, and for running one test on both buses."""

import os
import socket
import uuid
from contextlib import ExitStack, closing
from itertools import count

import pytest

from tests.support import unavailable


def _docker_answers():
    import docker

    try:
        with closing(docker.from_env(timeout=3)) as client:
            return client.ping()
    except (docker.errors.DockerException, OSError):
        return False


def start_container(stack):
    """Compose's own image and settings. testcontainers' KafkaContainer can start only Confluent's images."""
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.waiting_utils import wait_for_logs

    from tests.deploy_support import COMPOSE

    with socket.create_server(("127.0.0.1", 0)) as free:
        host, port = free.getsockname()
    kafka = COMPOSE["services"]["kafka"]
    container = DockerContainer(kafka["image"])
    container.ports["9094"] = host, port  # with_bind_ports cannot keep a port to loopback
    for name, value in {
        **kafka["environment"],
        "KAFKA_CONTROLLER_QUORUM_VOTERS": "1@localhost:9093",
        "KAFKA_ADVERTISED_LISTENERS": f"INSIDE://localhost:9092,OUTSIDE://{host}:{port}",
        "KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS": "0",
        "KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS": "1000",
    }.items():
        container.with_env(name, value)
    wait_for_logs(stack.enter_context(container), "Kafka Server started", timeout=120)
    return f"{host}:{port}"


def start_local(stack, folder, **options):
    """A LocalKafka that ends with `stack`."""
    from deploy.local_kafka import LocalKafka, LocalKafkaError

    try:
        return stack.enter_context(LocalKafka(folder, **options))
    except LocalKafkaError as error:
        unavailable(
            f"no Kafka: set SWAPOVER_TEST_KAFKA, start Docker, or install Java 17 and Maven ({error})"
        )


@pytest.fixture(scope="session")
def kafka_servers(tmp_path_factory):
    """host:port of the broker named in SWAPOVER_TEST_KAFKA, else of one in Docker, else of a local one."""
    with ExitStack() as stack:
        if named := os.environ.get("SWAPOVER_TEST_KAFKA"):
            yield named.removeprefix("kafka://")
        elif _docker_answers():
            yield start_container(stack)
        else:
            yield start_local(stack, tmp_path_factory.mktemp("kafka")).servers


@pytest.fixture
def kafka_url(kafka_servers):
    return f"kafka://{kafka_servers}"


@pytest.fixture
def namespace():
    """A namespace that no other test uses."""
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture(params=["tape", pytest.param("kafka", marks=pytest.mark.kafka)])
def bus_url(request, tmp_path):
    """A value for --bus: the test runs once on a tape and once on Kafka."""
    return request.getfixturevalue("kafka_url") if request.param == "kafka" else str(tmp_path / "test.tape")


@pytest.fixture
def make_desk(tmp_path, namespace):
    """Makes a Desk in a namespace of its own, on the bus given or else on a tape."""
    from tests.bus_support import Desk

    numbers = count()

    def make(url=None, **options):
        folder = tmp_path / f"desk-{next(numbers)}"
        desk = Desk(url or folder / "bus.tape", f"{namespace}-{folder.name}", folder, **options)
        return stack.enter_context(closing(desk))

    with ExitStack() as stack:
        yield make


@pytest.fixture
def desk(make_desk):
    return make_desk()
