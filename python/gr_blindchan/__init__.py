"""Blind channel estimation and equalization for block transmission, for GNU Radio 3.10."""

from _blindchan import *  # noqa: F403

__version__ = "0.1.0"
