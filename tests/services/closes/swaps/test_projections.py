"""A part of an event says what the whole does, whatever its headers claim."""

from contextlib import closing

import pytest
from msgspec.structs import replace

from pricing.errors import InputError
from services.closes.swaps.closer import sdr_records_of
from services.closes.swaps.projections import firm_of, may_have_sdr_records, without_indicative
from tests.bus_support import PRIMARY, Desk
from tests.services.closes.swaps.test_netting import REFERENCE, stock
from topics.catalogue import CONVERSIONS
from topics.events.conversions import encode_event, trade_event
from topics.formats import NewerFormatError


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("projections")
    with closing(Desk(folder / "bus.tape", "night", folder, partitions=1)) as desk:
        desk.trades(b"<not a trade")
        stock(desk)
        desk.close_day(PRIMARY)
        desk.run("conversion")
        assert set(desk.outcomes()) >= {"deferred", "converted", "netted", "blended", "rejected"}
        found = desk.records(CONVERSIONS)
    return [*found, *(replace(each, headers={"status": "deferred"}) for each in found)]


@pytest.mark.parametrize("has_valuations", [False, True])
def test_the_reporter_passes_over_only_events_with_nothing_to_report(records, has_valuations):
    for record in records:
        event = replace(trade_event(record), sdr_valuations=has_valuations)
        is_due = has_valuations or bool(sdr_records_of(event, REFERENCE))
        assert may_have_sdr_records(replace(record, value=encode_event(event))) is is_due


def test_only_an_indicative_conversion_is_left_out(records):
    for record in records:
        event = trade_event(record)
        if event.outcome == "deferred":
            assert event.result.conversion
            event = replace(event, result=replace(event.result, conversion=None))
        assert encode_event(without_indicative(record)) == encode_event(event)
        assert firm_of(record) == (event.firm or "")


@pytest.mark.parametrize("project", [firm_of, may_have_sdr_records, without_indicative])
def test_an_event_that_is_cut_short_or_newer_is_refused(records, project):
    record = next(each for each in records if each.headers["status"] == "deferred")
    with pytest.raises(InputError, match="cannot be read"):
        project(replace(record, value=record.value[:-1]))
    with pytest.raises(NewerFormatError):
        project(replace(record, value=record.value.replace(b'"format":1', b'"format":9')))
