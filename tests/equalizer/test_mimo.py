"""Several transmitters at once."""

import numpy as np
import pytest

import gr_blindchan as bc
from support.flowgraph import data_of, run_chain
from support.signals import gaussian, mer_db, modulate, propagate, random_symbols


def mixed(fmt, count, seed, rx=2, tx=2, snr_db=25):
    rng = np.random.default_rng(seed)
    taps = gaussian(rng, rx, tx, 3) / np.sqrt(3 * tx)
    symbols = np.array([random_symbols(rng, fmt, count) for _ in range(tx)])
    samples = sum(propagate(rng, modulate(rng, fmt, symbols[t]), taps[:, t]) for t in range(tx))
    return symbols, taps, samples + gaussian(rng, *samples.shape) * 10 ** (-snr_db / 20)


def plain_model(fmt, samples, taps, noise):
    """With no noise it is zero forcing."""
    spectra = np.fft.fft(samples.reshape(len(taps), -1, fmt.total_len)[..., fmt.guard_len :])
    response = np.fft.fft(taps, fmt.block_len).transpose(2, 0, 1)
    adjoint = response.conj().transpose(0, 2, 1)
    weights = np.linalg.solve(adjoint @ response + noise * np.eye(taps.shape[1]), adjoint)
    separated = np.einsum("ktr,rbk->tbk", weights, spectra)
    if fmt.carrier == "ofdm":
        return separated[..., fmt.data_slots] / np.sqrt(fmt.block_len)
    return np.fft.ifft(separated) / fmt.amplitudes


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
