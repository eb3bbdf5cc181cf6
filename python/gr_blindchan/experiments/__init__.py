"""The five papers' experiments, by name, each with the claims that its paper draws from it.

outcome = EXPERIMENTS["wang-fig-1"].run(quick=True)
"""

from . import _amleh, _chen, _fang, _gao, _wang
from ._experiment import Experiment, Outcome, Verdict

EXPERIMENTS: dict[str, Experiment] = {
    experiment.name: experiment
    for paper in (_gao, _chen, _fang, _wang, _amleh)
    for experiment in paper.EXPERIMENTS
}

__all__ = ["EXPERIMENTS", "Experiment", "Outcome", "Verdict"]
