import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from hypothesis import given
from hypothesis import strategies as st

import gr_blindchan as bc
from support.burst_format import CODES, SHORTEST, burst_symbols
from support.every_block import wait_until
from support.flowgraph import tags_named
from support.messages import PDUS, bursts_of, make_pdu, run_transmitter

WAVEFORMS = ["ofdm", "ofdm-zp", "sc-real", "sc-precoded", "sc-zp"]


@given(
    block_len=st.integers(8, 100),
    constellation=st.sampled_from(["bpsk", "qpsk", "8psk", "qam16", "qam64"]),
    code=st.sampled_from(CODES),
    shortest=st.sampled_from(SHORTEST),
    message=st.binary(min_size=1, max_size=40).flatmap(lambda b: st.sampled_from([b, 30 * b])),
)
def test_bursts_are_as_documented(block_len, constellation, code, shortest, message):
    fmt = bc.block_format(block_len, 4, constellation=constellation)
    waveform = bc.Waveform("plain", fmt, code=code)
    for counter, burst in enumerate(bursts_of(waveform, [message] * 2, min_blocks=shortest)):
        symbols = burst.reshape(-1, fmt.total_len)[:, 4:] * 10 ** (12 / 20)
        expected = burst_symbols(fmt, message, code, counter, shortest)
        assert np.allclose(symbols, expected, atol=1e-5)


@pytest.mark.parametrize("name", WAVEFORMS)
def test_bursts_are_short_and_at_the_back_off(name):
    waveform = bc.load_waveform(name, code="1/2")
    short, long = bursts_of(waveform, [bytes(12), bytes(1500)])
    block = 80 * waveform.samples_per_symbol
    assert len(short) <= 16 * block
    assert len(long) <= 256 * block
    filled = 0.8 if "zp" in name else 1
    assert 10 * np.log10(np.mean(abs(long) ** 2) / filled) == pytest.approx(-12, abs=0.3)


@pytest.mark.parametrize("chunk", [7, 10_000])
def test_tags_mark_each_burst(chunk):
    pdus = [make_pdu(b"a", tx_time=(5, 0.25), packet_len=1), make_pdu(b"b")]
    sink = run_transmitter(bc.message_transmitter("ofdm", gap=100), pdus, chunk)
    found = {
        key: [(tag.offset, pmt.to_python(tag.value)) for tag in tags_named(sink, key)]
        for key in ("tx_sob", "tx_eob", "packet_len", "tx_time")
    }
    assert found == {
        "tx_sob": [(0, True), (1300, True)],
        "tx_eob": [(1299, True), (2599, True)],
        "packet_len": [(0, 1300), (1300, 1300)],
        "tx_time": [(0, (5, 0.25))],
    }
    assert len(sink.data()) == 2600
    assert not any(sink.data()[1200:1300])


def test_what_is_no_message_is_refused_and_the_next_is_sent(capfd):
    content = pmt.init_u8vector(2, [1, 2])
    refused = [
        make_pdu(b""),
        make_pdu(bytes(4096)),
        pmt.intern("text"),
        pmt.PMT_NIL,
        content,
        pmt.cons(pmt.intern("key"), content),
        pmt.cons(pmt.cons(pmt.PMT_T, pmt.PMT_T), content),
        pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1.0])),
    ]
    transmitter = bc.message_transmitter("ofdm")
    sink = run_transmitter(transmitter, [*refused, make_pdu(bytes(4095))])
    assert len(tags_named(sink, "tx_sob")) == transmitter.status()["messages"] == 1
    log = "".join(capfd.readouterr())
    assert transmitter.status()["refused"] == log.count("refused a message") == len(refused)
    assert "it has 4096 bytes; send 1 to 4095" in log


def test_a_full_queue_drops_and_says_so(capfd):
    transmitter = bc.message_transmitter("ofdm", queue_len=5)
    sink = run_transmitter(transmitter, [make_pdu(b"x", number=n) for n in range(105)])
    assert [pmt.to_long(tag.value) for tag in tags_named(sink, "number")] == list(range(5))
    assert transmitter.status()["dropped"] == 100
    assert 1 <= "".join(capfd.readouterr()).count("queue of 5 messages is full") <= 7


@pytest.mark.parametrize("idle_zeros", [False, True])
def test_a_message_leaves_at_once_from_a_running_flowgraph(idle_zeros):
    transmitter = bc.message_transmitter("ofdm", idle_zeros=idle_zeros)
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(transmitter, blocks.throttle(gr.sizeof_gr_complex, 2e5), sink)
    graph.start()
    time.sleep(0.05)
    transmitter.to_basic_block()._post(PDUS, make_pdu(b"hello"))
    wait_until(lambda: tags_named(sink, "tx_eob"))
    graph.stop()
    graph.wait()
    start = tags_named(sink, "tx_sob")[0].offset
    before, burst, after = np.split(np.array(sink.data()), [start, start + 1200])
    assert (start > 0) == idle_zeros
    assert not before.any() and not after.any()
    assert np.allclose(burst, bursts_of("ofdm", [b"hello"])[0])


def test_idle_zeros_end_with_the_source_of_the_messages():
    sink = run_transmitter(bc.message_transmitter("ofdm", idle_zeros=True), [make_pdu(b"x")])
    assert len(sink.data()) == 1200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"waveform": "wifi-ht"}, "carries no packets"),
        ({"gap": -1}, "gap"),
        ({"queue_len": 0}, "queue_len"),
        ({"min_blocks": 16}, "15, 30, 60 or 120"),
        ({"backoff_db": -1}, "backoff_db"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        bc.message_transmitter(**{"waveform": "ofdm", **options})
