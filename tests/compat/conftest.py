"""These tests need the releases installed, so they run only under `make compat`."""

import os

import pytest

from tests.compat.releases import Release

COMMITS = os.environ.get("SWAPOVER_RELEASES", "").split()
collect_ignore_glob = [] if COMMITS else ["test_*"]


@pytest.fixture(scope="module", params=COMMITS)
def release(request):
    return Release(request.param)
