"""Swapped I and Q, and time and frequency tags that mark no gap."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import gr_blindchan as bc
from gr_blindchan import simulation
from support.flowgraph import data_of, make_tag, run_chain, tags_named
from support.interference import Scene, swapped
from support.sync_cases import WAVEFORMS

RATE = 8e6
FORMAT = bc.block_format(16, 4, "zp")


@pytest.mark.parametrize("code", [None, "1/2"])
@pytest.mark.parametrize("name", WAVEFORMS)
def test_all_packets_arrive_with_i_and_q_swapped(name, code):
    scene = Scene(name, 1, code, packets=30)
    for samples, is_inverted in [(swapped(scene.clean), True), (scene.clean, False)]:
        share, status = scene.receive(samples)
        assert (share, status["spectrum_inverted"]) == (1, is_inverted)


@pytest.mark.parametrize("constellation", ["bpsk", "8psk", "qam64"])
def test_mirrored_symbols_of_a_full_band_are_read(constellation):
    fmt = bc.block_format(16, 4, carrier="ofdm", constellation=constellation)
    data, sent, got = bytes(range(200)), blocks.vector_sink_c(), blocks.vector_sink_b()
    graph = gr.top_block()
    graph.connect(blocks.vector_source_b(list(data)), bc.packet_encoder(fmt), sent)
    graph.run()
    bodies = simulation.modulate(fmt, data_of(sent).reshape(-1, 16)).reshape(-1, 20)[:, 4:]
    mirrored = np.fft.fft(bodies.conj(), norm="ortho")[:, fmt.data_slots]
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(mirrored.ravel()), bc.packet_decoder(fmt), got)
    graph.run()
    assert bytes(got.data()) == data


def time_tag(offset, late=0):
    seconds = 0.99999 + (offset + late) / RATE
    whole = pmt.from_uint64(1_700_000_000 + int(seconds))
    return make_tag(offset, "rx_time", pmt.make_tuple(whole, pmt.from_double(seconds % 1)))


def header(offset, late=0, frequency=915e6):
    """The tags of a UHD source, in its order."""
    numbers = {"rx_rate": RATE, "rx_freq": frequency}
    return [
        time_tag(offset, late),
        *(make_tag(offset, key, pmt.from_double(value)) for key, value in numbers.items()),
    ]


@pytest.mark.parametrize("name", ["ofdm", "sc-zp"])
def test_file_meta_source_costs_no_packet(name, tmp_path):
    scene = Scene(name, 2, packets=60)
    path, graph = str(tmp_path / "recording"), gr.top_block()
    recorder = blocks.file_meta_sink(8, path, RATE, 1, blocks.GR_FILE_FLOAT, True, 5003)
    graph.connect(blocks.vector_source_c(scene.clean), recorder)
    graph.run()
    recorder.close()
    source, receiver = blocks.file_meta_source(path), bc.receiver(name)
    sink, tags, graph = blocks.vector_sink_b(), blocks.vector_sink_c(), gr.top_block()
    graph.connect(source, receiver, sink)
    graph.connect(source, tags)
    graph.run()
    assert len(tags_named(tags, "rx_time")) > 7
    assert bytes(sink.data()) == scene.data
    assert receiver.status()["locks"] == 1


@pytest.mark.parametrize(
    ("tags", "locks"),
    [
        (header(0) + header(9001), 1),
        (header(0) + header(9001, late=1), 2),
        (header(0) + header(9001, late=-1), 2),
        (header(0) + header(9001, frequency=916e6), 2),
        ([time_tag(0), time_tag(9001)], 2),
    ],
    ids=["continues", "a sample lost", "time runs back", "retuned", "no rate"],
)
def test_only_a_jump_ends_the_lock(tags, locks):
    scene, sync = Scene("ofdm", 3, packets=30), bc.block_sync(bc.load_waveform("ofdm").format)
    run_chain(scene.clean, sync, tags=tags)
    assert sync.status()["locks"] == locks


@pytest.mark.parametrize(
    "make_chain",
    [
        lambda: [
            bc.channel_estimator(bc.make_estimator("auto", FORMAT, 3)),
            bc.fde_equalizer(FORMAT),
        ],
        lambda: [bc.filterbank_equalizer(FORMAT, 3)],
        lambda: [bc.block_sync(FORMAT, order=3), bc.filterbank_equalizer(FORMAT, 3)],
        lambda: [bc.link_demodulator(FORMAT)],
    ],
    ids=["estimator and equalizer", "filterbank", "behind the synchronizer", "link_demodulator"],
)
def test_tags_that_continue_change_no_blocks_output(make_chain):
    rng = np.random.default_rng(4)
    samples = simulation.transmit(rng, FORMAT, [1, 0.4j], 900, 30)[1][0]
    # The synchronizer leaves the gap out, so that times no longer follow from offsets behind it.
    samples[6000:8000] *= "sync" not in make_chain()[0].name()
    tags = [tag for offset in (0, 3333, 12345) for tag in header(offset)]
    (plain,), (tagged,) = (run_chain(samples, *make_chain(), tags=each) for each in ([], tags))
    assert len(tags_named(tagged, "rx_time")) == 3
    assert len(plain.data()) >= 790 * 16
    np.testing.assert_array_equal(data_of(tagged), data_of(plain))
