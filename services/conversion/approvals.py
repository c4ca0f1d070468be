"""What stands between a close and the book: its controls, the holds, and an approval where one is needed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version

from conversion.controls import (
    AGAINST_REGISTER,
    HOUSE_BALANCE,
    Control,
    check_names,
    overridden,
    refuse_failures,
)
from conversion.holds import Hold
from conversion.programs import control_settings
from pricing.errors import InputError
from services.closes.calendars import check_calendars
from services.closes.contract import Acceptance, Proposal
from services.closes.issuer import ISSUER
from services.closes.kinds import kind_of
from services.closes.readiness import readiness_of
from services.conversion.firm_topics import still_troubled
from services.runtime.cycles import Cycle
from services.runtime.previews import Preview, read_previews
from services.runtime.service import current_cutoffs
from topics import headers
from topics.bus import Record
from topics.catalogue import HOLDS
from topics.events.cycles import Approval, DayClosed
from topics.events.previews import PreviewProgressed
from topics.reading.orders import holds_before

RELEASE = version("swapover")
RELEASE_PARAMETER = "release"  # of a verdict: the version of swapover that gave it
_UNAPPROVED = Hold("only an approved close may book it: run `swapover preview`, then `swapover approve`")


@dataclass(frozen=True, slots=True)
class Clearance:
    controls: list[Control]
    holds: tuple[Hold, ...]
    notes: list[str]


def clear(
    proposal: Proposal,
    acceptance: Acceptance,
    record: Record,
    earlier: Sequence[Cycle],
    *,
    is_preview: bool,
    is_replayed: bool,
) -> Clearance:
    """Raises InputError to refuse the close. A preview goes on past a failed control, to show what else it finds."""
    close, bus, catalogue = proposal.close, proposal.bus, proposal.catalogue
    check_names(close.accepts)
    controls = overridden(acceptance.controls, close.accepts)
    holds = tuple(each.hold for each in holds_before(bus, catalogue, proposal.cutoffs))
    if is_preview:
        return Clearance(controls, holds, [])
    refuse_failures(controls)
    if close.looks_ahead:
        raise InputError("only a preview can look ahead")
    if close.approval and not is_replayed:
        preview = _check_approval(proposal, close.approval, acceptance, earlier)
        check_approver(preview, record.headers)
        controls = preview.controls
    elif not close.approval and (why := _why_approval_is_needed(proposal)):
        if acceptance.is_due_to_book:
            day = close.business_date
            raise InputError(f"{why}: run `swapover preview {day}`, then `swapover approve {day}`")
        holds += (_UNAPPROVED,)
    return Clearance(
        controls, holds, [*(str(each) for each in controls if each.is_news), *_who(close, record)]
    )


def _why_approval_is_needed(proposal: Proposal) -> str | None:
    settings = control_settings(proposal.program)
    if settings.require_approval or kind_of(proposal.program).amends:
        return "this close would book trades, and needs an approval"
    on_book = {
        HOUSE_BALANCE: settings.balance_tolerance is not None,
        AGAINST_REGISTER: settings.against_register,
    }
    for name, is_on in on_book.items():
        if is_on and name not in proposal.close.accepts:
            return f"control {name} can be judged only in a preview"
    return None


def _check_approval(
    proposal: Proposal, approval: Approval, acceptance: Acceptance, earlier: Sequence[Cycle]
) -> Preview:
    close = proposal.close
    found = [
        each for each in read_previews(proposal.bus, proposal.catalogue) if each.number == approval.preview
    ]
    if not found:
        raise InputError(f"there is no preview {approval.preview} to approve")
    preview = Preview.of(found[0])
    preview.check_approvable(earlier)
    preview.check_unchanged(proposal.bus, proposal.catalogue, proposal.cutoffs, proposal.program)
    shown = preview.started
    if control_settings(shown.program).require_approval:
        # The approver names the cut-offs, and could leave out a hold that was given after the preview.
        latest = {
            k: v for k, v in current_cutoffs(proposal.bus, proposal.catalogue).items() if k == HOLDS.name
        }
        preview.check_unchanged(
            proposal.bus, proposal.catalogue, {**proposal.cutoffs, **latest}, proposal.program
        )
    check_calendars(shown, "preview again")
    kind_of(shown.program).check_preview(proposal.bus, proposal.catalogue, shown)
    if (close.business_date, acceptance.timestamp, close.parameters, close.accepts, approval.totals) != (
        shown.business_date, shown.timestamp, preview.request.parameters, preview.request.accepts, preview.cycle.totals,
    ):  # fmt: skip
        raise InputError(f"the approval is not of what preview {approval.preview} showed")
    ends = preview.cycle.progress.values()
    troubled = {topic for each in ends if isinstance(each, PreviewProgressed) for topic in each.troubled}
    if changed := troubled ^ still_troubled(proposal.bus, proposal.catalogue, troubled):
        raise InputError(f"{min(changed)} has failed or been mended since the preview: preview again")
    if shown.parameters.get(ISSUER) != acceptance.parameters.get(ISSUER):
        raise InputError("the clearing house's LEI, which UTIs are issued under, has changed: preview again")
    if shown.release != RELEASE:
        raise InputError(
            f"the preview was made by swapover {shown.release}, and this is {RELEASE}: preview again"
        )
    return preview


def check_approver(preview: Preview, told: Mapping[str, str]) -> None:
    """The controls on who approves, and how. `told` are the approval's headers."""
    settings, number = control_settings(preview.started.program), preview.cycle.number
    preparer, approver = (each.get(headers.BY, "").strip() for each in (preview.cycle.close.headers, told))
    if settings.separate_approver and not (preparer and approver):
        raise InputError("both the preview and its approval must say who sent them: give --by NAME")
    if settings.separate_approver and preparer.casefold() == approver.casefold():
        raise InputError(f"{preparer} asked for preview {number}, so somebody else must approve it")
    needs_override = settings.require_override and not told.get(headers.OVERRIDE, "").strip()
    if needs_override and (obstacles := readiness_of(preview.cycle, ()).obstacles):
        raise InputError(
            f"preview {number} is NO GO ({'; '.join(obstacles)}): to book it even so, give --override REASON"
        )


def _who(close: DayClosed, record: Record) -> list[str]:
    if not (close.approval or close.accepts):
        return []
    done = f"preview {close.approval.preview} approved" if close.approval else "controls overridden"
    why = record.headers.get(headers.REASON)
    override = record.headers.get(headers.OVERRIDE)
    return [f"NO GO overridden: {override}"] * bool(override) + [
        f"{done} by {record.headers.get(headers.BY, 'a sender who gave no name')}{f': {why}' if why else ''}"
    ]
