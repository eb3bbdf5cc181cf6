"""fde_equalizer in real flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_blindchan as bc
from support import known_receiver
from support.chain_scores import CHAINS, loss_db
from support.flowgraph import data_of, make_tag, run_chain, tags_named
from support.signals import mer_db, modulate, propagate, random_symbols, random_taps

SC = bc.block_format(real_symbols=2)
OFDM = bc.block_format(carrier="ofdm", occupied_carriers=range(1, 41))
both = pytest.mark.parametrize("fmt", [SC, OFDM], ids=["sc", "ofdm"])


def stream(fmt, count, seed=0, rx=1, snr_db=20):
    rng = np.random.default_rng(seed)
    symbols, taps = random_symbols(rng, fmt, count), random_taps(rng, 8, rx)
    return symbols, taps, propagate(rng, modulate(rng, fmt, symbols), taps, snr_db)


def chain(fmt, window=100, method="auto", order=None, rx=1, **options):
    estimator = bc.make_estimator(method, fmt, order=order, rx=rx)
    return bc.channel_estimator(estimator, window=window), bc.fde_equalizer(fmt, **options)


@pytest.mark.parametrize(("method", "options", "rx"), CHAINS, ids=str)
def test_95_percent_of_channels_end_within_half_a_db(method, options, rx):
    assert sum(loss_db(method, options, rx, seed, 20) < 0.5 for seed in range(20)) >= 19


def share_from_estimate(chain, seeds, shift=None):
    """Of channels that end within half a dB. `shift` hands each the estimate of another.

    It takes 16QAM: on QPSK, decisions often find their way from any start.
    """
    method, options, rx = chain
    dense = method, options | {"constellation": "qam16"}, rx
    losses = [
        loss_db(*dense, seed, 32, shift and seed + shift, start="estimate") for seed in range(seeds)
    ]
    return np.mean(np.array(losses) < 0.5)


@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_the_estimate_alone_gives_that_and_another_channels_does_not(chain):
    assert share_from_estimate(chain, 20) >= 0.95
    assert share_from_estimate(chain, 10, shift=100) <= 0.2


def listed(sink):
    return [(tag.offset, str(tag.key), str(tag.value)) for tag in sink.tags()]


@both
@settings(max_examples=8, deadline=None, derandomize=True)
@given(chunk=st.integers(20, 3000), cut=st.integers(0, 24000), causal=st.booleans())
def test_nothing_depends_on_the_schedulers_cuts(fmt, chunk, cut, causal):
    _, _, samples = stream(fmt, 420)
    samples[:, 12000:12100] = np.nan
    tags = [make_tag(cut, "mark"), make_tag(cut // 80 * 80, "rx_time")]
    whole, pieces = (
        run_chain(samples, *chain(fmt, causal=causal), tags=tags, chunk=size)[0]
        for size in (None, chunk)
    )
    np.testing.assert_array_equal(data_of(whole), data_of(pieces))
    assert sorted(listed(whole)) == sorted(listed(pieces))


@pytest.mark.parametrize(
    ("fmt", "places"), [(SC, [0, 64 * 3 + 9, 64 * 150 + 63]), (OFDM, [0, 40 * 3, 40 * 150])]
)
def test_upstream_tags_come_once_at_their_symbol(fmt, places):
    tags = [make_tag(offset, "mark") for offset in (5, 80 * 3 + 25, 80 * 150 + 79)]
    sink = run_chain(stream(fmt, 200, rx=2)[2], *chain(fmt, rx=2), tags=tags)[0]
    assert [tag.offset for tag in tags_named(sink, "mark")] == places
    assert not tags_named(sink, "blindchan_estimate")


@both
@pytest.mark.parametrize("length", [0, 79, 80, 250, 30 * 80 + 7])
def test_a_stream_shorter_than_a_window_gives_its_whole_blocks(fmt, length):
    symbols, _, samples = stream(fmt, 31)
    got = data_of(run_chain(samples[:, :length], *chain(fmt, 400))[0])
    assert len(got) == length // 80 * fmt.data_len and np.isfinite(got).all()
    assert length < 2400 or mer_db(got, symbols[:30]) > 11


@both
def test_bursts_are_decoded_each_on_its_own(fmt):
    first, second = stream(fmt, 60, 1), stream(fmt, 70, 2)
    samples = np.hstack([first[2], np.ones((1, 33)), second[2]])
    sink = run_chain(samples, *chain(fmt), tags=[make_tag(60 * 80 + 33, "blindchan_sync")])[0]
    got = data_of(sink).reshape(130, -1)
    assert mer_db(got[:60], first[0]) > 11 < mer_db(got[60:], second[0])
    assert [tag.offset for tag in tags_named(sink, "blindchan_sync")] == [60 * fmt.data_len]


@both
@pytest.mark.parametrize("refine", [True, False])
def test_causal_mode_trades_the_first_window(fmt, refine):
    symbols, _, samples = stream(fmt, 900, snr_db=30)
    got = data_of(run_chain(samples, *chain(fmt, 200, causal=True, refine=refine))[0])
    got = got.reshape(900, -1)
    assert not got[:200].any() and mer_db(got[200:], symbols[200:]) > (20 if refine else 14)


@pytest.mark.parametrize(
    "value",
    [
        pmt.PMT_NIL,
        pmt.from_long(3),
        pmt.to_pmt({"taps": "none"}),
        bc.channel_estimate(np.ones((3, 2))).to_pmt(),
        bc.channel_estimate([0]).to_pmt(),
        bc.channel_estimate(np.ones(300) * 1e15).to_pmt(),
    ],
    ids=range(6),
)
def test_a_malformed_estimate_costs_nothing(value):
    symbols, _, samples = stream(SC, 300)
    tags = [make_tag(offset, "blindchan_estimate", value) for offset in (4321, 20000)]
    got = data_of(run_chain(samples, *chain(SC), tags=tags)[0])
    assert mer_db(got, symbols) > 12


@both
@pytest.mark.parametrize("mode", ["mmse", "zf"])
def test_noise_tags_give_each_symbols_variance(fmt, mode):
    symbols, _, samples = stream(fmt, 1000, snr_db=25)
    sink = run_chain(samples, *chain(fmt, mode=mode))[0]
    variances = pmt.to_python(tags_named(sink, "blindchan_noise")[-1].value)
    got = data_of(sink).reshape(1000, -1) * (1 + variances * (mode == "mmse"))
    turn = 1j ** np.round(np.angle(np.vdot(got, symbols)) * 2 / np.pi)
    ratios = np.mean(abs(got * turn - symbols) ** 2, axis=0) / variances
    assert tags_named(sink, "blindchan_noise")[0].offset == 0
    assert np.percentile(ratios, [5, 95]) == pytest.approx(1, abs=0.3)


def test_known_taps_need_no_estimator_and_the_port_reports():
    _, taps, samples = stream(SC, 50, rx=2)
    equalizer = bc.fde_equalizer(SC, taps=taps, noise_variance=0.01)
    equalizer.set_mode("zf")
    graph, sink, messages = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    for port, row in enumerate(samples):
        graph.connect(blocks.vector_source_c(row), (equalizer, port))
    graph.connect(equalizer, sink)
    graph.msg_connect(equalizer, "status", messages, "store")
    graph.run()
    wanted = known_receiver.equalize(SC, samples, taps, 0.01, "zf")
    np.testing.assert_allclose(data_of(sink), wanted.ravel(), atol=1e-3)
    last = pmt.to_python(messages.get_message(messages.num_messages() - 1))
    assert last == equalizer.status() and last["locked"] and last["blocks"] == 50
