import itertools
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from hypothesis import given
from hypothesis import strategies as st

import gr_blindchan as bc
from gr_blindchan import simulation as sim
from support.flowgraph import data_of, make_tag, run_chain, tags_named

FORMAT = bc.block_format(16, 4, real_symbols=2, tau=0.6)
TOTAL = FORMAT.total_len
METHODS = ["real_symbol", "periodic", "repetition", "cross_relation", "min_variance"]


def received(blocks, seed=0, rx=2):
    rng = np.random.default_rng(seed)
    taps = sim.random_channel(rng, 2, rx)
    return taps, sim.transmit(rng, FORMAT, taps, blocks, 30)[1]


def estimator(method="cross_relation"):
    return bc.make_estimator(method, FORMAT, order=2, rx=2)


def estimates(sink):
    tags = tags_named(sink, "blindchan_estimate")
    return {tag.offset: bc.channel_estimate.from_pmt(tag.value) for tag in tags}


def run(samples, block, **options):
    return estimates(run_chain(samples, block, **options)[0])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("chunk", [None, 7, 333])
def test_each_window_gives_the_kernels_estimate(method, chunk):
    _, samples = received(520)
    block = bc.channel_estimator(estimator(method), window=200)
    assert isinstance(block, gr.gr_python.sync_block)
    sinks = run_chain(samples, block, chunk=chunk, outputs=2)
    np.testing.assert_array_equal([data_of(sink) for sink in sinks], samples)
    found = estimates(sinks[0])
    assert not sinks[1].tags()
    assert list(found) == [end * TOTAL - 1 for end in (200, 400, 520)]
    for start, (offset, estimate) in zip((0, 200, 400), found.items(), strict=True):
        expected = estimator(method).estimate(samples[:, start * TOTAL : offset + 1])
        np.testing.assert_array_equal(estimate.taps, expected.taps)
        assert (estimate.method, estimate.blocks) == (method, expected.blocks)
    np.testing.assert_array_equal(block.last_estimate().taps, estimate.taps)


def test_forgetting_weighs_earlier_windows():
    _, samples = received(30)
    found = run(samples, bc.channel_estimator(estimator(), window=10, forgetting=0.5))
    kernel = estimator()
    for part, estimate in zip(np.split(samples, 3, axis=1), found.values(), strict=True):
        kernel.accumulate(part)
        np.testing.assert_array_equal(estimate.taps, kernel.solve().taps)
        kernel.forget(0.5)
    assert [estimate.blocks for estimate in found.values()] == [10, 15, 18]


@pytest.mark.parametrize("key", ["blindchan_sync", "rx_time", "rx_freq"])
def test_a_discontinuity_closes_the_window_and_resets(key):
    (first, before), (second, after) = received(26, seed=1), received(20, seed=2)
    cut = 25 * TOTAL + 7
    block = bc.channel_estimator(estimator(), window=20, forgetting=1.0)
    found = run(np.hstack([before[:, :cut], after]), block, tags=[make_tag(cut, key)])
    assert list(found) == [20 * TOTAL - 1, 25 * TOTAL - 1, cut + 20 * TOTAL - 1]
    for estimate, taps in zip(found.values(), (first, first, second), strict=True):
        assert sim.nmse_db(estimate, taps) < -30


@given(
    length=st.integers(0, 40 * TOTAL),
    window=st.integers(1, 12),
    chunk=st.integers(1, 200),
    marks=st.dictionaries(st.integers(0, 40 * TOTAL), st.sampled_from(["rx_time", "other"])),
)
def test_samples_and_tags_keep_their_places(length, window, chunk, marks):
    samples = received(40)[1][:, :length]
    marks = {offset: key for offset, key in sorted(marks.items()) if offset < length}
    block = bc.channel_estimator(estimator(), window)
    tags = [make_tag(*mark) for mark in marks.items()]
    sinks = run_chain(samples, block, tags=tags, chunk=chunk, outputs=2)
    for sink, sent in zip(sinks, samples, strict=True):
        np.testing.assert_array_equal(data_of(sink), sent)
        passed = [(tag.offset, pmt.symbol_to_string(tag.key)) for tag in sink.tags()]
        assert [tag for tag in passed if tag[1] != "blindchan_estimate"] == list(marks.items())
    cuts = [0, *(offset for offset, key in marks.items() if key == "rx_time"), length]
    expected = []
    for start, end in itertools.pairwise(cuts):
        whole = (end - start) // TOTAL
        expected += [start + min(n + window, whole) * TOTAL - 1 for n in range(0, whole, window)]
    assert [tag.offset for tag in tags_named(sinks[0], "blindchan_estimate")] == expected


