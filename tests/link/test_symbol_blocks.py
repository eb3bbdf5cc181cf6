"""Bit mapping, precoder and framer, as kernels and as blocks."""

import numpy as np
import pmt
import pytest
from gnuradio import digital
from hypothesis import given
from hypothesis import strategies as st

import gr_blindchan as bc
from support import signals
from support.flowgraph import make_tag
from support.streams import run_stream, tag_offsets

FORMATS = {
    "sc-cp": bc.block_format(16, 4, real_symbols=[0, 5, 6], tau=0.7, constellation="qam16"),
    "sc-zp": bc.block_format(9, 3, "zp", precoder=np.arange(1, 10), constellation="bpsk"),
    "ofdm-cp": bc.block_format(15, 5, "cp", "ofdm", "qam64", 1, occupied_carriers=[-7, -1, 2, 3]),
    "ofdm-zp": bc.block_format(64, 16, "zp", "ofdm", digital.constellation_8psk()),
}
every_format = pytest.mark.parametrize("fmt", FORMATS.values(), ids=FORMATS)


def alphabets(fmt):
    return [fmt.real_points if i in fmt.real_symbols else fmt.points for i in range(fmt.data_len)]


def model_map(fmt, bits):
    left, symbols = "".join(map(str, bits)), []
    while left:
        for points in alphabets(fmt):
            width = int(np.log2(len(points)))
            symbols.append(points[int(left[:width], 2)])
            left = left[width:]
    return np.reshape(symbols, (-1, fmt.data_len))


def model_soft_bits(fmt, symbols, variances):
    ratios = []
    for block in symbols:
        for symbol, points, variance in zip(block, alphabets(fmt), variances, strict=True):
            distances, labels = abs(symbol - points) ** 2, np.arange(len(points))
            for bit in reversed(range(int(np.log2(len(points))))):
                is_one = (labels >> bit & 1) == 1
                ratios.append((distances[~is_one].min() - distances[is_one].min()) / variance)
    return np.array(ratios)


@given(
    constellation=st.sampled_from(["bpsk", "qpsk", "qam16", "qam64"]),
    positions=st.sets(st.integers(0, 10)),
    positive=st.booleans(),
    blocks=st.integers(0, 9),
)
def test_bits_map_both_ways(constellation, positions, positive, blocks):
    fmt = bc.block_format(
        11, 2, constellation=constellation, real_symbols=positions, positive_real=positive
    )
    bits = np.random.default_rng(blocks).integers(0, 2, blocks * fmt.bits_per_block)
    mapper = bc.bit_mapper(fmt)
    symbols = mapper.map(bits)
    assert np.array_equal(symbols, model_map(fmt, bits))
    assert not symbols[:, sorted(positions)].imag.any()
    assert np.array_equal(mapper.demap(symbols), bits)


@every_format
def test_kernel_matches_the_model(fmt):
    rng = np.random.default_rng(1)
    symbols = signals.random_symbols(rng, fmt, 7)
    modulator = bc.block_modulator(fmt)
    samples = modulator.frame(modulator.precode(symbols))
    np.testing.assert_allclose(samples, signals.modulate(rng, fmt, symbols), atol=1e-5)


def test_pilots_are_uncorrelated_bpsk():
    fmt = bc.block_format(8, 0, carrier="ofdm", occupied_carriers=[1], pilot_carriers=[-3, 2, 3])
    samples = bc.block_modulator(fmt).frame(np.ones(2000))
    pilots = np.fft.fft(samples.reshape(-1, 8), norm="ortho")[:, fmt.pilot_slots]
    np.testing.assert_allclose(pilots, np.sign(pilots.real), atol=1e-5)
    np.testing.assert_allclose(pilots.T @ pilots / 2000, np.eye(3), atol=0.08)
    np.testing.assert_allclose(pilots.mean(axis=0), 0, atol=0.08)


