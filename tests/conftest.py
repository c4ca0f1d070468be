import os
from collections import Counter
from pathlib import Path

import pytest
import structlog
from hypothesis import HealthCheck, settings

from reports.inputs.market import read_market
from tests.support import EXAMPLES, unavailable

pytest_plugins = ["tests.brokers"]

# A busy machine is no counterexample.
settings.register_profile("untimed", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")


@pytest.fixture(scope="session")
def reference():
    """The folder of third-party messages, schemas and market data, which may not be copied here."""
    folder = Path(os.environ.get("SWAPOVER_REFERENCE", Path(__file__).parents[2] / "shared"))
    if not (folder / "market").is_dir():
        unavailable(f"no reference data in {folder}: set SWAPOVER_REFERENCE")
    return folder.resolve()


@pytest.fixture(scope="session")
def real_market(reference):
    return read_market(reference / "market")


@pytest.fixture(scope="session", params=["ours", "reference"])
def worked_examples(request):
    """A folder of the worked examples and their answers, and the market that those are for."""
    if request.param == "ours":
        return EXAMPLES, EXAMPLES / "market"
    reference = request.getfixturevalue("reference")
    return reference / "examples", reference / "market"


def pytest_terminal_summary(terminalreporter):
    skips = Counter(
        each.longrepr[2].removeprefix("Skipped: ") for each in terminalreporter.stats.get("skipped", ())
    )
    if skips:
        reasons = "; ".join(f"{count} for {reason}" for reason, count in skips.most_common())
        terminalreporter.write_line(f"Skipped: {reasons}", yellow=True)


@pytest.fixture(autouse=True)
def _logging_as_it_was():
    """A command that runs in this process sets the level for all that follows."""
    before = structlog.get_config()
    yield
    structlog.configure(**before)
