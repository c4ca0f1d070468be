from contextlib import closing

import pytest

from tests.bus_support import Desk
from tests.firm_support import FIRM, the_night


@pytest.fixture(scope="session")
def house(tmp_path_factory):
    """The night has run, and its files have been delivered to the firm and to one client. Tests only read it."""
    folder = tmp_path_factory.mktemp("house")
    with closing(Desk(folder / "bus.tape", "swapover", folder, partitions=2)) as desk:
        the_night(desk)
        for name in "firm", "client":
            (folder / name).mkdir()
        (folder / "delivery.toml").write_text(
            f'[[recipient]]\nname = "firm"\nfirm = "{FIRM}"\nto = "firm"\n'
            f'[[recipient]]\nname = "client"\nfirm = "{FIRM}"\nto = "client"\naccounts = ["KEEPS"]\n'
        )
        desk.run("delivery", delivery=folder / "delivery.toml")
        yield desk
