import math

import numpy as np
import pytest

import gr_blindchan as bc
from gr_blindchan import simulation as sim
from support import signals

FORMATS = [
    bc.block_format(16, 4, tau=0.7, real_symbols=2),
    bc.block_format(16, 4, "zp", "ofdm", "qam16", occupied_carriers=range(-5, 6)),
    bc.block_format(16, 0, carrier="ofdm"),
]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("fmt", FORMATS, ids=str)
def test_transmission_agrees_with_the_plain_model(rng, fmt):
    taps = sim.random_channel(rng, 3, rx=2)
    symbols, samples = sim.transmit(rng, fmt, taps, 5)
    expected = signals.propagate(rng, signals.modulate(rng, fmt, symbols), taps[:, 0])
    np.testing.assert_allclose(samples, expected, atol=1e-5)
    assert not symbols[:, fmt.real_symbols].imag.any()


def test_transmitters_add_up_at_the_stated_snr(rng):
    fmt = FORMATS[0].replace(tau=1.0)
    taps = 3 * sim.random_channel(rng, 2, rx=3, tx=2)
    symbols, samples = sim.transmit(rng, fmt, taps, 1000, snr_db=10)
    clean = sum(
        signals.propagate(rng, signals.modulate(rng, fmt, symbols[tx]), taps[:, tx])
        for tx in range(2)
    )
    assert np.var(clean) / np.var(samples - clean) == pytest.approx(10, rel=0.05)


def test_channels_follow_their_delay_profile(rng):
    power = np.mean(abs(sim.random_channel(rng, 2, rx=2000, tx=16, decay=2)) ** 2, axis=(0, 1))
    np.testing.assert_allclose(power / power[0], np.exp([0, -0.5, -1]), rtol=0.06)


def test_tones_share_their_power_at_their_frequencies(rng):
    spectrum = abs(np.fft.fft(sim.tones(rng, [0.1, -0.25], 1000, power=8)) / 1000) ** 2
    np.testing.assert_allclose(spectrum[[100, 750]], 4, rtol=1e-4)
    assert spectrum.sum() == pytest.approx(8, rel=1e-4)
    assert not sim.tones(rng, [], 10).any()


def test_nmse_forgives_the_ambiguity_and_nothing_else(rng):
    taps, other = sim.random_channel(rng, 3, rx=2), sim.random_channel(rng, 3, rx=2)
    noisy = taps + 0.1 * other
    assert sim.nmse_db(2j * noisy, taps) == pytest.approx(signals.nmse_db(noisy, taps))
    assert sim.nmse(1j * taps, taps, real=True) == pytest.approx(1)
    assert sim.nmse([1, 0, 0], [1, 1]) == pytest.approx(0.5)
    mimo = sim.random_channel(rng, 2, rx=2, tx=2)
    assert sim.nmse(np.einsum("rtl,tu->rul", mimo, [[1, 2j], [3, 4]]), mimo) < 1e-20


def test_error_rates_match_theory_for_qpsk(rng):
    fmt = bc.block_format(64, 0)
    sent, received = sim.transmit(rng, fmt, [1j], 1000, snr_db=6)
    ber = math.erfc(math.sqrt(10**0.6 / 2)) / 2
    assert sim.mer_db(received, sent, turns=4) == pytest.approx(6, abs=0.1)
    assert sim.bit_error_rate(fmt, received, sent, 4) == pytest.approx(ber, rel=0.06)
    assert sim.symbol_error_rate(fmt, received, sent, 4) == pytest.approx(2 * ber, rel=0.06)
    assert sim.bit_error_rate(fmt, received, sent) == pytest.approx(0.5, abs=0.01)


def test_a_real_symbol_counts_for_its_own_bits():
    fmt = bc.block_format(2, 0, real_symbols=1)
    sent = np.array([[1, fmt.points[0]]])
    assert sim.bit_error_rate(fmt, sent * [-1, 1], sent) == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda rng: sim.random_channel(rng, -1), "no channel"),
        (lambda rng: sim.modulate(FORMATS[0], np.ones(5)), "symbols have shape"),
        (lambda rng: sim.propagate(rng, np.ones((2, 9)), [1]), "tx=1"),
        (lambda rng: sim.nmse([[1], [1]], [1]), "same antennas"),
        (lambda rng: sim.nmse([np.nan], [1]), "NaN"),
        (lambda rng: sim.mer_db([1, 1], [1]), "as many"),
    ],
)
def test_bad_input_is_refused(rng, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(rng)
