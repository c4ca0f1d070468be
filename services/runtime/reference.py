"""Reference data on the bus, so that every process uses the same and a recording holds it."""

from pathlib import Path

import structlog
from msgspec import UNSET
from msgspec.structs import astuple

from pricing.errors import InputError
from reports.inputs.parties import Party, Product, Reference, read_reference
from services.runtime.service import require_topics
from topics.bus import Bus, Record
from topics.catalogue import REFERENCE, Catalogue
from topics.events.base import event_message
from topics.events.reference import PartyRow, ReferencePublished, UpiRow, reference_event
from topics.reading.follower import Follower

log = structlog.get_logger()


def publish_reference(bus: Bus, catalogue: Catalogue, reference: Reference) -> None:
    require_topics(bus, catalogue, REFERENCE)
    bus.publish([event_message(catalogue, REFERENCE, _event(reference))])


class ReferenceLog:
    """The latest on the topic stands. Until there is any, or with no such topic, a process's own files do."""

    def __init__(self, bus: Bus, catalogue: Catalogue, own: Path | None = None) -> None:
        self._bus, self._catalogue = bus, catalogue
        self._follower = Follower(bus, catalogue, REFERENCE)
        self._own = self._latest = read_reference(own)
        self._own_event = _event(self._own) if own else None
        self._own_is_known = False
        self._unread: list[tuple[Record, InputError]] = []

    def latest(self) -> Reference:
        for record in (record for batch in self._follower.batches(self._follower.ends()) for record in batch):
            try:
                event = reference_event(record)
            except InputError as error:
                log.warning("stray_record_skipped", cause=str(error))
                self._unread.append((record, error))
                continue
            self._own_is_known |= event == self._own_event
            self._latest, self._unread = _reference(event), []
        return self._latest

    def unread(self) -> list[tuple[Record, InputError]]:
        """The records after the latest that could be read."""
        self.latest()
        return self._unread

    def offer_own(self) -> None:
        """Publish the process's files if they are new. Files that later data has replaced are not published again."""
        if self._own_event is None or not self._follower.ends():
            return
        is_latest = self.latest() == self._own
        if not self._own_is_known:
            publish_reference(self._bus, self._catalogue, self._own)
        elif not is_latest:
            log.warning("parties_outdated", cause="the reference topic holds later data, which is used")


def _event(reference: Reference) -> ReferencePublished:
    parties = {("", ""): reference.clearing_house} if reference.clearing_house else {}
    parties |= {(firm, ""): party for firm, party in reference.firms.items()} | dict(reference.accounts)
    return ReferencePublished(
        tuple(
            PartyRow(*key, party.lei, party.financial_entity, party.federal_entity)
            for key, party in sorted(parties.items())
        ),
        tuple(UpiRow(*product, upi) for product, upi in sorted(reference.upis.items())),
        delivery_types=dict(sorted(reference.delivery_types.items())) or UNSET,
    )


def _reference(event: ReferencePublished) -> Reference:
    parties = {(row.firm, row.account): Party(*astuple(row)[2:]) for row in event.parties}
    return Reference(
        clearing_house=parties.get(("", "")),
        firms={firm: party for (firm, account), party in parties.items() if firm and not account},
        accounts={key: party for key, party in parties.items() if key[1]},
        upis={Product(*astuple(row)[:-1]): row.upi for row in event.upis},
        delivery_types=event.delivery_types or {},
    )
