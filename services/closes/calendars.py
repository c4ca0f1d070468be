"""The built-in calendars that a close ran on. Its verdict names them, and nothing redoes the close on others."""

from pricing.dates.centres import calendars_digest
from pricing.errors import InputError
from topics.events.cycles import CycleStarted

CALENDARS = "calendars"  # among a verdict's parameters


def check_calendars(started: CycleStarted, advice: str = "use the release that ran it") -> None:
    """The first two releases recorded none, so theirs are taken to be the same."""
    own = calendars_digest()
    if (recorded := started.parameters.get(CALENDARS, own)) != own:
        raise InputError(
            f"the close of {started.business_date} ran on calendars {recorded}, "
            f"and this installation has {own}: {advice}"
        )
