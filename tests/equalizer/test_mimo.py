"""Several transmitters at once."""

import numpy as np
import pmt
import pytest

import gr_blindchan as bc
from support.flowgraph import data_of, run_chain, tags_named
from support.mimo import mixed, plain_model
from support.signals import mer_db


@pytest.mark.parametrize("carrier", ["sc", "ofdm"])
@pytest.mark.parametrize("mode", ["mmse", "zf"])
@pytest.mark.parametrize(("rx", "tx"), [(2, 2), (4, 3)])
def test_known_taps_give_the_plain_model(carrier, mode, rx, tx):
    fmt = bc.block_format(18, 2, carrier=carrier)
    _, taps, samples = mixed(fmt, 70, 0, rx, tx)
    got = bc.equalizer(fmt, taps=taps, noise_variance=0.02, mode=mode).equalize(samples)
    wanted = plain_model(fmt, samples, taps, 0.02 * (mode == "mmse"))
    np.testing.assert_allclose(got, wanted, atol=2e-3)


@pytest.mark.parametrize(
    ("method", "options", "rx"),
    [
        ("periodic", {"tau": 0.7}, 2),
        ("periodic", {"tau": 0.7}, 3),
        ("real_symbol", {"real_symbols": 8}, 3),
    ],
    ids=str,
)
def test_a_pilot_block_returns_both_streams_in_order(method, options, rx):
    fmt, losses = bc.block_format(32, 4, **options), []
    for seed in range(20):
        symbols, taps, samples = mixed(fmt, 900, seed, rx)
        turning = np.exp(2e-4j * np.arange(samples.shape[1])) if method == "periodic" else 1
        estimator = bc.channel_estimator(bc.make_estimator(method, fmt, order=2, rx=rx, tx=2))
        equalizer = bc.fde_equalizer(fmt, tx=2, pilot_block=symbols[:, 0])
        got = [
            data_of(sink) for sink in run_chain(samples * turning, estimator, equalizer, outputs=2)
        ]
        known = plain_model(fmt, samples, taps, 10**-2.5)
        losses.append(mer_db(known, symbols, turns=1) - mer_db(got, symbols, turns=1))
    assert np.percentile(losses, 90) < 0.5


def test_an_estimate_that_is_not_refined_keeps_its_order_over_windows():
    fmt = bc.block_format(32, 4, tau=0.5)
    symbols, _, samples = mixed(fmt, 6000, 1, rx=3)
    estimator = bc.make_estimator("periodic", fmt, order=2, rx=3, tx=2)
    equalizer = bc.fde_equalizer(fmt, tx=2, pilot_block=symbols[:, 0], refine=False)
    sinks = run_chain(samples, bc.channel_estimator(estimator, window=2000), equalizer, outputs=2)
    assert mer_db([data_of(sink) for sink in sinks], symbols, turns=1) > 13
    assert equalizer.status()["locked"]


def test_each_transmitter_has_noise_tags_and_is_followed_through_fading():
    fmt = bc.block_format(32, 4, tau=0.7)
    symbols, _, samples = mixed(fmt, 3000, 2, rx=3)
    drift = np.maximum(np.arange(samples.shape[1]) - 800 * 36, 0) * np.array([[0], [5e-5], [-8e-5]])
    estimator = bc.channel_estimator(bc.make_estimator("periodic", fmt, order=2, rx=3, tx=2))
    equalizer = bc.fde_equalizer(fmt, tx=2, pilot_block=symbols[:, 0])
    sinks = run_chain(samples * np.exp(1j * drift), estimator, equalizer, outputs=2)
    assert equalizer.status()["locked_blocks"] == 3000
    for sink, sent in zip(sinks, symbols, strict=True):
        got_db = mer_db(data_of(sink), sent, turns=1)
        variances = pmt.to_python(tags_named(sink, "blindchan_noise")[-1].value)
        assert got_db > 18 and -10 * np.log10(np.mean(variances)) == pytest.approx(got_db, abs=1.5)
