"""An auction from files to files."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from conversion.discounting.auction import Entrant
from conversion.discounting.elections import AccountKey, match_elections
from conversion.discounting.hedge_swaps import OFFSET, WON, is_rehedge
from conversion.discounting.program import DiscountingProgram
from conversion.discounting.results import Election
from conversion.discounting.winners import Sale
from conversion.trade import Trade
from fpml.reading.documents import Unreadable, read_document
from pricing.errors import InputError
from reports.catalogue import ENTRANTS
from reports.inputs.auction import read_entrants
from reports.inputs.parties import Reference
from reports.inputs.sources import list_sources
from services.closes.discounting.closer import DiscountingEvents
from services.closes.discounting.files import REPORTS, earlier_swaps, write_auction
from services.closes.discounting.standalone import write_booked
from services.closes.output.tables import sorted_tables
from services.closes.output.whole_output import whole_output


def read_rehedges(
    folder: Path, entrants: Sequence[Entrant], events: DiscountingEvents
) -> dict[Entrant, list[Trade]]:
    """Each entrant's swaps, from the transition's confirmations. One that cannot be read could be anybody's."""
    hedges: dict[AccountKey, dict[str, Trade]] = defaultdict(dict)
    for source in list_sources([folder / "fpml" if (folder / "fpml").is_dir() else folder]):
        for trade in read_document(source.read()):
            if isinstance(trade, Unreadable):
                raise InputError(f"{source.name} cannot be read: {trade.reason}")
            if is_rehedge(trade, events.program):
                hedges[trade.firm, trade.account][trade.trade_id] = trade
    by_election = {Election(entrant.account, entrant.firm): entrant for entrant in entrants}
    matched, refused = match_elections(by_election, hedges)
    if refused:
        raise InputError(f"{folder}: {refused[0][1]}")
    return {by_election[election]: list(hedges[key].values()) for key, election in matched.items()}


def check_agreed(folder: Path, entrants: Sequence[Entrant], program: DiscountingProgram) -> None:
    """The transition lists only accounts that have a signed agreement, so no other may be added."""
    listed = read_entrants(folder / ENTRANTS.name, program.rehedge.years)
    elections = [Election(each.account, each.firm) for each in entrants]
    if refused := match_elections(elections, [(each.firm or "", each.account) for each in listed])[1]:
        raise InputError(
            f"account {refused[0][0].account} has no signed agreement on record: it is not in {folder / ENTRANTS.name}"
        )


def write_sale(
    sale: Sale,
    hedges: dict[Entrant, list[Trade]] | None,
    events: DiscountingEvents,
    out: Path,
    reference: Reference,
) -> int:
    """The result, and with `hedges` the offsetting trades and the winners'. Returns the count of the first."""
    offsets = [events.offset(hedges[each.entrant], each.charge) for each in sale.result.allocations if hedges]
    with whole_output(out) as staging, sorted_tables(staging.folder, REPORTS) as add:
        add(write_booked([*offsets, *map(events.award, sale.winners)], staging.folder, reference)[0])
        write_auction(staging.folder, sale.result)
        for role in (OFFSET, WON):
            staging.superseded.update(earlier_swaps(out, events.program.ids, role, events.business_date))
    return sum(len(each.confirmations) for each in offsets)
