"""Blind channel estimation and equalization for block transmission, for GNU Radio 3.10."""

from _blindchan import *  # noqa: F403

from ._channel_probe import channel_probe  # noqa: F401
from ._lazy import load_module as __getattr__  # noqa: F401
from ._link import receiver, transmitter  # noqa: F401
from ._messages import message_receiver, message_transmitter  # noqa: F401
from ._tuning import Tuning, plan_tuning, tune, tuner  # noqa: F401
from .waveforms import Waveform, load_waveform, waveform_names  # noqa: F401

__version__ = "0.1.0"
