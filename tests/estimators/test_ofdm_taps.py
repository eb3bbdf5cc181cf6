"""gr-digital's own frame equalizer, on a blind estimate."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, fft, gr

import gr_blindchan as bc
from gr_blindchan import simulation as sim
from support.flowgraph import data_of, run_chain, tags_named

CARRIERS = [k for k in range(-26, 27) if k not in (-21, -7, 0, 7, 21)]
FRAME, WINDOW = 50, 400


def stock_equalizer(fmt):
    """Blocks that take samples to decided symbols, 64 for each block with DC in the middle."""
    as_given = digital.constellation.NO_NORMALIZATION
    constellation = digital.constellation_calcdist(fmt.points, [], 4, 1, as_given)
    # With alpha 1 it never adapts, so every decision rests on the tag.
    decider = digital.ofdm_equalizer_simpledfe(64, constellation.base(), [CARRIERS], alpha=1.0)
    return [
        blocks.keep_m_in_n(gr.sizeof_gr_complex, 64, 80, 16),
        blocks.stream_to_vector(gr.sizeof_gr_complex, 64),
        fft.fft_vcc(64, True, [], True),
        blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 64, FRAME, "frame"),
        digital.ofdm_frame_equalizer_vcvc(decider.base(), 16, "frame"),
        blocks.vector_to_stream(gr.sizeof_gr_complex, 64),
    ]


@pytest.mark.parametrize("constellation", ["qpsk", "qam16"])
@pytest.mark.parametrize("pilots", [None, [-21, -7, 7, 21]])
def test_the_stock_frame_equalizer_decodes_every_window_with_one_turn(constellation, pilots):
    fmt = bc.block_format(
        64, 16, "cp", "ofdm", constellation, occupied_carriers=CARRIERS, pilot_carriers=pilots
    )
    rng = np.random.default_rng(1)
    sent, samples = sim.transmit(rng, fmt, [0.02j, 0.01, -0.004 + 0.003j], 3 * WINDOW, 35)
    method = bc.make_estimator("min_variance", fmt, order=3)
    tagger = bc.channel_estimator(method, WINDOW, ofdm_taps=True)
    (sink,) = run_chain(samples, tagger, *stock_equalizer(fmt))
    decided = data_of(sink).reshape(-1, 64)[:, np.add(CARRIERS, 32)]
    assert sim.symbol_error_rate(fmt, decided, sent, fmt.symmetry) == 0


@pytest.mark.parametrize("chunk", [None, 61])
def test_each_antenna_gets_its_response_on_the_windows_first_sample(chunk):
    fmt = bc.block_format(64, 16, carrier="ofdm", occupied_carriers=CARRIERS)
    rng = np.random.default_rng(2)
    taps = sim.random_channel(rng, 3, rx=2)
    samples = sim.transmit(rng, fmt, taps, 50, 30)[1]
    samples[0, 100] = np.nan
    tagger = bc.channel_estimator(bc.make_estimator("cross_relation", fmt, 3, 2), 20, 0, True)
    sinks = run_chain(samples, tagger, chunk=chunk, outputs=2)
    tags = [tags_named(sink, "ofdm_sync_chan_taps") for sink in sinks]
    assert [[tag.offset for tag in port] for port in tags] == [[0, 1600, 3200]] * 2
    gains = np.array([[pmt.c32vector_elements(tag.value) for tag in port] for port in tags])
    expected = 8 * np.fft.fftshift(np.fft.fft(taps, 64), -1) * np.isin(range(-32, 32), CARRIERS)
    assert sim.mer_db(gains / 8, np.repeat(expected, 3, axis=1) / 8, turns=4) > 30
