"""Handing groups over as folders. Each appears whole and once, even if its reader takes it away at once."""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from reports.files_out import safe_name
from swapover.firm.journal import Group, Journal

_STAGING = ".staging"


def hand_over(journal: Journal, out: Path, groups: Sequence[Group]) -> None:
    """The folders are made out of sight, then the journal commits, and only then do they get their names."""
    for group in groups:
        folder = out / _STAGING / f"{group.messages[0].number:010}-{safe_name(group.id)}"
        folder.mkdir(parents=True)
        for at, message in enumerate(group.messages, 1):
            with (folder / f"{at:06}-{safe_name(message.id)}.xml").open("wb") as file:
                file.write(message.content)
                file.flush()
                os.fsync(file.fileno())
        _sync(folder)
    _sync(out / _STAGING)
    with journal.transaction():
        for group in groups:
            journal.hand_over(group)
    finish(journal, out)


def finish(journal: Journal, out: Path) -> None:
    """Name the folders that the journal has handed over. The others are what a crash left, and are made again."""
    for folder in sorted((out / _STAGING).glob("*")):
        if journal.is_waiting(int(folder.name.partition("-")[0])):
            shutil.rmtree(folder)
        else:
            folder.rename(out / folder.name)


def _sync(folder: Path) -> None:
    with suppress(PermissionError):  # Windows opens no folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
