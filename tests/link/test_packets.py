"""The packet encoder and decoder, against a model of the format."""

import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_blindchan as bc
from support import packets, signals
from support.flowgraph import make_tag
from support.packets import END, IDLE, OVERHEAD, sample_file
from support.streams import run_stream, tag_offsets

OFDM = bc.load_waveform("ofdm").format
FORMATS = [
    OFDM,
    bc.block_format(11, 2, real_symbols=1),  # an odd number of bits in a block
    bc.block_format(9, 3, constellation="bpsk"),
    bc.block_format(16, 4, constellation="qam16", real_symbols=2, positive_real=True),
    bc.block_format(64, 16, constellation="qam64"),
    bc.block_format(10, 2, constellation=np.exp(2j * np.pi * np.arange(8) / 8)),
]
formats = st.sampled_from(FORMATS)
chunks = st.sampled_from([5, 333, None])


def decode(fmt, symbols, tags=(), chunk=None, **options):
    decoder = bc.packet_decoder(fmt, **options)
    data, out_tags = run_stream(symbols, decoder, tags=tags, chunk=chunk)
    offsets = [(tag.offset, pmt.to_uint64(tag.value)) for tag in out_tags]
    return data.tobytes(), decoder.status(), offsets


def encode(fmt, data, *options):
    return run_stream(data, bc.packet_encoder(fmt, *options))[0].reshape(-1, fmt.data_len)


def test_encoder_writes_the_documented_format():
    data = sample_file(250)
    stream = b"".join(
        [packets.filler(IDLE, 0, count, 96) for count in range(2)]
        + packets.data_packets(data, 96)
        + [packets.filler(END, 250, count, 96) for count in range(2, 300)]
    )
    symbols = encode(OFDM, data, 96, 3)
    assert len(symbols) >= 400
    assert np.array_equal(symbols, packets.symbols_of(OFDM, stream)[: len(symbols)])


@given(formats, st.binary(max_size=600), st.integers(1, 200), st.integers(0, 7), chunks)
def test_bytes_come_back_under_any_turn(fmt, data, payload_len, turn, chunk):
    symbols = run_stream(data, bc.packet_encoder(fmt, payload_len), chunk=chunk)[0]
    assert len(symbols) >= 400 * fmt.data_len
    turned = symbols * np.exp(2j * np.pi * turn / fmt.symmetry)
    received, status, _ = decode(fmt, turned, chunk=chunk)
    assert received == data
    assert (status["total_bytes"], status["lost_bytes"]) == (len(data), 0)


