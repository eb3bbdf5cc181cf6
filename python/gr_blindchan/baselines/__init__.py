"""The methods that the five papers compare themselves with, in NumPy.

Each is an estimator: make_estimator() finds it by its class's name, and channel_estimator runs it.
The papers only cite them, so each is built from its principle, not from its authors' text.
"""

from ._phase_search import mmd_pd
from ._precoding import linear_precoding, nonredundant_precoding, redundant_precoding
from ._subspace import cp_subspace, su_vaidyanathan, virtual_carriers, zp_subspace
from ._training import training

__all__ = [
    "cp_subspace",
    "linear_precoding",
    "mmd_pd",
    "nonredundant_precoding",
    "redundant_precoding",
    "su_vaidyanathan",
    "training",
    "virtual_carriers",
    "zp_subspace",
]
