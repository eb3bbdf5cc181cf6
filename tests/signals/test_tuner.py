import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_blindchan as bc
from support.aligned_bursts import burst
from support.flowgraph import data_of, make_tag, run_chain, tags_named


def tones(frequencies, times):
    """A signal whose value is known at any time."""
    return np.exp(2j * np.pi * (np.outer(times, frequencies) + np.cos(frequencies))).mean(axis=1)


def error_db(got, wanted):
    return 10 * np.log10(np.mean(abs(got - wanted) ** 2) / np.mean(abs(wanted) ** 2) + 1e-30)


@settings(max_examples=25, deadline=None)
@given(st.floats(0.9, 40), st.floats(-0.5, 0.5), st.booleans())
def test_output_k_is_the_signal_at_k_times_the_decimation(decimation, center, invert):
    band = np.linspace(-0.4, 0.41, 9) * 1e6
    rate = decimation * 1e6
    count = int(700 * decimation)
    recorded = tones(band, np.arange(count) / rate)
    recorded = (recorded.conj() if invert else recorded) * np.exp(
        2j * np.pi * center * np.arange(count)
    )
    tuned = bc.tune(recorded, rate, signal_rate=1e6, center=center * rate, invert_spectrum=invert)
    assert abs(len(tuned) - count / decimation) < 1
    assert error_db(tuned[40:-40], tones(band, np.arange(len(tuned)) / 1e6)[40:-40]) < -55


def test_rate_and_phase_do_not_drift():
    rate, count = np.pi * 1e6, 3_000_000
    recorded = np.exp(2j * np.pi * 1_123_456.7 / rate * np.arange(count))
    tuned = bc.tune(recorded, rate, "dab", center=423_456.7)
    end = np.arange(len(tuned))[-2000:-100]
    assert error_db(tuned[end], np.exp(2j * np.pi * 700e3 / 2.048e6 * end)) < -55


@pytest.mark.parametrize(
    ("waveform", "rate", "center", "unwanted"),
    [
        ("dab", 2.4e6, 120e3, 120e3 + 944e3),
        ("dab", 2.048e6, 1e3, -943e3),
        ("dvbt-8k", 2e7, 0, 45e5),
    ],
)
def test_the_channel_filter_stops_a_neighbour(waveform, rate, center, unwanted):
    tuned = bc.tune(tones([unwanted], np.arange(5000) / rate), rate, waveform, center=center)
    assert abs(tuned[200:-200]).max() < 2e-3


@pytest.mark.parametrize("rate", [8000, 44100, 48000])
def test_real_samples_lose_their_mirror_image(rate):
    band = np.linspace(-470, 470, 8)
    times = np.arange(rate // 4) / rate
    audio = 2 * (tones(band, times) * np.exp(2j * np.pi * 1500 * times)).real
    tuned = bc.tune(audio, rate, "freedv-700d")
    assert error_db(tuned[100:-100], tones(band, np.arange(2000) / 8000)[100:-100]) < -50

    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_f(audio), bc.tuner(rate, "freedv-700d", real=True), sink)
    graph.run()
    assert error_db(data_of(sink), tuned) < -80


@pytest.mark.parametrize("chunk", [None, 7])
@pytest.mark.parametrize("signal_rate", [0.4, 1.7])
def test_the_block_equals_the_function_and_moves_tags(signal_rate, chunk):
    samples = np.random.default_rng(0).standard_normal((2, 6000)).view(complex)
    tags = [make_tag(0, "rx_rate", pmt.from_double(1)), *(make_tag(n, "m") for n in (1000, 2999))]
    options = {"signal_rate": signal_rate, "center": 0.1}
    sinks = run_chain(samples, bc.tuner(1, rx=2, **options), tags=tags, chunk=chunk, outputs=2)
    for sink, wanted in zip(sinks, bc.tune(samples, 1, **options), strict=True):
        assert error_db(data_of(sink), wanted) < -80
        assert [tag.offset for tag in tags_named(sink, "m")] == [
            1000 * signal_rate,
            int(2999 * signal_rate),
        ]
        assert pmt.to_double(tags_named(sink, "rx_rate")[0].value) == pytest.approx(signal_rate)


def test_set_center_retunes():
    block = bc.tuner(1000, center=100)
    block.set_center(-200)
    (sink,) = run_chain(np.exp(-2j * np.pi * 0.2 * np.arange(500)), block)
    assert np.allclose(data_of(sink), 1, atol=1e-3)


def test_with_nothing_to_do_the_samples_stay():
    samples = np.random.default_rng(0).standard_normal(200).view(complex)
    assert not bc.plan_tuning(None, "dab").is_needed
    assert np.allclose(bc.tune(samples, None, invert_spectrum=True), samples.conj(), atol=1e-6)
    assert bc.tune(samples[:0], 3, signal_rate=2).shape == (0,)


@pytest.mark.parametrize(
    ("rate", "options", "message"),
    [
        (None, {"center": 5}, "needs the recording's rate"),
        (None, {"signal_rate": 5, "waveform": "dab"}, "needs the recording's rate"),
        (2.4e6, {"center": 227.36e6}, "outside the recording"),
        (2.4e6, {"center": np.nan}, "outside the recording"),
        (2.4e6, {"signal_rate": 2.048}, "too far apart"),
        (2.4e6, {"signal_rate": -1}, "signal_rate is -1"),
        (2.4e6, {"waveform": "dvbt-8k"}, "record at a higher one"),
        (8000, {"real": True}, "give the center"),
        (8000, {"real": True, "center": 300, "waveform": "freedv-700d"}, "mirror image"),
    ],
)
def test_refuses_with_the_remedy(rate, options, message):
    with pytest.raises(ValueError, match=message):
        bc.plan_tuning(rate, **options)


@pytest.mark.parametrize(("lost", "locks"), [(0, 1), (40, 2)])
@pytest.mark.parametrize("rate", [pmt.from_double(3e6), pmt.from_long(3_000_000)], ids=str)
def test_time_tags_between_output_samples_are_no_break(rate, lost, locks):
    """File Meta Source stamps each segment, whose length need be no multiple of the decimation."""
    fmt, _, samples = burst("ofdm", 400)
    wide = bc.tune(samples, 1e6, signal_rate=3e6)
    tags = [make_tag(0, "rx_rate", rate)]
    for offset in (0, 30_002, 60_000):
        time = 0.5 + (offset + lost * (offset == 60_000)) / 3e6
        stamp = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(time))
        tags.append(make_tag(offset, "rx_time", stamp))
    synchronizer = bc.block_sync(fmt)
    run_chain(wide, bc.tuner(3e6, signal_rate=1e6), synchronizer, tags=tags)
    assert synchronizer.status()["locks"] == locks
