"""What a complete cycle sent to each firm, summed up as its closing record."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Generator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import unquote

from conversion.ledger.postings import ZERO
from reports.catalogue import POSTINGS, Audience, identify
from reports.csv_out import as_it_was
from reports.files_out import safe_name
from services.closes.contract import Exported
from services.closes.export import same_day, write_reports
from services.closes.kinds import kind_named, messages_due, reader_of
from services.closes.output.cash import read_postings
from services.runtime.cycle_records import CycleRecords
from services.runtime.cycles import Cycle, CycleLog
from services.runtime.spans import Span
from services.runtime.worker import Pace, Steps
from topics import headers
from topics.bus import Bus, BusError, Place, Record, read_batches
from topics.catalogue import CONFIRMATIONS, FIRM_TOPICS, TRANSFERS, Catalogue, Topic, kafka_name
from topics.events.nights import AccountCash, ClosingRecord, HeldTrade, ReportFile, digest_of

# Decoding every event again would double the cost of the reports, and nearly all have none of these words.
_SIGNS_OF_A_FAULT = (b"held", b"rejected")
_CashKey = tuple[str, str, str, str]  # the account, origin, currency and value date


@dataclass(slots=True)
class _FirmTotals:
    sha256s: dict[tuple[Topic, bytes], list[bytes]] = field(default_factory=lambda: defaultdict(list))
    spans: dict[Place, Span] = field(default_factory=dict)
    cash: dict[_CashKey, Decimal] = field(default_factory=dict)
    held: set[HeldTrade] = field(default_factory=set)


class ClosingRecords:
    """Write the reports, then read the messages, then ask for any firm's record."""

    def __init__(
        self, bus: Bus, catalogue: Catalogue, cycle: Cycle, log: CycleLog, is_wanted: Callable[[str], bool]
    ) -> None:
        """`is_wanted` chooses firms as `Output.is_wanted` does. No other firm's files or record may be used."""
        self.is_wanted = is_wanted
        self._confirmed: Counter[str] = Counter()  # by firm, if the kind of close counts them
        self._bus, self._catalogue, self.cycle, self._log = bus, catalogue, cycle, log
        self._totals: dict[str, _FirmTotals] = defaultdict(
            _FirmTotals
        )  # by the firm's part of a topic's name
        self._files: dict[str, list[ReportFile]] = defaultdict(list)  # by its part of a file's name
        self._due = messages_due(cycle)
        if TRANSFERS in self._due:  # The control totals do not count these messages, so the events must.
            self._due[TRANSFERS] = 0
        self.firms: set[str] = set()  # those that have cash or held trades

    def write_reports(self, folder: Path) -> Generator[Pace, None, Exported]:
        """The folder must be empty, so that what it then holds is this cycle's."""
        cycle = self.cycle
        write = partial(
            write_reports, self._bus, self._catalogue, cycle, log=self._log, is_wanted=self.is_wanted
        )
        exported = yield from write(folder, watch=self._watch, count_confirmations=self._count)
        for path in sorted(folder.iterdir()):
            if (
                (found := identify(path.name))
                and found.report.audience is Audience.FIRM
                and self.is_wanted(found.firm)
            ):
                self._files[found.firm].append(ReportFile(path.name, sha256_of(path)))
                if "~" not in found.firm:  # A long id is cut short in the name.
                    self.firms.add(unquote(found.firm))
                yield Pace.BUSY
        if not same_day(cycle, self._log):
            yield from self._sum_cash(folder)
            return exported
        with TemporaryDirectory(dir=folder) as alone:  # The day's files hold another program's postings too.
            yield from write(Path(alone), alone=True)
            yield from self._sum_cash(Path(alone))
        return exported

    def _count(self, firm: str, confirmations: int) -> None:
        self._confirmed[firm] += confirmations

    def _watch(self, records: Sequence[Record]) -> None:
        kind = kind_named(self.cycle.kind)
        if TRANSFERS in self._due and records:
            reader = reader_of(records[0], kind)
            totals = reader.totals([reader.read(each)[1] for each in records])
            self._due[TRANSFERS] += kind.view.messages_due(totals)[TRANSFERS]
        for record in records:
            if any(sign in record.value for sign in _SIGNS_OF_A_FAULT):
                item, _ = reader_of(record, kind).read(record)
                if item.fault and item.firm:
                    self._of(item.firm).held.add(
                        HeldTrade(item.account, item.label, item.outcome, item.fault)
                    )
                    self.firms.add(item.firm)

    def _sum_cash(self, folder: Path) -> Steps:
        for path in sorted(folder.iterdir()):
            if not ((found := POSTINGS.pattern.fullmatch(path.name)) and self.is_wanted(found["firm"])):
                continue
            sums: dict[_CashKey, Decimal] | None = None
            rows = read_postings(path, "firm", "account", "origin", "currency", "value_date", "amount")
            for number, (firm, account, origin, currency, value_date, amount) in enumerate(rows):
                if sums is None:
                    self.firms.add(as_it_was(firm))
                    sums = self._of(as_it_was(firm)).cash
                if amount:
                    key = as_it_was(account), origin, currency, value_date
                    sums[key] = sums.get(key, ZERO) + Decimal(amount)
                if number % 20_000 == 0:
                    yield Pace.BUSY

    def read_messages(self) -> Steps:
        """Raises BusError unless it finds as many as are due, since a record would then mislead."""
        finder = CycleRecords(self._bus, self._catalogue, self._log.cycles, messages_due)
        for topic in FIRM_TOPICS:
            due, firms = self._due.get(topic, 0), None
            if topic is CONFIRMATIONS and self._confirmed:  # Then no other firm's topic need be read.
                due, firms = self._confirmed.total(), +self._confirmed
            if not due:
                continue
            selection = finder.selection(topic, [self.cycle], firms)
            found = yield from self._read(topic, selection.spans)
            if found < due:
                found += yield from self._read(topic, selection.rest)
            if found != due:
                raise BusError(
                    f"cycle {self.cycle.number} sent {due:,} {topic.name} to these firms, and this login finds "
                    f"{found:,}: run `swapover topics acls`, unless they have expired"
                )

    def _read(self, topic: Topic, spans: Sequence[Span]) -> Generator[Pace, None, int]:
        number, prefix, count = str(self.cycle.number), self._catalogue.firm_prefix(topic), 0
        while spans:  # One reader takes one span of each partition.
            chosen = {each.place: each for each in spans}
            spans = [each for each in spans if each != chosen[each.place]]
            starts, ends = {p: e.start for p, e in chosen.items()}, {p: e.end for p, e in chosen.items()}
            for batch in read_batches(self._bus, ends, starts):
                for record in (each for each in batch if each.headers.get(headers.CYCLE) == number):
                    totals, place, at = (
                        self._totals[record.topic.removeprefix(prefix)],
                        record.place,
                        record.offset,
                    )
                    totals.sha256s[topic, record.key or b""].append(hashlib.sha256(record.value).digest())
                    _, start, end = totals.spans.get(place, (place, at, at))
                    totals.spans[place] = Span(place, min(start, at), max(end, at + 1))
                    count += 1
                yield Pace.BUSY
        return count

    @property
    def inherited(self) -> dict[str, str]:
        """Once a namespace has held a rehearsal, every later close is part of it."""
        closes = (each.close for each in self._log.cycles if each.number <= self.cycle.number)
        return {name: value for close in closes for name, value in headers.inherited(close.headers).items()}

    def spans(self, firm: str) -> list[Span]:
        """Where the firm's messages are. Another cycle's may lie among them."""
        return sorted(self._of(firm).spans.values())

    def record(self, firm: str, accounts: Collection[str] | None = None) -> ClosingRecord:
        """With `accounts` it is one client's, whose caller lists the files that the client gets."""
        started, totals = self.cycle.started, self._of(firm)
        if started is None:
            raise RuntimeError(f"cycle {self.cycle.number} did not run, so it has no closing record")

        def is_own(account: str) -> bool:
            return accounts is None or account in accounts

        sent = [(topic, own) for (topic, key), own in totals.sha256s.items() if is_own(key.decode())]
        held = sorted(each for each in totals.held if is_own(each.account))
        return ClosingRecord(
            firm=firm,
            business_date=started.business_date,
            cycle=self.cycle.number,
            kind=str(self.cycle.kind),
            confirmations=sum(len(own) for topic, own in sent if topic is CONFIRMATIONS),
            transfers=sum(len(own) for topic, own in sent if topic is not CONFIRMATIONS),
            digest=digest_of(each for _, own in sent for each in own),
            cash=tuple(
                AccountCash(
                    account, origin or None, currency, date.fromisoformat(day) if day else None, amount
                )
                for (account, origin, currency, day), amount in sorted(totals.cash.items())
                if is_own(account)
            ),
            held_count=len(held),
            held=tuple(held),
            reports=tuple(self._files[safe_name(firm)]) if accounts is None else (),
            program={key: value for key, value in started.program.items() if key != "controls"},
        )

    def _of(self, firm: str) -> _FirmTotals:
        return self._totals[kafka_name(firm)]


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
