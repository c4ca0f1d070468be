"""The two sides of a `diff`, each opened by its name and brought to a form that the other has too."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from pricing.errors import InputError
from services.closes.export import export_cycles
from services.closes.swaps.files import indicative_lines
from services.runtime.cycles import Cycle
from swapover.operations.status import cycle_line, read_cycles
from swapover.rehearsal.folder_items import FolderItems
from swapover.rehearsal.indicative_items import DAY, FIRM, IndicativeTable
from swapover.rehearsal.items import DiffItem
from swapover.rehearsal.recording import namespace_on_tape, split_tape_name
from swapover.rehearsal.topic_items import TopicItems
from topics import headers
from topics.bus import Bus
from topics.catalogue import CONVERSIONS, Catalogue
from topics.events.conversions import read_trade_closed
from topics.settings import BusSettings

_SQLITE = b"SQLite format 3\0"


@dataclass(frozen=True, slots=True)
class Run:
    label: str
    bus: Bus
    catalogue: Catalogue
    cycles: list[Cycle]
    items: TopicItems

    def report(self) -> IndicativeTable:
        events = (
            read_trade_closed(record.value, record.address)
            for record in self.items.records(CONVERSIONS)
            if record.headers.get(headers.TYPE) == headers.TRADE_CLOSED
        )
        texts = (text.decode() for event in events for *_, text in indicative_lines(event))
        return IndicativeTable.of_lines(
            self.label, (line + "\n" for text in texts for line in text.split("\n")[:-1])
        )


Side = Run | FolderItems | IndicativeTable


@dataclass(frozen=True, slots=True)
class ReportItems:
    reports: Callable[[], Iterable[IndicativeTable]]
    only: dict[str, set[str]]  # by column, the values of the rows to keep

    def __iter__(self) -> Iterator[DiffItem]:
        for report in self.reports():
            for row in report.rows():
                if all(report.cell(row, name) in values for name, values in self.only.items()):
                    yield report.item(row)


class DiffSides:
    """Two namespaces are compared by their records, and a namespace and a folder by their files.

    With a report on either side, only the indicative reports are compared.
    """

    def __init__(self, stack: ExitStack, settings: BusSettings, advance: Callable[[int], None]) -> None:
        self._stack, self._settings, self._advance = stack, settings, advance
        self._notes: list[str] = []
        self._reports: list[IndicativeTable] = []

    @property
    def notes(self) -> list[str]:
        """These are complete only once the items have been read."""
        return list(dict.fromkeys(self._notes + [n for each in self._reports for n in sorted(each.notes)]))

    def open(self, name_a: str, name_b: str) -> tuple[Iterable[DiffItem], Iterable[DiffItem]]:
        a, b = self._open(name_a), self._open(name_b)
        if isinstance(a, IndicativeTable) or isinstance(b, IndicativeTable):
            return self._report_items(a, name_a, b), self._report_items(b, name_b, a)
        if isinstance(a, Run) and isinstance(b, Run):
            if _programs(a) != _programs(b):
                self._notes.append("the two runs' closes differ in their dates or their programs")
            return a.items, b.items
        return self._files(a, name_a), self._files(b, name_b)

    def _open(self, name: str) -> Side:
        if "://" in name:
            scheme, _, rest = name.partition("://")
            servers, _, namespace = rest.partition("/")
            bus = self._connect(f"{scheme}://{servers}")
            return self._run(name, bus, Catalogue(namespace or self._settings.namespace))
        file_name, named = split_tape_name(name)
        path = Path(file_name)
        if not path.exists():
            raise InputError(f"there is no tape, folder or report {path}")
        if named or _is_tape(path):
            tape = self._connect(file_name)
            return self._run(name, tape, namespace_on_tape(tape, file_name, named, self._settings.namespace))
        side = FolderItems(path) if path.is_dir() else IndicativeTable.in_file(path)
        self._reports += [side] if isinstance(side, IndicativeTable) else side.reports
        return side

    def _connect(self, address: str) -> Bus:
        return self._stack.enter_context(closing(self._settings.model_copy(update={"bus": address}).open()))

    def _run(self, name: str, bus: Bus, catalogue: Catalogue) -> Run:
        cycles, _ = read_cycles(bus, catalogue)
        if not cycles:
            raise InputError(f"{name}: no close has been sent in {catalogue.namespace}")
        self._notes += [f"{name}: {cycle_line(cycle)}" for cycle in cycles if cycle.state != "complete"]
        return Run(name, bus, catalogue, cycles, TopicItems(bus, catalogue))

    def _files(self, side: Run | FolderItems, name: str) -> FolderItems:
        if isinstance(side, FolderItems):
            if side.passed_over:
                self._notes.append(f"not compared in {name}: {', '.join(side.passed_over[:10])}")
            return side
        complete = [cycle for cycle in side.cycles if cycle.state == "complete"]
        if not complete:
            raise InputError(f"{name}: no cycle is complete")
        folder = Path(self._stack.enter_context(TemporaryDirectory(prefix="swapover-")))
        exported = export_cycles(side.bus, side.catalogue, complete, folder, self._advance)
        self._notes += [
            f"{name}: the SDR records of {c.business_date} are not all sent" for c in exported.unreported
        ]
        return FolderItems(folder)

    def _report_items(self, side: Side, name: str, other: Side) -> ReportItems:
        if isinstance(side, IndicativeTable):
            return ReportItems(lambda: [side], {})
        only = _scope(other) if isinstance(other, IndicativeTable) else {}
        scope = "".join(f", for {column} {' '.join(sorted(values))}" for column, values in only.items())
        self._notes.append(f"of {name}, only the indicative reports are compared{scope}")
        return ReportItems(lambda: [side.report()] if isinstance(side, Run) else side.reports, only)


def _is_tape(path: Path) -> bool:
    if path.is_dir():
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE)) == _SQLITE


def _scope(report: IndicativeTable) -> dict[str, set[str]]:
    """A report is one firm's for one day, and a run holds every firm's for every day."""
    found: dict[str, set[str]] = {FIRM: set(), DAY: set()}
    for row in report.rows():
        for name, values in found.items():
            values.add(report.cell(row, name))
    return {name: values for name, values in found.items() if values and "" not in values}


def _programs(run: Run) -> list[object]:
    return [(cycle.started.business_date, cycle.started.program) for cycle in run.cycles if cycle.started]
