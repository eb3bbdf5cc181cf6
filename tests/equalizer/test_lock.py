"""A lock means that the symbols are right. Else the status names the cause."""

import re

import numpy as np
import pytest

import gr_blindchan as bc
from support.aligned_bursts import FORMATS, MILD, burst, each_format, equalized
from support.lock_verdicts import judge
from support.mismatches import KINDS, psk
from support.signals import gaussian, mer_db, modulate, propagate, random_taps


@pytest.mark.parametrize("kind", range(len(KINDS)), ids=lambda kind: KINDS[kind].__name__)
def test_a_slice_of_the_sweep_has_no_false_lock(kind, tmp_path):
    verdicts = [judge(kind + round_ * len(KINDS), tmp_path) for round_ in range(4)]
    assert [str(verdict) for verdict in verdicts if verdict.fault] == []
    if kind == 0:
        assert all(verdict.status["locked"] for verdict in verdicts)


def failure_of(fmt, samples):
    _, status = equalized(fmt, samples)
    assert not status["locked"] and status["locked_blocks"] == 0
    return status["failure"]


@each_format
@pytest.mark.parametrize("constellation", ["qpsk", "qam64"])
@pytest.mark.parametrize("blocks", [1, 3, 12, 200])
def test_noise_is_no_lock(name, constellation, blocks):
    fmt = bc.block_format(**FORMATS[name], constellation=constellation)
    kernel = bc.equalizer(fmt)
    got = kernel.equalize(gaussian(np.random.default_rng(blocks), blocks * fmt.total_len))
    assert len(got) == blocks and np.isfinite(got).all()
    assert not kernel.status()["locked"] and kernel.status()["locked_blocks"] == 0
    assert "do not fit the constellation" in kernel.status()["failure"]


@each_format
@pytest.mark.parametrize(
    ("sent", "told"), [("qpsk", "qam16"), ("qam16", "qpsk"), ("bpsk", "qpsk"), ("qpsk", "bpsk")]
)
def test_a_wrong_constellation_is_no_lock(name, sent, told):
    fmt, _, samples = burst(name, 100, snr_db=30, constellation=sent)
    kernel = bc.equalizer(fmt.replace(constellation=told))
    kernel.equalize(samples)
    assert not kernel.status()["locked"] and f"constellation '{told}'" in kernel.status()["failure"]


@pytest.mark.parametrize("name", ["sc", "ofdm"])
@pytest.mark.parametrize("phases", [16, 256])
def test_a_denser_psk_is_no_lock_as_8psk(name, phases):
    fmt, _, samples = burst(name, 100, snr_db=30, constellation=psk(phases))
    assert "constellation '8psk'" in failure_of(fmt.replace(constellation="8psk"), samples)


def test_qpsk_with_an_echo_left_in_is_not_16qam():
    fmt, _, samples = burst("sc", 60, taps=[0, 0, 0, 0.89, 0.45], snr_db=35)
    assert "only part" in failure_of(fmt.replace(constellation="qam16"), samples)


@pytest.mark.parametrize(("sent", "told"), [(0, 1), (4, 1), (4, 5)])
@pytest.mark.parametrize("constellation", ["qpsk", "qam16"])
def test_real_symbols_elsewhere_are_no_lock(sent, told, constellation):
    fmt, _, samples = burst("sc", 80, real_symbols=sent, constellation=constellation)
    assert "check the real symbols" in failure_of(fmt.replace(real_symbols=told), samples)


def test_data_where_pilots_should_be_are_no_lock():
    fmt, _, samples = burst("ofdm", 80)
    pilots = [-21, -7, 7, 21]
    data = [carrier for carrier in fmt.occupied_carriers if carrier not in pilots]
    told = fmt.replace(occupied_carriers=data, pilot_carriers=pilots)
    assert "pilots are not real" in failure_of(told, samples)


def test_zero_padding_is_no_cyclic_prefix():
    fmt, _, samples = burst("ofdm-zp", 80, taps=np.eye(4)[3])
    assert "set the guard to 'zp'" in failure_of(fmt.replace(guard="cp"), samples)


@pytest.mark.parametrize("seed", range(12))
def test_an_echo_far_past_the_guard_is_named(seed):
    taps = np.pad(MILD[0], (0, 30)) + 0.25 * np.eye(35)[29]
    fmt, _, samples = burst("ofdm", 128, seed, taps=taps, snr_db=30)
    assert "later than the guard" in failure_of(fmt, samples)


@pytest.mark.parametrize(("value", "cause"), [(0, "silent"), (np.nan, "NaN"), (1e30, "huge")])
def test_zeros_are_called_silent_and_nothing_else_is(value, cause):
    failure = failure_of(bc.block_format(), np.full(8000, value, np.complex64))
    assert cause in failure and ("NaN" in failure) != ("silent" in failure)


@pytest.mark.parametrize("snr_db", [-2, 0, 2, 3])
def test_the_mer_that_is_called_too_low_is_so(snr_db):
    fmt, _, samples = burst("ofdm", 100, snr_db=snr_db)
    seen, needed = re.search(
        r"MER (\S+) dB, and a lock needs ([\d.]+)", failure_of(fmt, samples)
    ).groups()
    assert float(seen) < float(needed)


def test_one_subcarrier_proves_no_lock():
    fmt, _, samples = burst("ofdm", 100, snr_db=10)
    assert "not their count" in failure_of(fmt.replace(occupied_carriers=[20]), samples)


def test_tones_are_no_lock():
    fmt, rng = bc.block_format(**FORMATS["ofdm"]), np.random.default_rng(0)
    cells = np.tile(rng.random(52) < 0.4, (80, 1)) * np.exp(2j * np.pi * rng.random(52))
    assert failure_of(fmt, propagate(rng, modulate(rng, fmt, cells), MILD, 30))


@pytest.mark.parametrize("name", ["sc", "ofdm"])
def test_a_step_of_45_degrees_is_no_cfo(name):
    fmt, symbols, samples = burst(name, 100)
    blocks = np.arange(samples.shape[1]) / 80
    assert "phase_step" in failure_of(fmt, samples * np.exp(0.25j * np.pi * np.floor(blocks)))
    got, status = equalized(fmt, samples * np.exp(0.22j * np.pi * blocks))
    assert status["locked"] and mer_db(got, symbols) > 12


def test_another_channels_estimate_gives_no_wrong_lock_on_ofdm():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        fmt, symbols, samples = burst("ofdm", 128, seed, random_taps(rng, 3), 20)
        kernel = bc.equalizer(fmt, start="estimate")
        got = kernel.equalize(samples, bc.channel_estimate(random_taps(rng, 3)))
        sure = ~np.isin(fmt.occupied_carriers, kernel.status()["doubtful_subcarriers"])
        assert not kernel.status()["locked"] or mer_db(got[:, sure], symbols[:, sure]) > 8, seed
