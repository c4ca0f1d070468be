"""A book as users bring it: FpML messages, registers and Eurex's reports, in files, folders and archives."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

from conversion.sides import Side
from conversion.swaps.program import CurrencyProgram
from conversion.trade import Trade
from fpml.reading import inventories
from fpml.reading.documents import Unreadable, read_document
from pricing.errors import InputError
from pricing.market.data import MarketData
from pricing.market.day_market import DayMarket
from reports.catalogue import REGISTER
from reports.inputs.registers.headings import NO_CHOICES, ColumnChoices
from reports.inputs.registers.layouts import check_choices
from reports.inputs.registers.reader import BadRow, Register, RegisterRow
from reports.inputs.registers.units import MarketLevel, Unit, UnitInDoubtError
from reports.inputs.registers.usual import Usual
from reports.inputs.sources import Source, list_sources
from reports.tables.files import SUFFIXES, Sheet, streamed_sheets
from reports.wording import counted

_SNIFFED_BYTES = 2048
_BEFORE_XML = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"  # a byte-order mark, and space in any form of Unicode
_NAMED_FILES_SNIFFED = 100  # more are a shell's list of messages


class BookInputs:
    """Lists the messages and the registers' rows, and keeps what the user should be told of how they were read."""

    def __init__(
        self,
        program: CurrencyProgram,
        rates: Unit | None = None,
        choices: ColumnChoices = NO_CHOICES,
        day: date | None = None,
        market: MarketData | None = None,
    ) -> None:
        """With the business date and its market, a register's rates are checked against the market's level."""
        check_choices(choices)
        self._program, self._rates, self._choices = program, rates, choices
        self._day, self._market = day, market
        self.unread_columns: dict[str, None] = {}  # of every register so far, in order
        self._notes: list[str] = []
        self._assumed: Counter[str] = Counter()

    @cached_property
    def _usual(self) -> Usual:
        return Usual(self._program, self._day)

    @cached_property
    def _level(self) -> MarketLevel | None:
        if self._market is None or self._day is None:
            return None
        program = self._program
        level = DayMarket(self._market, self._day, program.conventions, program.calendars()).level()
        return None if level is None else MarketLevel(program.currency, Decimal(level))

    def notes(self) -> list[str]:
        lines = [f"note: {note}" for note in self._notes]
        if self._assumed:
            lines.append(
                f"note: where a register does not say, these are from the program {self._program.name}, or usual:"
            )
            lines += [
                f"  {what} ({counted(count, 'trade')})" for what, count in sorted(self._assumed.items())
            ]
        return lines

    def of(self, paths: Iterable[Path]) -> Iterator[Source | RegisterRow]:
        """In the order of `list_sources`. A missing path raises InputError at once, and a question when it arises."""
        given = list(paths)
        named = (
            {str(path) for path in given if path.is_file()} if len(given) <= _NAMED_FILES_SNIFFED else set()
        )
        return self._each(list_sources(given), named)

    def trades(self, paths: Iterable[Path], side: Side) -> Iterator[tuple[str, Trade | Unreadable | BadRow]]:
        """Each trade, or why it cannot be read, with the name of its message or row."""
        for each in self.of(paths):
            if isinstance(each, RegisterRow):
                yield each.name, each.item
                continue
            try:
                items = read_document(each.read(), side)
            except InputError as fault:
                items = [Unreadable(str(fault).removeprefix(f"{each.name}: "))]
            yield from ((each.name, item) for item in items)

    def _each(self, sources: Iterator[Source], named: set[str]) -> Iterator[Source | RegisterRow]:
        for source in sources:
            name = source.name.lower().removesuffix(".gz")
            is_named = source.path in named and source.member is None
            # Opening every message here would slow the close, so in a folder the name must give a hint.
            if source.fault or not (
                is_named or name.endswith(SUFFIXES) or "cb202" in name.rpartition("/")[2]
            ):
                yield source
                continue
            try:
                yield from self._contents(source, name)
            except UnitInDoubtError:
                raise
            except InputError as fault:
                yield source.refused(str(fault))

    def _contents(self, source: Source, name: str) -> Iterator[Source | RegisterRow]:
        with source.opened() as file:
            start = file.read(_SNIFFED_BYTES)
            if inventories.MARK in start:
                file.seek(0)
                yield from (source.part(f"trade {id_}", xml) for id_, xml in inventories.split_report(file))
                return
        if name.endswith(".xml") or start.lstrip(_BEFORE_XML).startswith(b"<"):
            yield source
        else:
            yield from self._rows(source, is_named_table=name.endswith(SUFFIXES))

    def _rows(self, source: Source, *, is_named_table: bool) -> Iterator[Source | RegisterRow]:
        with TemporaryDirectory(prefix="swapover-") as folder:
            try:
                sheets = streamed_sheets(source.as_file(Path(folder)), source.name, Path(folder))
                register = self._register(source.name, sheets)
            except InputError as fault:
                if not (is_named_table or isinstance(fault, UnitInDoubtError)):
                    yield source  # to be refused as a message
                    return
                raise
            yield from self._noted(register)

    def rows_in(self, sheet: Sheet) -> Iterator[RegisterRow]:
        """The rows of a register that is in no file."""
        return self._noted(self._register(sheet.source, [sheet]))

    def _register(self, name: str, sheets: Sequence[Sheet]) -> Register:
        return Register(name, sheets, self._usual, self._rates, self._choices, self._level, REGISTER.header)

    def _noted(self, register: Register) -> Iterator[RegisterRow]:
        self._notes += register.notes
        self.unread_columns |= dict.fromkeys(register.unread_columns)
        for row in register:
            self._assumed.update(row.assumed)
            yield row
