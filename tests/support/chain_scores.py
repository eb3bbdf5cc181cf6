"""Estimator block into equalizer block, against a receiver that knows the channel."""

import numpy as np

import gr_blindchan as bc

from . import known_receiver
from .flowgraph import data_of, make_tag, run_chain
from .signals import mer_db, modulate, propagate, random_symbols, random_taps

CHAINS = [
    ("real_symbol", {"real_symbols": 1}, 1),
    ("periodic", {"tau": 0.9}, 1),
    ("min_variance", {}, 1),
    ("min_variance", {"guard": "zp"}, 1),
    ("cross_relation", {}, 2),
    ("repetition", {}, 2),
    ("auto", {"carrier": "ofdm"}, 1),
    ("auto", {"carrier": "ofdm", "guard": "zp"}, 2),
]


def _window(fmt, rx, seed, snr_db):
    rng = np.random.default_rng(1000 + seed)
    symbols, taps = random_symbols(rng, fmt, 400), random_taps(rng, 8, rx)
    return symbols, taps, propagate(rng, modulate(rng, fmt, symbols), taps, snr_db)


def loss_db(method, options, rx, seed, snr_db, other_seed=None, **equalizing):
    """Over all 400 blocks of one window. A missing block is an error.

    With `other_seed`, the equalizer is handed the estimate of that seed's channel.
    """
    fmt = bc.block_format(**options)
    symbols, taps, samples = _window(fmt, rx, seed, snr_db)
    estimator = bc.make_estimator(method, fmt, order=16 if rx == 1 else None, rx=rx)
    equalizer = bc.fde_equalizer(fmt, **equalizing)
    if other_seed is None:
        sink = run_chain(samples, bc.channel_estimator(estimator, window=400), equalizer)[0]
    else:
        estimate = estimator.estimate(_window(fmt, rx, other_seed, snr_db)[2])
        tag = make_tag(samples.shape[1] - 1, "blindchan_estimate", estimate.to_pmt())
        sink = run_chain(samples, equalizer, tags=[tag])[0]
    known = known_receiver.equalize(fmt, samples, taps, 10 ** (-snr_db / 10))
    return mer_db(known, symbols) - mer_db(data_of(sink).reshape(symbols.shape), symbols)
