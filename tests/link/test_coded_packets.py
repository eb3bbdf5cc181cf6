"""The packet encoder and decoder with a code, on symbols."""

import numpy as np
import pmt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_blindchan as bc
from support import coding, packets
from support.flowgraph import make_tag
from support.packets import END, IDLE, sample_file
from support.signals import gaussian
from support.streams import run_stream

OFDM = bc.load_waveform("ofdm").format
FORMATS = [
    OFDM,
    bc.block_format(11, 2, real_symbols=1),  # an odd number of bits in a block
    bc.block_format(9, 3, constellation="bpsk"),
    bc.block_format(16, 4, constellation="qam16", real_symbols=2, positive_real=True),
    bc.block_format(64, 16, constellation="qam64"),
    bc.block_format(10, 2, constellation="8psk"),
    bc.block_format(600, 20, carrier="ofdm", constellation="qam256"),
]
DATA = sample_file(6000)
rates = st.sampled_from(coding.RATES)


def encode(fmt, rate, data=DATA, payload_len=200):
    encoder = bc.packet_encoder(fmt, payload_len, code=rate)
    return run_stream(data, encoder)[0].reshape(-1, fmt.data_len)


def decode(fmt, rate, symbols, variances=None, tags=(), chunk=None):
    """The bytes and the status. With `variances`, noise is added and a tag describes it."""
    if variances is not None:
        variances = np.broadcast_to(variances, fmt.data_len)
        symbols = symbols + gaussian(np.random.default_rng(0), *symbols.shape) * np.sqrt(variances)
        tags = [make_tag(0, "blindchan_noise", pmt.to_pmt(variances.astype(np.float32))), *tags]
    decoder = bc.packet_decoder(fmt, mmse=False, code=rate)
    return run_stream(symbols, decoder, tags=tags, chunk=chunk)[0].tobytes(), decoder.status()


@pytest.mark.parametrize("rate", coding.RATES)
def test_encoder_writes_the_documented_format(rate):
    data = sample_file(250)
    stream = b"".join(
        [packets.filler(IDLE, 0, 0, 96), *packets.data_packets(data, 96)]
        + [packets.filler(END, 250, count, 96) for count in range(1, 300)]
    )
    symbols = run_stream(data, bc.packet_encoder(OFDM, 96, 2, rate))[0].reshape(-1, 52)
    bits = np.unpackbits(np.frombuffer(stream, np.uint8))
    assert len(symbols) >= 400
    assert np.array_equal(symbols, coding.coded_symbols(OFDM, rate, bits)[: len(symbols)])


@settings(max_examples=40)
@given(st.sampled_from(FORMATS), rates, st.binary(max_size=600), st.integers(1, 200), st.integers())
def test_bytes_come_back_under_any_rotation(fmt, rate, data, payload_len, rotation):
    rotation = np.exp(2j * np.pi * (rotation % fmt.symmetry) / fmt.symmetry)
    received, status = decode(fmt, rate, rotation * encode(fmt, rate, data, payload_len))
    assert received == data
    assert (status["total_bytes"], status["lost_bytes"]) == (len(data), 0)


def test_a_long_transfer_has_three_percent_of_overhead():
    symbols = encode(OFDM, "1/2", bytes(25_000), 500)
    assert 8 * 25_000 / (52 * len(symbols)) > 0.97


def test_zeros_look_random_on_air():
    symbols = encode(OFDM, "1/2", bytes(25_000), 500)
    bound = 4.5 / np.sqrt(len(symbols))
    assert abs(symbols.mean(axis=0)).max() < bound
    for later, earlier in [(symbols, symbols), (symbols[1:], symbols[:-1])]:
        for products in (later.T @ earlier.conj(), later.T @ earlier):
            assert abs(np.triu(products, int(later is earlier))).max() / len(symbols) < bound


@pytest.mark.parametrize(
    ("constellation", "rate", "variance"), [("qpsk", "1/2", 0.15), ("qam16", "3/4", 0.01)]
)
@pytest.mark.parametrize("cuts", [{20: 1j}, {33: -1}, {15: -1j, 36: -1j}])
def test_the_code_finds_a_band_that_is_rotated_behind_a_notch(constellation, rate, variance, cuts):
    fmt = bc.load_waveform("ofdm", constellation=constellation).format
    symbols, variances = encode(fmt, rate), np.full(52, variance)
    for cut, rotation in cuts.items():
        symbols[:, cut:] *= rotation
        variances[cut - 1 : cut + 1] *= 8
    assert decode(fmt, rate, symbols, variances)[0] == DATA


@pytest.mark.parametrize("shift", [-2, 1])
def test_the_code_finds_a_shift_of_whole_samples(shift):
    fmt = bc.load_waveform("sc-zp").format
    assert decode(fmt, "2/3", np.roll(encode(fmt, "2/3"), shift, axis=1), 0.1)[0] == DATA


@pytest.mark.parametrize("slip", [1j, -1])
def test_a_phase_slip_costs_one_packet_however_the_stream_is_cut(slip):
    symbols = encode(OFDM, "1/2")
    symbols[500:] *= slip
    (data, status), again = (decode(OFDM, "1/2", symbols, 0.2, chunk=size) for size in (None, 77))
    assert (data, status) == again
    ((offset, lost),) = status["losses"]
    assert (lost, data) == (200, DATA[:offset] + DATA[offset + 200 :])


def test_a_receiver_joins_at_any_block_and_survives_nan():
    symbols = encode(OFDM, "3/4")[101:]
    symbols[200:203] = np.nan
    data, status = decode(OFDM, "3/4", symbols, 0.05)
    (_, missed), (offset, lost) = status["losses"]
    assert (missed, lost) == (1000, 200)
    assert data == DATA[1000:offset] + DATA[offset + 200 :]


@pytest.mark.parametrize(("sent", "assumed"), [(None, "1/2"), ("2/3", "1/2"), ("1/2", None)])
def test_another_code_gives_nothing_and_says_so(sent, assumed):
    data, status = decode(OFDM, assumed, encode(OFDM, sent), 0.01)
    assert data == b""
    assert "transmitter's waveform and code" in status["failure"]


def test_no_wrong_byte_comes_out_where_half_the_packets_fail():
    sent = sample_file(60_000)
    data, status = decode(OFDM, "1/2", encode(OFDM, "1/2", sent), 0.56)
    assert 75 < status["lost_packets"] < 225
    assert all(data[start : start + 200] in sent for start in range(0, len(data), 200))


def test_an_unknown_code_is_refused():
    for block in (bc.packet_encoder, bc.packet_decoder):
        with pytest.raises(ValueError, match="use 1/2, 2/3 or 3/4"):
            block(OFDM, code="7/8")


@pytest.mark.parametrize("rate", coding.RATES)
@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "8psk", "qam16", "qam64", "qam256"])
@pytest.mark.parametrize("positions", [21, 52, 64])
def test_no_rotation_passes_for_the_right_one(positions, constellation, rate):
    fmt = bc.block_format(positions, 4, constellation=constellation)
    symbols = encode(fmt, rate, DATA[:200], 50)
    for rotation in np.exp(2j * np.pi * np.arange(fmt.symmetry) / fmt.symmetry):
        assert decode(fmt, rate, rotation * symbols)[0] == DATA[:200]