@given(formats, st.sets(st.integers(0, 19)), st.integers(0, 8 * (OVERHEAD + 30) - 1), chunks)
def test_one_wrong_bit_costs_exactly_its_packet(fmt, damaged, bit, chunk):
    data = sample_file(600)
    sent = [bytearray(each) for each in packets.data_packets(data, 30)]
    for index in damaged:
        sent[index][bit // 8] ^= 1 << bit % 8
    symbols = packets.symbols_of(fmt, b"".join([*sent, packets.filler(END, 600, 0, 30)]))
    received, status, offsets = decode(fmt, symbols, chunk=chunk)
    kept = sorted(set(range(20)) - damaged)
    assert received == b"".join(data[30 * index : 30 * index + 30] for index in kept)
    assert (status["packets"], status["lost_packets"]) == (len(kept), len(damaged))
    lost = {at for start, size in status["losses"] for at in range(start, start + size)}
    assert lost == {at for at in range(600) if at // 30 in damaged}
    assert offsets == [(30 * n, 30 * i) for n, i in enumerate(kept) if i - 1 not in kept]


@given(formats, st.lists(st.binary(max_size=40), min_size=5, max_size=5), chunks)
def test_packets_are_found_between_any_bytes(fmt, rubbish, chunk):
    data = sample_file(100)
    pairs = zip(rubbish, packets.data_packets(data, 20), strict=True)
    symbols = packets.symbols_of(fmt, b"".join(before + each for before, each in pairs))
    assert decode(fmt, symbols, chunk=chunk)[0] == data


@given(
    st.lists(
        st.tuples(
            st.sampled_from([packets.DATA, IDLE, END, 0xB13]),
            st.integers(0, 2**40 - 1),
            st.binary(min_size=8, max_size=8) | st.binary(max_size=20),
        ),
        max_size=12,
    )
)
def test_any_sealed_packets_give_only_their_data(fields):
    stream = b"".join(packets.packet(*each) for each in fields)
    expected = b"".join(payload for kind, _, payload in fields if kind == packets.DATA)
    assert decode(OFDM, packets.symbols_of(OFDM, stream))[0] == expected


def test_a_slip_of_the_turn_costs_one_packet():
    symbols = encode(OFDM, sample_file(9600))
    symbols[404:] *= 1j
    assert decode(OFDM, symbols)[1]["losses"] == [(48 * 96, 96)]


def test_a_cut_header_does_not_hide_the_packets_after_it():
    cut = packets.packet(packets.DATA, 0, bytes(4000))[:20]
    symbols = packets.symbols_of(OFDM, cut + packets.packet(packets.DATA, 4000, b"rest"))
    assert decode(OFDM, symbols)[0] == b"rest"


def test_a_new_lock_may_cut_a_block():
    data = sample_file(9600)
    symbols = encode(OFDM, data)
    stream = np.concatenate([symbols[:100].ravel()[:-7], -symbols[200:].ravel()])
    _, status, _ = decode(OFDM, stream, [make_tag(100 * 52 - 7, "blindchan_sync")])
    assert (status["losses"], status["total_bytes"]) == ([(12 * 96, 13 * 96)], 9600)


def test_a_stream_cut_short_has_no_known_end():
    _, status, _ = decode(OFDM, encode(OFDM, sample_file(9600))[:500])
    assert (status["packets"], status["total_bytes"]) == (60, None)


@pytest.mark.parametrize(("once", "expected"), [(False, b"firstsecond"), (True, b"first")])
def test_two_transfers(once, expected):
    symbols = np.vstack([encode(OFDM, b"first"), encode(OFDM, b"second")])
    received, status, _ = decode(OFDM, symbols, once=once)
    assert (received, status["ignored_packets"], status["lost_bytes"]) == (expected, once, 0)


@pytest.mark.parametrize(("scale", "mean"), [(1, 0), (0, 0), (1, np.nan), (1, np.inf)])
def test_noise_gives_nothing(scale, mean):
    symbols = scale * signals.gaussian(np.random.default_rng(0), 2000, 52) + mean
    received, status, _ = decode(OFDM, symbols)
    assert (received, status["transfers"], status["receiving"]) == (b"", 0, False)
    assert "no packet passes" in status["failure"]


def test_zeros_are_scrambled_to_white_symbols():
    symbols = encode(OFDM, bytes(40_000))
    limit = 4.5 / np.sqrt(len(symbols))
    assert abs(symbols.mean(axis=0)).max() < limit
    assert abs(symbols.T @ symbols.conj() / len(symbols) - np.eye(52)).max() < limit
    assert abs(symbols.T @ symbols / len(symbols)).max() < limit


def test_encoder_moves_tags_to_their_block():
    tags = [make_tag(0, "mark"), make_tag(100, "mark")]
    _, out = run_stream(bytes(200), bc.packet_encoder(OFDM), tags=tags)
    assert tag_offsets(out, "mark") == [0, 52 * (8 * (100 + 2 * OVERHEAD) // 104)]


@pytest.mark.parametrize("payload_len", [0, 4096])
def test_payload_len_is_checked(payload_len):
    with pytest.raises(ValueError, match=f"payload_len is {payload_len}"):
        bc.packet_encoder(OFDM, payload_len)
