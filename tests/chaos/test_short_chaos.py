"""The short form of `make chaos`: one small night, and no full disk."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from deploy.local_kafka import LocalKafkaError
from tests.chaos.campaign import Campaign, script_of
from tests.chaos.cluster import running_cluster
from tests.support import unavailable

pytestmark = [pytest.mark.kafka, pytest.mark.long]
SEED = 1


@pytest.fixture(scope="module")
def campaign():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # short enough for a socket's path
        try:
            cluster = stack.enter_context(running_cluster(folder / "kafka"))
        except LocalKafkaError as error:
            unavailable(f"no local Kafka: install Java 17 and Maven ({error})")
        campaign = Campaign(cluster, folder, size=12, limit_s=600)
        campaign.run_in_peace(script_of(SEED))
        yield campaign


def test_without_transactions_the_check_finds_doubled_messages(campaign):
    differences, _ = campaign.run_seed(SEED, most=3, has_transactions=False, services=("conversion", "sdr"))
    campaign.tally.failed.clear()  # or the campaign would strike no more
    assert differences.doubled > 0


def test_nothing_is_lost_or_doubled_under_faults(campaign):
    differences, outcome = campaign.run_seed(SEED, most=16)
    assert not (differences or outcome.trouble), (differences, outcome.trouble)
    assert outcome.output.aborted > 0
    assert len(outcome.struck) >= 8, outcome.struck
