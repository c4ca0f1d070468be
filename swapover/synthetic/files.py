"""Writing a synthetic book, its market and its reference data as the files that a user would bring."""

from collections.abc import Callable, Iterator
from functools import partial
from gzip import compress
from itertools import combinations_with_replacement, product
from pathlib import Path

from stdnum.iso7064 import mod_37_36, mod_97_10

from pricing.errors import InputError
from reports.csv_out import write_table
from reports.inputs.market import write_market
from reports.inputs.parties import FIXED, NOTIONAL_SCHEDULES, UPI_ALPHABET
from services.closes.book.trades import CHUNK_SIZE
from services.runtime.parallel import chunked, in_parallel
from swapover.synthetic.book import ACCOUNTS, FIRMS, LABEL, SyntheticBook
from swapover.synthetic.market import closes, traded_tenors


def write_synthetic(
    book: SyntheticBook, swaps: int, out: Path, gzip: bool, advance: Callable[[int], None]
) -> None:
    trades, market = out / "trades", out / "market"
    trades.mkdir(parents=True, exist_ok=True)
    if any(trades.iterdir()):
        raise InputError(
            f"{trades} is not empty: two books would be mixed. Remove it, or choose another folder"
        )
    write_market(book.market, market)
    write_table(
        market / "parties.csv",
        ("role", "firm", "account", "lei", "financial_entity", "federal_entity"),
        _parties(),
    )
    columns = (
        "currency",
        "index",
        "tenor",
        "other_index",
        "other_tenor",
        "notional_schedule",
        "zero_coupon",
        "upi",
    )
    write_table(market / "upis.csv", columns, _upis(book))
    (out / "README.txt").write_text(
        f"Synthetic data for the program {book.program.name}. No trade, party, identifier or rate here is real.\n"
        f"The market has curves for {', '.join(map(str, closes(book.program)))}.\n"
    )
    for count in in_parallel(partial(_write_trades, book, trades, gzip), chunked(range(swaps), CHUNK_SIZE)):
        advance(count)


def _write_trades(book: SyntheticBook, folder: Path, gzip: bool, numbers: list[int]) -> int:
    for trade, _, content in book.messages(numbers):
        name = f"{trade.trade_id}.xml.gz" if gzip else f"{trade.trade_id}.xml"
        (folder / name).write_bytes(compress(content, 1, mtime=0) if gzip else content)
    return len(numbers)


def _parties() -> Iterator[tuple[str, ...]]:
    roles = [("clearing_house", "", ""), *(("firm", firm, "") for firm in FIRMS)]
    roles += [("account", firm, account) for firm, account, _ in ACCOUNTS]
    for number, role in enumerate(roles):
        stem = f"{LABEL}{number:09}"
        yield (*role, stem + mod_97_10.calc_check_digits(stem), "True", "False")


def _upis(book: SyntheticBook) -> Iterator[tuple[str, ...]]:
    program = book.program
    underliers = [
        (spelling, tenor) for spelling in program.legacy.spellings for tenor in traded_tenors(program)
    ]
    for index in (program.successor, *program.other_indexes):
        underliers += [(spelling, "") for spelling in index.compounded + index.averaged]
    pairs = [
        pair for pair in combinations_with_replacement([*underliers, (FIXED, "")], 2) if pair[0][0] != FIXED
    ]
    for number, ((first, second), schedule, zero_coupon) in enumerate(
        product(pairs, NOTIONAL_SCHEDULES, ("False", "True"))
    ):
        stem = f"QZ{number:09}"
        upi = stem + mod_37_36.calc_check_digit(stem, alphabet=UPI_ALPHABET)
        yield (program.currency, *first, *second, schedule, zero_coupon, upi)
