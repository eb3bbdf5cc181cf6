"""The convolutional code's kernels against a plain model."""

import numpy as np
import pytest
from _blindchan import _block_code, _viterbi_decode
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_blindchan as bc
from support import coding
from support.signals import gaussian

formats = st.builds(
    bc.block_format,
    st.integers(12, 70),
    st.just(4),
    constellation=st.sampled_from(["bpsk", "qpsk", "qam16", "qam64"]),
) | st.builds(
    bc.block_format,
    st.integers(12, 70),
    st.just(4),
    constellation=st.sampled_from(["qpsk", "qam16", "qam64"]),
    real_symbols=st.integers(1, 4),
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(formats, st.sampled_from(coding.RATES), st.integers(1, 5))
def test_blocks_are_as_documented_and_decode(fmt, rate, blocks):
    code = _block_code(fmt, rate)
    assert code.data_bits == coding.data_bits(fmt, rate)
    bits = np.random.default_rng(0).integers(0, 2, (blocks + 20) * code.data_bits)
    symbols = code.encode(bits)
    np.testing.assert_array_equal(symbols, coding.coded_symbols(fmt, rate, bits))
    # Any run of blocks decodes alone, even with a noise that is far overstated.
    decoded, misfit = code.decode(symbols[blocks:], np.ones(fmt.data_len))
    np.testing.assert_array_equal(decoded[20:-20], bits[blocks * code.data_bits :][20:-20])
    assert misfit == 0


@pytest.mark.parametrize(("rate", "snr_db"), [("1/2", 4), ("2/3", 7.5), ("3/4", 9.5)])
def test_the_decoder_is_within_a_fifth_of_a_db_of_one_in_floating_point(rate, snr_db):
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, (200, 600))
    signs = 2 * np.array([coding.convolve(row) for row in bits]) - 1
    fading, noise = abs(gaussian(rng, *signs.shape)) ** 2, rng.standard_normal(signs.shape)

    def lost(decode, snr_db):
        snr = 10 ** (snr_db / 10) * fading * np.resize(coding.PATTERNS[rate], 1200)
        return (decode(2 * (snr * signs + np.sqrt(snr) * noise)) != bits)[:, :-40].any(axis=1).sum()

    ours = lost(lambda rows: [_viterbi_decode(row, 0) for row in rows], snr_db)
    assert 20 < ours <= lost(coding.viterbi, snr_db - 0.2) < 150


@pytest.mark.parametrize("count", [7, 8, 101, 1000])
@pytest.mark.parametrize("size", [1e-6, 1, 1e30])
def test_any_length_and_scale_decodes_between_known_states(count, size):
    bits = np.pad(np.random.default_rng(count).integers(0, 2, count - 6), (0, 6))
    ratios = size * (2.0 * coding.convolve(bits) - 1)
    ratios[[0, -1]] *= -1
    np.testing.assert_array_equal(_viterbi_decode(ratios, 0, 0), bits)


# Fifths from 3.4 to 9.6 are not rounded, raised or clipped. The highest strain the metrics most.
@settings(deadline=None, max_examples=200)
@given(st.integers(0, 2**32), st.integers(1, 70), st.sampled_from([17, 48]), st.booleans())
def test_no_path_is_likelier_than_the_decoded_one(seed, count, least, is_codeword):
    rng = np.random.default_rng(seed)
    sent = coding.convolve(rng.integers(0, 2, count))
    signs = 2 * (sent if is_codeword else rng.integers(0, 2, 2 * count)) - 1
    # A start that is ruled out may still win if the first bits speak against the given one.
    signs[:12] = 2 * sent[:12] - 1
    levels = signs * rng.integers(least, 49, 2 * count)
    ours, best = _viterbi_decode(levels / 5, 0), coding.viterbi(levels[None])[0]
    assert levels @ coding.convolve(ours) == levels @ coding.convolve(best)


def test_weights_carry_a_block_whose_third_is_noise():
    rng, fmt = np.random.default_rng(2), bc.load_waveform("ofdm").format
    code = _block_code(fmt, "1/2")
    bits = rng.integers(0, 2, 100 * code.data_bits)
    variances = np.where(abs(np.arange(52) - 20) < 8, 10, 0.03)
    heard = code.encode(bits) + gaussian(rng, 100, 52) * np.sqrt(variances)
    assert (code.decode(heard, variances)[0] == bits)[40:-40].all()
    assert (code.decode(heard, np.full(52, 0.03))[0] != bits).mean() > 0.05


@pytest.mark.parametrize("rate", coding.RATES)
def test_the_misfit_shows_a_rotation_or_a_shift_but_not_a_sign(rate):
    rng, fmt = np.random.default_rng(3), bc.load_waveform("ofdm").format
    code, variances = _block_code(fmt, rate), np.full(52, 0.15)
    bits = rng.integers(0, 2, 20 * code.data_bits)
    heard = code.encode(bits) + gaussian(rng, 20, 52) * np.sqrt(variances)
    right = code.decode(heard, variances)[1]
    inverted, misfit = code.decode(-heard, variances)
    assert (inverted != bits)[40:-40].all()
    assert misfit == pytest.approx(right, rel=0.2)
    for wrong in (1j * heard, heard.conj(), np.roll(heard, 1, 1), np.roll(heard, -2, 1)):
        assert code.decode(wrong, variances)[1] > 5 * right


def test_an_unknown_rate_and_a_tiny_block_are_refused():
    with pytest.raises(ValueError, match="use 1/2, 2/3 or 3/4"):
        _block_code(bc.block_format(64, 16), "5/6")
    with pytest.raises(ValueError, match="too short for a code"):
        _block_code(bc.block_format(4, 1, constellation="bpsk"), "1/2")


@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "8psk", "qam16", "qam64", "qam256"])
def test_the_decoder_weighs_the_soft_bits_of_bit_mapper(constellation):
    rng, fmt = np.random.default_rng(4), bc.block_format(50, 4, constellation=constellation)
    code, mapper = _block_code(fmt, "1/2"), bc.bit_mapper(fmt)
    bits = rng.integers(0, 2, 100 * code.data_bits)
    sent = code.encode(bits)
    variances = rng.uniform(0.2, 1, 50) / 2 ** (0.8 * fmt.bits_per_block / 50)
    heard = sent + gaussian(rng, *sent.shape) * np.sqrt(variances)
    heard[3, 7] = np.nan
    decoded, misfit = code.decode(heard, variances)
    assert (decoded == bits).all()
    mapper.set_noise(variances, mmse=False)
    ratios, signs = mapper.soft_bits(heard), np.sign(mapper.soft_bits(sent))
    assert misfit == pytest.approx(abs(ratios)[ratios * signs < 0].sum() / abs(ratios).sum(), 0.02)
