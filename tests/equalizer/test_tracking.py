"""Estimator block into equalizer block, on streams that change."""

import numpy as np
import pytest

import gr_blindchan as bc
from support import impairments, known_receiver
from support.aligned_bursts import FORMATS
from support.flowgraph import data_of, run_chain
from support.signals import gaussian, mer_db, modulate, propagate, random_symbols, random_taps
from support.sync_cases import CARRIERS

SC = bc.block_format(real_symbols=4, constellation="qam16")
OFDM = bc.block_format(carrier="ofdm", occupied_carriers=CARRIERS, constellation="qam16")
MILD = np.array([[0, 0, 0, 0, 0, 0.2j, 0.9, 0.1, -0.35j, 0.1]])
both = pytest.mark.parametrize("fmt", [SC, OFDM], ids=["sc", "ofdm"])


def stream(fmt, blocks, taps=MILD, snr_db=30):
    rng = np.random.default_rng(7)
    symbols = random_symbols(rng, fmt, blocks)
    return symbols, propagate(rng, modulate(rng, fmt, symbols), taps, snr_db)


def decode(fmt, samples, **options):
    estimator = bc.channel_estimator(bc.make_estimator("auto", fmt), window=200)
    equalizer = bc.fde_equalizer(fmt, **options)
    return data_of(run_chain(samples, estimator, equalizer)[0]).reshape(-1, fmt.data_len)


@both
@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("track", [True, False])
def test_new_estimates_cause_no_jump(fmt, refine, track):
    symbols, samples = stream(fmt, 2000)
    assert mer_db(decode(fmt, samples, refine=refine, track=track), symbols) > 22


@both
@pytest.mark.parametrize("step", [0.25, 3 * np.exp(0.5j)])
def test_a_gain_step_costs_one_block(fmt, step):
    symbols, samples = stream(fmt, 800)
    samples[:, 500 * 80 + 40 :] *= step
    got = decode(fmt, samples)
    assert mer_db(np.delete(got, 500, 0), np.delete(symbols, 500, 0)) > 26


@both
@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 1e30])
def test_bad_samples_cost_only_their_blocks(fmt, value):
    symbols, samples = stream(fmt, 900)
    spoilt = [3, 190, *range(450, 490), 899]
    samples.reshape(-1, 80)[spoilt, 20:] = value
    got = decode(fmt, samples)
    assert np.isfinite(got).all()
    assert mer_db(np.delete(got, spoilt, 0), np.delete(symbols, spoilt, 0)) > 26


@both
@pytest.mark.parametrize("change", [250, 390, 400])
def test_a_new_channel_loses_no_block(fmt, change):
    symbols, samples = stream(fmt, 800)
    _, later = stream(fmt, 800, taps=[[0, 0, 0, 0.3, 0, 0, 0, 0.9j, 0, 0, 0.3]])
    samples[:, change * 80 :] = later[:, change * 80 :]
    got = decode(fmt, samples)
    assert mer_db(got[:change], symbols[:change]) > 26 < mer_db(got[change:], symbols[change:])


@both
def test_fading_phase_noise_and_a_frequency_offset(fmt):
    symbols, samples = stream(fmt, 3000, snr_db=np.inf)
    rng, time = np.random.default_rng(1), np.arange(samples.shape[1])
    samples = samples + 0.3 * np.roll(samples, 3) * np.exp(2j * np.pi * 1e-5 * time)
    samples = impairments.phase_noise(rng, impairments.frequency_offset(samples, 1e-4), 4e-6)
    assert mer_db(decode(fmt, samples + 0.03 * gaussian(rng, *samples.shape)), symbols) > 23


def test_ofdm_follows_a_clock_offset():
    symbols, samples = stream(OFDM, 1000)
    got = decode(OFDM, impairments.clock_offset(samples, 50))
    assert mer_db(got[:990], symbols[:990]) > 26


def test_lost_samples_do_not_shift_single_carrier_symbols_for_good():
    fmt = bc.block_format(tau=0.95)
    symbols, samples = stream(fmt, 1200, snr_db=12)
    got = decode(fmt, np.delete(samples, [500 * 80, 500 * 80 + 1], axis=1))
    assert mer_db(got[900:1199], symbols[900:1199]) > 10


def test_a_long_stream_at_low_snr_does_not_slip():
    fmt = OFDM.replace(constellation="qpsk")
    symbols, samples = stream(fmt, 12000, taps=random_taps(np.random.default_rng(3), 4), snr_db=9)
    assert mer_db(decode(fmt, samples), symbols) > 6.5


@pytest.mark.parametrize(("name", "doppler_hz"), [("ofdm", 500), ("sc", 400)])
def test_fast_fading_costs_under_3_db(name, doppler_hz):
    """At 8 MS/s and one sample per symbol, beside a receiver that is given each block's channel."""
    fmt, losses = bc.block_format(**FORMATS[name]), []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        symbols = random_symbols(rng, fmt, 600)
        sent = modulate(rng, fmt, symbols)
        shifts = doppler_hz / 8e6 * np.cos(2 * np.pi * rng.random((3, 16, 1)))
        phases = 2 * np.pi * (shifts * np.arange(len(sent)) + rng.random((3, 16, 1)))
        gains = np.exp(1j * phases).sum(axis=1) / 4 * np.array([[0.76], [0.53], [0.38]])
        delays = [4, 6, 9]
        samples = sum(
            gain * np.roll(sent, delay) for gain, delay in zip(gains, delays, strict=True)
        )
        samples = samples + gaussian(rng, len(sent)) * 10**-1.25
        taps = np.zeros((600, 10), complex)
        taps[:, delays] = gains[:, 48::80].T
        known = [
            known_receiver.equalize(fmt, block[None], own[None], 10**-2.5)
            for block, own in zip(samples.reshape(600, 80), taps, strict=True)
        ]
        losses.append(mer_db(known, symbols) - mer_db(decode(fmt, samples), symbols))
    assert np.median(losses) < 3
