"""Bursts that begin with a block, for the equalizer alone."""

import numpy as np
import pytest

import gr_blindchan as bc

from .signals import modulate, propagate, random_symbols
from .sync_cases import CARRIERS

FORMATS = {
    "sc": {},
    "sc-zp": {"guard": "zp"},
    "sc-real": {"real_symbols": 4},
    "sc-precoded": {"tau": 0.8},
    "ofdm": {"carrier": "ofdm", "occupied_carriers": CARRIERS},
    "ofdm-zp": {"carrier": "ofdm", "guard": "zp", "occupied_carriers": CARRIERS},
}
MILD = np.array([[0.2j, 0.9, 0.1, -0.35j, 0.1]])
each_format = pytest.mark.parametrize("name", FORMATS)


def burst(name, blocks, seed=0, taps=MILD, snr_db=25, **changes):
    fmt = bc.block_format(**FORMATS[name], **changes)
    rng = np.random.default_rng(seed)
    symbols = random_symbols(rng, fmt, blocks)
    return fmt, symbols, propagate(rng, modulate(rng, fmt, symbols), taps, snr_db)


def equalized(fmt, samples, **options):
    """The symbols and the status."""
    kernel = bc.equalizer(fmt, **options)
    return kernel.equalize(samples), kernel.status()
