"""The DAB flowgraphs show QPSK and the echoes, from a file and from the test device."""

from pathlib import Path

import numpy as np
import pytest

import gr_blindchan as bc
from support import real_scores

RECORDER = Path(__file__).parents[1] / "support/record_ports.py"
DEVICE = "driver=blindchan_test,air=air"
SEND = f"""
from gnuradio import blocks, gr, soapy
radio = soapy.sink("{DEVICE}", "fc32", 1, "", "", [""], [""])
radio.set_frequency(0, 227.36e6)
graph = gr.top_block()
graph.connect(blocks.file_source(gr.sizeof_gr_complex, "dab.cf32"), radio)
graph.run()
"""


@pytest.mark.parametrize("name", ["dab_file", "dab_rtlsdr"])
def test_it_shows_the_constellation_and_the_echo(name, compiled_examples, run, tmp_path):
    samples = real_scores.dab_recording(np.random.default_rng(0), 25, 6)[0]
    samples *= 0.2 / samples.std()
    if name == "dab_file":
        np.round(128 + 128 * samples.view(np.float32)).astype(np.uint8).tofile(tmp_path / "dab.cu8")
        parameters = ["center=120e3"]
    else:
        # The device drops the buffers that wait when it closes.
        np.pad(samples, (0, 1 << 21)).tofile(tmp_path / "dab.cf32")
        assert run("python3", "-c", SEND)[0] == 0
        parameters = ["center=120e3", "frequency=227.48e6", f"device='{DEVICE},model=rtlsdr'"]
    ports = [f"demodulator:0:{150 * 1536}", "echo_probe:0:2"]
    script = compiled_examples / f"{name}.py"
    status, output = run("python3", RECORDER, script, "out", *ports, *parameters)
    assert status == 0, output

    with np.load(tmp_path / "out.npz") as arrays:
        symbols, echoes = arrays["demodulator:0"], arrays["echo_probe:0"][-1]
    errors = abs(symbols - bc.block_format().points).min(axis=1).reshape(-1, 1536)
    assert np.median(np.mean(errors**2, axis=1)) < 10**-1.8
    late = echoes[echoes.argmax() + 20 :]
    assert abs(20 + late.argmax() - 60) <= 1
    assert late.max() == pytest.approx(-6, abs=2)
