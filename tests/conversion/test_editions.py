import json

import pytest

from conversion.programs import with_overrides
from conversion.programs.editions import differing_keys
from reports.inputs.programs import program_settings
from tests.support import ROOT
from topics.events.base import as_json

EDITIONS = json.loads((ROOT / "conversion/programs/released.json").read_bytes())
RELEASED = {each["name"]: each for each in reversed(EDITIONS)}  # each program's first edition


def own(*changes, name="usd-libor"):
    return as_json(program_settings(name, changes))


@pytest.mark.parametrize("edition", EDITIONS, ids=lambda edition: edition["name"])
def test_a_shipped_program_is_the_one_that_the_release_shipped_under_its_name(edition):
    assert differing_keys(edition, own(name=edition["name"])) == []


def test_a_change_counts_unless_both_have_it():
    moved = with_overrides(RELEASED["usd-libor"], "", {"dates.primary": "2023-05-12"})
    assert differing_keys(moved, own("dates.primary=2023-05-12")) == []
    assert differing_keys(moved, own()) == ["dates.primary"]
    assert differing_keys(RELEASED["usd-libor"], own("holidays.USNY=[2027-01-11]")) == ["holidays.USNY"]
    assert "currency" in differing_keys(RELEASED["gbp-libor"], own())
