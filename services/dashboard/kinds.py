"""The kinds of close that the dashboard shows. A new one is added here."""

from services.dashboard.items import Kind
from services.dashboard.swaps import Swaps

KINDS: dict[str, Kind] = {kind.name: kind for kind in (Swaps(),)}
BY_EVENT_TYPE = {event_type: kind for kind in KINDS.values() for event_type in kind.event_types}
