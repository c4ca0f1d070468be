"""The holidays of each business centre.

They are a table that never changes, so that no installed library can move a date. A holiday that is declared later
goes in the program, which every close records.
"""

import hashlib
import json
from datetime import date
from functools import cache
from importlib import resources

# By centre and year, each holiday's month and day.
_TABLE: dict[str, dict[str, str]] = json.loads(
    resources.files(__package__).joinpath("holidays.json").read_bytes()
)
KNOWN_CENTRES = frozenset(_TABLE)
# The first release lacked these, so a program of its time that uses one lists all of its holidays.
LATER_CENTRES = frozenset(("AUSY", "DKCO", "MYKL", "NOOS", "PLWA", "SEST"))


@cache
def holidays_of(centre: str) -> frozenset[date]:
    return frozenset(
        date.fromisoformat(year + day) for year, days in _TABLE[centre].items() for day in days.split()
    )


@cache
def calendars_digest() -> str:
    return hashlib.sha256(json.dumps(_TABLE, sort_keys=True).encode()).hexdigest()[:16]