@every_format
@pytest.mark.parametrize("chunk", [1, 37, None])
def test_blocks_match_the_model_and_pad_the_last_block(fmt, chunk):
    rng = np.random.default_rng(2)
    bits = rng.integers(0, 2, 40 * fmt.bits_per_block, np.uint8)
    bits[-3:] = 0
    chain = bc.real_symbol_inserter(fmt), bc.periodic_precoder(fmt), bc.framer(fmt)
    samples, _ = run_stream(bits[:-3], *chain, chunk=chunk)
    np.testing.assert_allclose(samples, signals.modulate(rng, fmt, model_map(fmt, bits)), atol=1e-5)
    back, _ = run_stream(bits, bc.real_symbol_inserter(fmt), bc.symbol_demapper(fmt), chunk=chunk)
    assert np.array_equal(back, bits)


@pytest.mark.parametrize("chunk", [3, None])
@pytest.mark.parametrize(
    ("carrier", "guard", "expected"),
    [("sc", "cp", [20, 45, 59]), ("sc", "zp", [20, 41, 59]), ("ofdm", "cp", [20, 40, 59])],
)
def test_framer_moves_tags(carrier, guard, expected, chunk):
    tags = [make_tag(16, "first"), make_tag(33, "second"), make_tag(34, "tx_eob")]
    framer = bc.framer(bc.block_format(16, 4, guard, carrier))
    samples, out = run_stream(np.ones(35), framer, tags=tags, chunk=chunk)
    assert len(samples) == 60
    assert [tag.offset for tag in out] == expected


def test_tags_follow_their_bit():
    fmt = bc.block_format(4, 1, real_symbols=[1])  # 2 + 1 + 2 + 2 bits
    tags = [make_tag(offset, "mark") for offset in (1, 2, 7 + 4)]
    _, on_symbols = run_stream(np.zeros(14), bc.real_symbol_inserter(fmt), tags=tags)
    assert tag_offsets(on_symbols, "mark") == [0, 1, 6]
    _, on_bits = run_stream(np.zeros(8), bc.symbol_demapper(fmt), tags=on_symbols)
    assert tag_offsets(on_bits, "mark") == [0, 2, 7 + 3]


@every_format
@pytest.mark.parametrize("mmse", [True, False])
def test_demappers_follow_the_noise_tag(fmt, mmse):
    rng = np.random.default_rng(3)
    variances = rng.uniform(0.02, 0.5, fmt.data_len)
    symbols = signals.random_symbols(rng, fmt, 9)
    symbols = symbols + signals.gaussian(rng, *symbols.shape) * np.sqrt(variances)
    expected = model_soft_bits(fmt, symbols, variances)
    stream = (symbols / (1 + variances * mmse)).ravel()
    values = [variances, variances[1:], -variances, variances * np.nan]
    values = [*(pmt.init_f32vector(len(each), each) for each in values), pmt.intern("text")]
    tags = [make_tag(i * fmt.data_len, "blindchan_noise", each) for i, each in enumerate(values)]
    ratios, _ = run_stream(stream, bc.soft_demapper(fmt, mmse, scale=0.5), tags=tags)
    np.testing.assert_allclose(ratios, expected / 2, atol=1e-3)
    bits, _ = run_stream(stream, bc.symbol_demapper(fmt, mmse), tags=tags)
    assert np.array_equal(bits, expected > 0)


def test_nan_is_an_erasure():
    mapper = bc.bit_mapper(bc.block_format(2, 0))
    assert list(np.sign(mapper.soft_bits([np.nan, 1 + 1j, np.inf, -1 - 1j]))) == [
        *(0, 0, 1, 1),
        *(0, 0, -1, -1),
    ]
    assert list(mapper.demap([np.nan, 1 + 1j])[2:]) == [1, 1]


def test_kernels_refuse_partial_blocks():
    with pytest.raises(ValueError, match="not whole blocks; give a multiple of 64"):
        bc.block_modulator(bc.block_format()).frame(np.ones(65))
