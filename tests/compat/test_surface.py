"""Every command, flag, route, topic, setting and API name of each release is still there."""

import pytest

from tests.compat import surface


@pytest.fixture(scope="module")
def released(release, tmp_path_factory):
    return set(release.python(surface.__file__, cwd=tmp_path_factory.mktemp("empty")).splitlines())


def test_no_name_is_gone(released):
    assert released >= {
        "swapover convert --previous",
        "route /api/v1/search?q",
        "swapover.convert(day at 2)",
        "field result.conversion.compensation",
    }
    assert {name for name in released - set(surface.names()) if " needs " not in name} == set()


def test_nothing_released_needs_more_than_it_did(released):
    new = set(surface.names()) - released
    assert {name for name in new if " needs " in name and name.partition(" needs ")[0] in released} == set()
