"""The measurements behind `blindchan bench`. docs/performance.md describes them.

The command and its JSON are the interface; these names may change.
"""

from ._runner import machine, measure, select
from ._tables import render

__all__ = ["machine", "measure", "render", "select"]
