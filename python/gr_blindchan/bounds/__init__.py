"""How well a channel can be estimated, and whether it can be identified at all."""

from ._cramer_rao import Bound, deterministic_crb, known_data_crb, unconditional_crb
from ._identifiability import Identifiability, gao_condition, identifiability, precoder_condition

__all__ = [
    "Bound",
    "Identifiability",
    "deterministic_crb",
    "gao_condition",
    "identifiability",
    "known_data_crb",
    "precoder_condition",
    "unconditional_crb",
]