def test_a_tail_too_short_for_the_method_is_tagged_only_if_nothing_came_before():
    _, samples = received(103)
    found = run(samples, bc.channel_estimator(estimator("real_symbol"), 100))
    assert list(found) == [100 * TOTAL - 1]
    found = run(samples[:, : 3 * TOTAL], bc.channel_estimator(estimator("real_symbol"), 100))
    assert [(offset, estimate.quality) for offset, estimate in found.items()] == [(59, 0)]


def test_blocks_longer_than_a_stream_buffer():
    fmt, rng = bc.block_format(8192, 256, carrier="ofdm"), np.random.default_rng(0)
    taps = sim.random_channel(rng, 3, rx=2)
    block = bc.channel_estimator(bc.make_estimator("cross_relation", fmt, 3, rx=2), 2)
    found = run(sim.transmit(rng, fmt, taps, 3, 30)[1], block)
    assert [sim.nmse_db(estimate, taps) < -40 for estimate in found.values()] == [True, True]


DAMAGE = {
    "nan": lambda part: part[1, 1000:1001].fill(np.nan),
    "inf": lambda part: part[0, 50:3000].fill(np.inf),
    "spike": lambda part: part[0, 1010:1011].fill(1e15),
    "silence": lambda part: part.fill(0),
    "dead antenna": lambda part: part[1].fill(0),
    "constant": lambda part: part.fill(1),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("damage", "forgetting"), [*((name, 0) for name in DAMAGE), ("nan", 0.9), ("spike", 0.9)]
)
def test_bad_samples_cost_only_their_window(method, damage, forgetting):
    taps, samples = received(900)
    DAMAGE[damage](np.split(samples, 3, axis=1)[1])
    block = bc.channel_estimator(estimator(method), 300, forgetting)
    found = run(samples, block)
    assert all(0 <= estimate.quality <= 1 for estimate in found.values())
    good = [300, 600, 900] if damage == "nan" else [300, 900]
    assert max(sim.nmse_db(found[end * TOTAL - 1], taps) for end in good) < -20
    assert block.failure() == ""


def test_silence_gives_no_estimate_and_says_why():
    block = bc.channel_estimator(estimator(), 5)
    assert not run(np.zeros((2, 10 * TOTAL)), block)
    assert block.last_estimate() is None
    assert "silent" in block.failure()


class first_samples(bc.estimator):
    """Gives back each window's first samples as taps, and fails on request."""

    def __init__(self, failing_window=None):
        super().__init__("first_samples", FORMAT, order=2, rx=2)
        self.failing_window, self.solved = failing_window, 0

    def do_reset(self):
        self.kept = []

    def do_accumulate(self, blocks):
        self.kept.append(blocks)

    def do_solve(self):
        self.solved += 1
        if self.solved == self.failing_window:
            raise ZeroDivisionError("on request")
        return self.kept[0][:, 0, :3]


def test_a_python_estimator_runs_and_its_error_costs_one_window():
    _, samples = received(30)
    found = run(samples, bc.channel_estimator(first_samples(failing_window=2), 10))
    assert list(found) == [10 * TOTAL - 1, 30 * TOTAL - 1]
    np.testing.assert_array_equal(found[30 * TOTAL - 1].taps[:, 0], samples[:, 20 * TOTAL :][:, :3])


@pytest.mark.parametrize("make", [estimator, first_samples])
def test_setters_lock_and_restart_while_running(make):
    block, graph = bc.channel_estimator(make(), 1000000), gr.top_block()
    for port, row in enumerate(received(50)[1]):
        graph.connect(blocks.vector_source_c(row, True), (block, port))
    graph.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
    graph.start()
    steps = [(graph.lock, graph.unlock), (graph.stop, graph.wait, graph.start), ()]
    for window, actions in zip((7, 30, 12), steps, strict=True):
        block.set_window(window)
        block.set_forgetting(0)
        while getattr(block.last_estimate(), "blocks", 0) != window:
            time.sleep(0.001)
        for action in actions:
            action()
    graph.stop()
    graph.wait()
    assert (block.window(), block.failure()) == (12, "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0}, "window is 0; give a value from 1"),
        ({"window": 1000001}, "to 1000000"),
        ({"forgetting": 1.5}, "forgetting is 1.5"),
        ({"forgetting": np.nan}, "forgetting is nan"),
        ({"ofdm_taps": True}, "OFDM with a cyclic prefix"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        bc.channel_estimator(estimator(), **options)


def test_a_name_is_not_an_estimator():
    with pytest.raises(TypeError, match="make_estimator"):
        bc.channel_estimator("periodic")
