import numpy as np
import pytest
from gnuradio import blocks, gr
from sigmf import sigmffile

from gr_blindchan.cli.running import run_flowgraph
from gr_blindchan.recordings import file_sink, open_recording, sigmf_sink
from support.signals import gaussian


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("name", ["out.v1", "out.v1.sigmf-meta", "out.v1.sigmf-data"])
def test_the_reference_library_accepts_what_we_write(tmp_path, name, antennas):
    samples = gaussian(np.random.default_rng(2), antennas, 20_000).astype(np.complex64)
    extension = {"waveform": {"name": "ofdm"}}
    sink = sigmf_sink(tmp_path / name, antennas, 8e6, 2.4e9, "A test", extension)
    graph = gr.top_block()
    for port, row in enumerate(samples):
        graph.connect(blocks.vector_source_c(row), (sink, port))
    assert run_flowgraph(graph, sinks=[sink]) is None

    reference = sigmffile.fromfile(str(tmp_path / "out.v1.sigmf-meta"))
    reference.validate()
    assert np.array_equal(reference.read_samples().reshape(-1, antennas).T, samples)
    ours = open_recording(tmp_path / name)
    assert np.array_equal(ours.read(), samples)
    assert (ours.sample_rate, ours.frequency, ours.extension) == (8e6, 2.4e9, extension)


def test_a_full_disk_ends_an_endless_flowgraph():
    sink, graph = file_sink("/dev/full"), gr.top_block()
    graph.connect(blocks.null_source(gr.sizeof_gr_complex), sink)
    error = run_flowgraph(graph, sinks=[sink])
    assert str(error).startswith("/dev/full: No space left on device")
