"""Converts cleared trades from a ceasing interest-rate benchmark to its successor."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pricing.errors import InputError
    from swapover.api import as_rows, convert, explain, load_program, read_market, read_trades, receive

__all__ = [
    "InputError",
    "as_rows",
    "convert",
    "explain",
    "load_program",
    "read_market",
    "read_trades",
    "receive",
]

_PACKAGES = ("conversion", "fpml", "pricing", "reports", "services", "topics")


def _check_packages() -> None:
    """Python looks beside a script first, so a user's own pricing.py is found in place of ours."""
    home = Path(__file__).resolve().parents[1]
    for name in _PACKAGES:
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(find_spec(name), "origin", None)
        if found and Path(found).resolve() != (home / name / "__init__.py").resolve():
            theirs = Path(found).parent if Path(found).stem == "__init__" else found
            raise ImportError(
                f"swapover needs its own package {name!r}, but Python finds {theirs} under that name first. Rename "
                f"that, or move it away from your script, or run `python -P` if the script does not import it. "
                f"swapover uses the top-level names {', '.join(_PACKAGES)}.",
                name=name,
            )


_check_packages()


def __getattr__(name: str) -> object:
    # The API is imported on first use, so that the command starts without numpy.
    if name in __all__:
        return getattr(import_module("swapover.api"), name)
    raise AttributeError(f"module 'swapover' has no attribute {name!r}")
