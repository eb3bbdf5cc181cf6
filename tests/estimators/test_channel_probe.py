import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import gr_blindchan as bc
from support.flowgraph import make_tag
from support.signals import gaussian

FORMAT = bc.block_format(carrier="ofdm", occupied_carriers=range(-20, 10))


def probed(values, size, rx=1, tx=1, **options):
    """[port, estimate, item]"""
    tags = [make_tag(offset, "blindchan_estimate", value) for offset, value in enumerate(values)]
    graph, probe = gr.top_block(), bc.channel_probe(FORMAT, rx, tx, **options)
    sinks = [blocks.vector_sink_f(size) for _ in range(rx * tx)]
    graph.connect(blocks.vector_source_c([0] * len(tags), False, 1, tags), probe)
    for port, sink in enumerate(sinks):
        graph.connect((probe, port), sink)
    graph.run()
    pairs = np.reshape([sink.data() for sink in sinks], (rx * tx, -1, 2, size))
    assert np.array_equal(pairs[:, :, 0], pairs[:, :, 1])
    return pairs[:, :, 0]


def test_each_estimate_gives_the_gain_of_each_path():
    taps = gaussian(np.random.default_rng(0), 600, 3, 2, 5)
    gains = probed([bc.channel_estimate(each).to_pmt() for each in taps], 64, rx=3, tx=2)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(5), np.arange(-20, 10)) / 64)
    expected = abs(taps.reshape(600, 6, 5) @ waves).swapaxes(0, 1)
    assert np.allclose(10 ** (gains[..., 12:42] / 20), expected, atol=1e-4)
    assert (np.delete(gains, np.s_[12:42], axis=2) == -200).all()


def test_a_bad_tag_costs_only_its_own_vector():
    good, other = (bc.channel_estimate(taps).to_pmt() for taps in ([1, -2j], [[1], [1]]))
    assert probed([pmt.PMT_T, other, good], 17, domain="time").tolist() == [[[1, 2] + [0] * 15]]


@pytest.mark.parametrize("options, cause", [({"domain": "z"}, "domain"), ({"rx": 0}, "1 to 16")])
def test_a_bad_argument(options, cause):
    with pytest.raises(ValueError, match=cause):
        bc.channel_probe(FORMAT, **options)
