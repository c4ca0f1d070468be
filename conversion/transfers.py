"""Who holds a trade, when several accounts have news of it. A position is one id in one account at a time.

The answer depends only on the claims, so every partition finds the same, and so does one alone.
"""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import cmp_to_key
from typing import Literal

from conversion.ledger.postings import LedgerItem
from conversion.news import NO_STAMP, Stamp
from pricing.terms import Terms

ClaimKind = Literal[
    "cleared",  # a first clearing
    "moved",  # an amendment or a transfer in, which says that the trade is now in this account
    "replaces",  # a trade with another id that takes its place, such as a transfer or a remnant
    "gone",  # a transfer out
    "ended",  # a termination, in an account that has had no other news of it
    "unapplied",  # a message that names it, and was refused
]

_WAITS = "a transfer out waits for its transfer in, so that the position moves whole"
_BOOKED = "its transfer is booked"


class Claim(Terms, frozen=True):
    """What one account has heard of a trade. This is also a stored form."""

    subject: str  # the id that is claimed
    account: str
    kind: ClaimKind
    stamp: Stamp = NO_STAMP
    trade_id: str = ""  # that of a trade which `replaces` the subject
    is_holder: bool = False  # an earlier close had it in this account
    is_terminated: bool = False
    left_on: date | None = None  # the close at which it left the book
    fate: str = ""  # how it left, unless by a termination; or why a message was refused
    fees: tuple[LedgerItem, ...] = ()  # confirmed, and still to fall due
    record: tuple[int, int] | None = None  # the partition and the offset of its message
    partition: int = 0


class Ruling(Terms, frozen=True):
    """What becomes of one claim. This is also a stored form."""

    claim: Claim
    action: Literal["enter", "leave", "supersede", "reject", "hold"]
    reason: str = ""
    other: Claim | None = None  # whose place it takes, what takes its place, or why it is held


def rulings(claims: Iterable[Claim], *, waits: bool = True) -> list[Ruling]:
    """For the claims on one id, in the order to apply them. Unless it `waits`, a transfer out alone ends the trade."""
    ordered = sorted(sorted(claims, key=_usual_order), key=cmp_to_key(_by_stamp))
    positions = [each for each in ordered if each.kind in ("cleared", "moved") or each.is_holder]
    first = next((each for each in positions if each.is_holder), None) or next(iter(positions), None)
    if first is None:
        return list(_without_position(ordered))
    owner, found = first, [Ruling(first, "enter")] * (not first.is_holder)
    outs = [each for each in ordered if each.kind == "gone"]
    for claim in ordered:
        if claim is first or claim.kind in ("gone", "unapplied"):
            continue
        is_given_up = any(each.account == owner.account and not _is_old(each, owner) for each in outs)
        if refusal := _refusal(claim, owner, is_given_up=is_given_up):
            found.append(refusal)
            continue
        found += [Ruling(owner, "leave", other=claim)]
        found.append(Ruling(claim, "enter", other=owner))
        if claim.kind != "replaces":  # several trades may replace one
            owner = claim
    is_replaced = any(each.action == "enter" and each.claim.kind == "replaces" for each in found)
    for claim in outs:
        ruling = _of_transfer_out(claim, owner, is_replaced=is_replaced)
        if ruling.reason == _WAITS and not waits:
            found.append(Ruling(owner, "leave", other=claim))
            ruling, is_replaced = Ruling(claim, "supersede", _BOOKED), True
        found.append(ruling)
    faults = [Ruling(each, "reject", each.fate) for each in ordered if each.kind == "unapplied"]
    faults = [each for each in faults if not _is_old(each.claim, owner)]
    faults += [each for each in found if each.action == "reject"]
    if not (owner.left_on or owner.is_terminated or is_replaced):
        found += [Ruling(owner, "hold", each.reason, each.claim) for each in faults]
    return found


def _usual_order(claim: Claim) -> tuple[bool, bool, str, str]:
    """Where the messages do not say which is later. The order of arrival would depend on the partitions."""
    return claim.kind != "cleared", not claim.is_terminated, claim.account, claim.trade_id


def _by_stamp(one: Claim, other: Claim) -> int:
    return other.stamp.is_before(one.stamp) - one.stamp.is_before(other.stamp)


def _is_old(claim: Claim, owner: Claim) -> bool:
    return claim.stamp.is_before(owner.stamp)


def _without_position(claims: list[Claim]) -> Iterator[Ruling]:
    """Only terminations are known, so the first stands."""
    for number, claim in enumerate(each for each in claims if each.kind in ("ended", "gone")):
        yield (
            Ruling(claim, "supersede", "the trade is terminated already")
            if number
            else Ruling(claim, "enter")
        )
    # The old account has the flows up to this close, so the new one must not be paid them too.
    if out := next((each for each in claims if each.kind == "gone"), None):
        yield from (Ruling(each, "enter", other=out) for each in claims if each.kind == "replaces")


def _refusal(claim: Claim, owner: Claim, *, is_given_up: bool) -> Ruling | None:
    subject, has_ended = claim.subject, owner.is_terminated or owner.left_on
    # The two halves of a transfer may be written in either order, so a trade's first account does not outrank them.
    may_be_history = owner.kind != "cleared" or (claim.kind != "cleared" and (owner.fate or not has_ended))
    if claim.kind != "replaces" and _is_old(claim, owner) and may_be_history:
        return Ruling(
            claim, "supersede", f"older than the news that trade {subject} is in account {owner.account}"
        )
    if owner.fate:
        return Ruling(claim, "reject", f"trade {subject} has left the book: it was {owner.fate}")
    if claim.kind == "ended" and has_ended:
        return Ruling(claim, "supersede", "the trade is terminated already")
    if claim.kind == "ended" or (claim.kind == "cleared" and not (has_ended or is_given_up)):
        return Ruling(
            claim, "reject", f"tradeId {subject} belongs to another position account, {owner.account}"
        )
    return None


def _of_transfer_out(claim: Claim, owner: Claim, *, is_replaced: bool) -> Ruling:
    """The transfer in moves the position. This half alone moves nothing."""
    if owner.fate and claim.account == owner.account and not _is_old(claim, owner):
        return Ruling(claim, "reject", f"trade {claim.subject} has left the book: it was {owner.fate}")
    has_moved = is_replaced or owner.left_on or owner.is_terminated or claim.account != owner.account
    if has_moved or _is_old(claim, owner):
        return Ruling(claim, "supersede", _BOOKED)
    return Ruling(claim, "reject", _WAITS)
