"""`make bench`: each figure beside its baseline from the same run, on a synthetic book. Use a quiet machine."""

import argparse
import shutil
import tempfile
from pathlib import Path

import swapover
from benchmarks import delivery, firms, history, in_process, netting, on_files, on_kafka, ordinary_day
from benchmarks.quantlib_baseline import QuantLibBaseline
from benchmarks.rebuild import prepare_process
from swapover.synthetic.book import SyntheticBook

FIGURES = (
    "pricing",
    "intake",
    "files",
    "history",
    "ordinary",
    "netting",
    "recipients",
    "closes",
    *on_kafka.NIGHTS,
    "firms",
)
_FILES_BYTES_PER_SWAP = 120_000
_KAFKA_BYTES_PER_SWAP = 40_000
# Figures that are for one swap need no larger book than these.
_MOST_ON_FILES, _MOST_ON_A_TAPE, _MOST_PRICED = 10_000, 20_000, 20_000
_SAMPLE = 3000


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--swaps", type=int, default=100_000, help="the size of the book")
    parser.add_argument("--large", type=int, default=0, help="also run the night of a book of this size")
    parser.add_argument("--only", nargs="*", choices=FIGURES, default=FIGURES)
    parser.add_argument("--scratch", type=Path, default=Path(tempfile.gettempdir()), help="where to work")
    options = parser.parse_args()
    prepare_process()
    file_count = min(options.swaps, _MOST_ON_FILES)
    needed = max(
        file_count * _FILES_BYTES_PER_SWAP, max(2 * options.swaps, options.large) * _KAFKA_BYTES_PER_SWAP
    )
    if shutil.disk_usage(options.scratch).free < needed:
        parser.error(f"{options.scratch} needs {needed / 1e9:.0f} GB free")

    book = SyntheticBook(swapover.load_program(), seed=1)
    quantlib = QuantLibBaseline(map(book.trade, range(_SAMPLE)), book.market, book.program.dates.primary)
    if "pricing" in options.only:
        in_process.pricing(book, min(options.swaps, _MOST_PRICED), quantlib)
    if "intake" in options.only:
        in_process.intake(book, _SAMPLE)
    with tempfile.TemporaryDirectory(prefix="swapover-bench-", dir=options.scratch) as scratch:
        if "files" in options.only:
            on_files.convert(book, file_count, quantlib, Path(scratch) / "files")
        if "history" in options.only:
            history.after_many_closes(Path(scratch) / "history")
        if "ordinary" in options.only:
            ordinary_day.against_release(Path(scratch) / "ordinary", min(options.swaps, _MOST_ON_A_TAPE))
        if "netting" in options.only:
            netting.many_alike(Path(scratch) / "netting", options.swaps)
        if "recipients" in options.only:
            delivery.many_recipients(Path(scratch) / "recipients")
        if "closes" in options.only:
            delivery.after_many_closes(Path(scratch) / "closes")
        if nights := [each for each in on_kafka.NIGHTS if each in options.only]:
            on_kafka.nights(book, options.swaps, quantlib, Path(scratch) / "nights", nights)
        if "firms" in options.only:
            firms.many_firms(Path(scratch) / "firms")
        if options.large:
            on_kafka.nights(book, options.large, quantlib, Path(scratch) / "large", [on_kafka.APPROVAL])


if __name__ == "__main__":
    main()
