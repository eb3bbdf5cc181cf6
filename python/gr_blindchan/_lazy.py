"""Loads `inspect` and the research modules on first use, which keeps a flowgraph's import quick."""

import importlib
from functools import partial
from typing import Any

from _blindchan import block_format, estimator, register_estimator

_MODULES = ("baselines", "bounds", "experiments", "montecarlo", "simulation")
_BASELINES = (
    "cp_subspace",
    "linear_precoding",
    "mmd_pd",
    "nonredundant_precoding",
    "redundant_precoding",
    "su_vaidyanathan",
    "training",
    "virtual_carriers",
    "zp_subspace",
)


def load_module(name: str) -> Any:
    if name == "inspect":
        return importlib.import_module(f"{__package__}.inspection").inspect
    if name not in _MODULES:
        raise AttributeError(f"module {__package__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__package__}.{name}")


def _make_baseline(method: str, fmt: block_format, **options: Any) -> estimator:
    return getattr(load_module("baselines"), method)(fmt, **options)


for _method in _BASELINES:
    register_estimator(_method, partial(_make_baseline, _method))
