"""Installed as `gnuradio/blindchan.py`, so that both spellings of the import give one module."""

import sys

import gr_blindchan

sys.modules[__name__] = gr_blindchan
