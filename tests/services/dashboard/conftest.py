import os
import shutil
from contextlib import closing

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import unavailable

expect.set_options(timeout=30_000)
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    names = os.environ.get("SWAPOVER_TEST_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"
    path = next(filter(None, (shutil.which(name) for name in names if name)), None)
    if path is None:
        unavailable("no Chromium: put it on PATH, or set SWAPOVER_TEST_CHROMIUM")
    with (
        sync_playwright() as driver,
        closing(driver.chromium.launch(executable_path=path, args=_QUIET)) as browser,
    ):
        yield browser
