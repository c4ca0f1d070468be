"""Imports the whole product, for the processes that `tests.forked` starts."""

import gc
import pkgutil
from importlib import import_module

import scipy.interpolate
import scipy.optimize  # noqa: F401

for package in map(import_module, ("swapover", "services")):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
gc.freeze()
