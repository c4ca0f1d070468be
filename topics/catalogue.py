"""Every topic: what it is called, what it holds and how it is partitioned."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from urllib.parse import unquote

from pricing.errors import InputError
from topics.bus import Place

DEFAULT_PARTITIONS = 6
MAX_NAMESPACE_LENGTH = 80
_MAX_FIRM_LENGTH = 140  # with the longest namespace, within Kafka's 249 characters


class Layout(Enum):
    SINGLE = "one partition, so that its records have one order"
    BY_ACCOUNT = "partitioned like trades, by position account"
    PER_FIRM = "one topic for each firm, keyed by position account"


class Retention(Enum):
    FOR_EVER = "state is built from its records"
    MAY_EXPIRE = "its records are only delivered, so SWAPOVER_FIRM_RETENTION_DAYS may limit their life"


@dataclass(frozen=True, slots=True)
class Topic:
    name: str  # without the namespace
    layout: Layout
    holds: str
    optional: bool = False  # a namespace from before it existed lacks it, and runs on without
    retention: Retention = Retention.FOR_EVER


TRADES = Topic("trades", Layout.BY_ACCOUNT, "FpML for cleared, amended and terminated trades")
POSITIONS = Topic("positions", Layout.BY_ACCOUNT, "Futures and options positions")
MARKET = Topic(
    "market", Layout.SINGLE, "Curves, quotes, fixings and volatilities; later parts correct earlier"
)
REHEDGING = Topic("rehedging", Layout.SINGLE, "Elections and bids in a discounting transition")
EOD_CLOSE = Topic("eod-close", Layout.SINGLE, "Closes, each naming the cut-off of every input partition")
CONFIRMATIONS = Topic(
    "confirmations", Layout.PER_FIRM, "TERMINATED and CLEARED FpML", retention=Retention.MAY_EXPIRE
)
TRANSFERS = Topic(
    "transfers", Layout.PER_FIRM, "FIXML for futures and options", retention=Retention.MAY_EXPIRE
)
NIGHTS = Topic("nights", Layout.PER_FIRM, "A closing record for each cycle", optional=True)
CONVERSIONS = Topic("conversions", Layout.BY_ACCOUNT, "What each close did with each trade")
CYCLES = Topic(
    "cycles", Layout.BY_ACCOUNT, "Each partition's verdict on a close, progress and control totals"
)
DEAD_LETTERS = Topic("dead-letters", Layout.BY_ACCOUNT, "The bytes of every record that was refused")
SDR = Topic("sdr", Layout.BY_ACCOUNT, "Records for the swap data repository")
HOLDS = Topic("holds", Layout.SINGLE, "Who kept which trades out of conversions, and why", optional=True)
NETTING = Topic("netting", Layout.SINGLE, "Which accounts net or blend their swaps", optional=True)
BALANCES = Topic(
    "balances", Layout.SINGLE, "The margin that trades held when the book was taken over", optional=True
)
PORTS = Topic("ports", Layout.SINGLE, "Who ported which accounts to another firm", optional=True)
REGISTER = Topic("register", Layout.SINGLE, "The clearing system's own open trades, by day", optional=True)
DISMISSALS = Topic("dismissals", Layout.SINGLE, "Who set which bad records aside, and why", optional=True)
PREVIEW_REQUESTS = Topic(
    "preview-requests", Layout.SINGLE, "Closes to be tried, with nothing booked", optional=True
)
PREVIEWS = Topic(
    "previews", Layout.BY_ACCOUNT, "Each partition's progress and remarks in a preview", optional=True
)
CHECKPOINTS = Topic(
    "checkpoints", Layout.BY_ACCOUNT, "Each partition's state after a close, to start from", optional=True
)
REFERENCE = Topic("reference", Layout.SINGLE, "LEIs and UPIs; the latest stands", optional=True)
SUBMISSIONS = Topic(
    "submissions", Layout.SINGLE, "What was sent to the swap data repository, and its answers", optional=True
)
DELIVERIES = Topic(
    "deliveries", Layout.SINGLE, "The name and the receipt of each file delivered", optional=True
)
CLAIMS = Topic(
    "claims",
    Layout.SINGLE,
    "What partitions tell each other, so that a trade is in one account",
    optional=True,
)
SHARES = Topic("shares", Layout.SINGLE, "Which partitions each conversion worker takes", optional=True)

# A close's output is a function of these.
CUT_OFF_TOPICS = (TRADES, POSITIONS, MARKET, REHEDGING, HOLDS, NETTING, BALANCES, DISMISSALS, PORTS, REGISTER)
INPUTS = (*CUT_OFF_TOPICS, EOD_CLOSE)
OUTPUTS = (CONFIRMATIONS, TRANSFERS, CONVERSIONS, CYCLES, DEAD_LETTERS, SDR)
# Recorded, but neither replayed in order nor compared
ASIDES = (NIGHTS, PREVIEW_REQUESTS, PREVIEWS, CHECKPOINTS, REFERENCE, SUBMISSIONS, DELIVERIES, SHARES, CLAIMS)
TOPICS = INPUTS + OUTPUTS + ASIDES
SHARED_TOPICS = tuple(topic for topic in TOPICS if topic.layout is not Layout.PER_FIRM)
FIRM_TOPICS = (CONFIRMATIONS, TRANSFERS)  # those that a close itself writes


@dataclass(frozen=True, slots=True)
class Catalogue:
    """The names of one namespace's topics and groups."""

    namespace: str

    def __post_init__(self) -> None:
        words = self.namespace.split(".")
        if len(self.namespace) > MAX_NAMESPACE_LENGTH or not all(map(_WORD.fullmatch, words)):
            raise InputError(
                f"namespace {self.namespace!r}: use up to {MAX_NAMESPACE_LENGTH} letters, digits, '-', '_' "
                "and '.', starting with a letter or digit"
            )
        if clash := {topic.name for topic in FIRM_TOPICS}.intersection(words[1:]):
            raise InputError(f"namespace {self.namespace!r}: {clash.pop()!r} is kept for firms' topics")

    def name(self, topic: Topic) -> str:
        return f"{self.namespace}.{topic.name}"

    def bare(self, name: str) -> str:
        """A topic's name without the namespace."""
        return name.removeprefix(f"{self.namespace}.")

    def firm_prefix(self, topic: Topic) -> str:
        return f"{self.name(topic)}."

    def firm_topic(self, topic: Topic, firm: str) -> str:
        return self.firm_prefix(topic) + kafka_name(firm)

    def firm_topics(self, firms: Iterable[str]) -> list[str]:
        return [self.firm_topic(topic, firm) for firm in firms for topic in FIRM_TOPICS]

    def among(self, topic: Topic, names: Iterable[str]) -> list[str]:
        """Those of `names` that are this topic, or a firm's one of it."""
        if topic.layout is Layout.PER_FIRM:
            return sorted(name for name in names if name.startswith(self.firm_prefix(topic)))
        return [name for name in names if name == self.name(topic)]

    def topic_named(self, name: str) -> Topic | None:
        return next((topic for topic in TOPICS if self.among(topic, [name])), None)

    def places(self, known: Mapping[str, int], *topics: Topic) -> list[Place]:
        """Every partition of these topics, every firm's included, among a bus's `known` partition counts."""
        names = [name for topic in topics for name in self.among(topic, known)]
        return [Place(name, partition) for name in names for partition in range(known[name])]

    def group(self, service: str) -> str:
        return f"{self.namespace}.{service}"

    def firm_group_prefix(self, firm: str) -> str:
        return f"{self.namespace}.firm.{kafka_name(firm)}."

    def layout(self, partitions: int) -> dict[str, int]:
        """The partition count of each topic that is not a firm's."""
        return {self.name(t): partitions if t.layout is Layout.BY_ACCOUNT else 1 for t in SHARED_TOPICS}


_WORD = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")
_UNSAFE = re.compile(rb"[^A-Za-z0-9-]")


def firm_in(name: str) -> str | None:
    """The text that `kafka_name` made this of, unless it was too long to keep."""
    text = unquote(name.replace("_", "%"))
    return text if kafka_name(text) == name else None


def kafka_name(text: str) -> str:
    """`text` as part of a topic name. Different texts give different names.

    Kafka takes '.' and '_' for the same character, so both are escaped, as is any other byte: '_' and two
    hex digits. No escape gives '__', which marks a name that was too long and ends in its SHA-256.
    """
    raw = text.encode("utf-8", "surrogatepass")
    name = _UNSAFE.sub(lambda found: b"_%02X" % found[0][0], raw).decode()
    if 0 < len(name) <= _MAX_FIRM_LENGTH:
        return name
    return f"{name[:64]}__{hashlib.sha256(raw).hexdigest()}"
