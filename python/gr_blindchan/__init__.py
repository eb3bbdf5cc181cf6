"""Blind channel estimation and equalization for block transmission, for GNU Radio 3.10."""

import importlib

from _blindchan import *  # noqa: F403

__version__ = "0.1.0"

_LAZY_MODULES = ("bounds", "montecarlo", "simulation")


def __getattr__(name: str) -> object:
    """Loads the research modules on first use, which keeps the import of a flowgraph quick."""
    if name in _LAZY_MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
