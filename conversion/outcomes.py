"""What the outcomes of every kind of close have in common."""

import re
from collections.abc import Mapping

FAULTS = ("held", "rejected")  # those that need a person's attention
BOOKED = ("converted", "split", "netted", "blended", "revalued")  # those that change a trade of the book
INDICATIVE = "deferred"  # the outcome whose cash is only an indication
WOULD_BE_HELD = "would_be_held"  # counts the deferred trades that, as things stand, cannot convert
SCOPE_PREFIX = "out_of_scope: "  # of the counts that tell those outcomes apart
NOTE_PREFIX = "note: "  # of the counts that are remarks for a summary
_AS_THINGS_STAND = ", but as things stand it would be held: "
_PARTICULARS = re.compile(r"(?<![\w./\[-])-?\d(?:[\d,.:-]*\d)?(?![\w\]-])")


def reason_pattern(reason: str) -> str:
    """Without its ids, amounts and dates, so that trades with one cause share it."""
    return _PARTICULARS.sub("\N{HORIZONTAL ELLIPSIS}", reason[:300])


def held_when_due(due: object, cause: str) -> str:
    """The reason of a deferred trade that would be held."""
    return f"due on {due}{_AS_THINGS_STAND}{cause}"


def future_hold(outcome: str, reason: str) -> str:
    """Why a deferred trade would be held when it is due, or else nothing."""
    return reason.partition(_AS_THINGS_STAND)[2] if outcome == INDICATIVE else ""


def scope_lines(counts: Mapping[str, int]) -> list[str]:
    """One such as "out_of_scope: 2 replacement, 1 terminated", if there are any."""
    names = sorted(name for name in counts if name.startswith(SCOPE_PREFIX))
    found = ", ".join(f"{counts[name]:,} {name.removeprefix(SCOPE_PREFIX)}" for name in names)
    return [SCOPE_PREFIX + found] if found else []


def count_faults(outcomes: Mapping[str, int], counts: Mapping[str, int]) -> int:
    return sum(outcomes.get(each, 0) for each in FAULTS) + counts.get(WOULD_BE_HELD, 0)
