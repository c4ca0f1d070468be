"""Who holds a trade, when several accounts have news of it. A position is one id in one account at a time.

The answer depends only on the claims, so every partition finds the same, and so does one alone.
"""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import cmp_to_key
from typing import Literal

from msgspec.structs import replace

from conversion.ledger.postings import LedgerItem
from conversion.news import NO_STAMP, Stamp, Termination
from conversion.trade import VOID
from pricing.errors import InputError
from pricing.terms import AnyProduct, Terms

ClaimKind = Literal[
    "cleared",  # a first clearing
    "moved",  # an amendment or a transfer in, which says that the trade is now in this account
    "replaces",  # a trade with another id that takes its place, such as a transfer or a remnant
    "gone",  # a transfer out
    "ended",  # a termination, in an account that has had no other news of it
    "event",  # a termination or a void that gives only the trade's id, and so names no account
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
    fees: tuple[LedgerItem, ...] = ()  # that the house has confirmed
    record: tuple[int, int] | None = None  # the partition and the offset of its message
    partition: int = 0
    restated: Stamp = NO_STAMP  # of the last news, other than a first clearing, that stated all its terms
    is_change: bool = False  # a refused message seems to be other than a first clearing
    product: AnyProduct | None = None  # a position's terms. No ruling keeps them
    source: str = ""  # this and the next two are an event's
    termination: Termination | None = None
    event: str | None = None


class Ruling(Terms, frozen=True):
    """What becomes of one claim. This is also a stored form."""

    claim: Claim
    action: Literal["enter", "leave", "change", "supersede", "reject", "hold"]
    reason: str = ""
    other: Claim | None = None  # whose place it takes, what takes its place or changes it, or why it is held


def rulings(claims: Iterable[Claim], *, waits: bool = True) -> list[Ruling]:
    """For the claims on one id, in the order to apply them. Unless it `waits`, a transfer out alone ends the trade."""
    return [
        replace(
            each,
            claim=replace(each.claim, product=None),
            other=each.other and replace(each.other, product=None),
        )
        for each in _rulings(claims, waits=waits)
    ]


def _rulings(claims: Iterable[Claim], *, waits: bool) -> list[Ruling]:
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
        if claim.kind == "event":
            ruling, owner = _of_event(claim, owner)
            found.append(ruling)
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
    is_live = not (owner.left_on or owner.is_terminated or is_replaced)
    if is_live:
        found += [Ruling(owner, "hold", each.reason, each.claim) for each in found if each.action == "reject"]
    for claim in (each for each in ordered if each.kind == "unapplied"):
        if claim.stamp.is_before(owner.restated if claim.is_change else owner.stamp):
            found.append(Ruling(claim, "supersede", "mended by later news"))
        elif is_live:  # the hold goes to where the trade is, since later news can mend it only there
            found += [Ruling(claim, "leave", other=owner), Ruling(owner, "hold", claim.fate, claim)]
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
    end = next((each for each in claims if each.kind in ("ended", "gone")), None)
    for claim in claims:
        if claim.kind == "event" and end:
            yield Ruling(claim, "supersede", "the trade is terminated already")
        elif claim.kind == "event":
            yield Ruling(claim, "reject", f"it gives only the id {claim.subject}, and no trade has that id")
        elif claim.kind == "replaces" and end:
            # The old position has the flows up to this close, so the new one must not be paid them too.
            yield Ruling(claim, "enter", other=end)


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


def _of_event(claim: Claim, owner: Claim) -> tuple[Ruling, Claim]:
    """With the position as the event leaves it."""
    event, gone = claim.termination or Termination(), f"trade {claim.subject} has left the book"
    if owner.left_on or not owner.product:
        if _is_old(claim, owner) or not (owner.fate or event.outstanding or claim.event == VOID):
            return Ruling(claim, "supersede", f"{gone} already"), owner
        return Ruling(claim, "reject", f"{gone}: it was {owner.fate or 'terminated'}"), owner
    if _is_old(claim, owner):
        return Ruling(owner, "change", other=claim), owner
    try:
        product = event.applied_to(owner.product)
    except InputError as problem:
        return Ruling(claim, "reject", str(problem)), owner
    has_ended = owner.is_terminated or not event.outstanding
    return Ruling(owner, "change", other=claim), replace(owner, product=product, is_terminated=has_ended)


def _of_transfer_out(claim: Claim, owner: Claim, *, is_replaced: bool) -> Ruling:
    """The transfer in moves the position. This half alone moves nothing."""
    if owner.fate and claim.account == owner.account and not _is_old(claim, owner):
        return Ruling(claim, "reject", f"trade {claim.subject} has left the book: it was {owner.fate}")
    has_moved = is_replaced or owner.left_on or owner.is_terminated or claim.account != owner.account
    if has_moved or _is_old(claim, owner):
        return Ruling(claim, "supersede", _BOOKED)
    return Ruling(claim, "reject", _WAITS)
