"""The tuner in `blindchan rx` and in the receiver."""

import json

import numpy as np
import pytest
import scipy.io.wavfile
from gnuradio import blocks, gr

import gr_blindchan as bc
from gr_blindchan.cli.main import main
from support import impairments, signals
from support.streams import run_stream

MESSAGE = np.random.default_rng(0).integers(0, 256, 3000, np.uint8)
LEAD = 1000


def recorded(samples, decimation, center, seed=0):
    """With an echo and 30 dB of SNR, LEAD samples into a recording at another rate."""
    echoed = np.convolve(samples / np.std(samples), [1, 0, 0.3j])
    times = (np.arange(int(len(echoed) * decimation) + 2 * LEAD) - LEAD) / decimation
    moved = impairments.frequency_offset(impairments.interpolate(echoed, times), center)
    return moved + signals.gaussian(np.random.default_rng(seed), len(moved)) * 10**-1.5


def sent(waveform):
    return run_stream(MESSAGE, bc.transmitter(waveform))[0]


@pytest.mark.parametrize("waveform", ["ofdm", "ofdm-zp", "sc-real"])
@pytest.mark.parametrize(("decimation", "center"), [(2, 0), (2.5, -0.21)])
def test_the_link_decodes_at_a_radios_rate(waveform, decimation, center, tmp_path):
    np.save(tmp_path / "in.npy", recorded(sent(waveform), decimation, center))
    flags = [f"--sample-rate={decimation}M", "--signal-rate=1M", f"--waveform={waveform}"]
    flags += [f"--center={center * decimation}M"] if center else []
    assert main(["rx", str(tmp_path / "in.npy"), *flags, f"--output={tmp_path}/out"]) == 0
    assert (tmp_path / "out").read_bytes() == MESSAGE.tobytes()


@pytest.mark.parametrize("invert", [False, True])
def test_the_report_is_in_the_recordings_terms(invert, tmp_path):
    samples = sent("ofdm")
    np.save(tmp_path / "in.npy", recorded(samples.conj() if invert else samples, 2.5, 0.1012))
    flags = ["--sample-rate=2.5M", "--signal-rate=1M", "--center=250k", "--skip=300"]
    flags += ["--waveform=ofdm", f"--report={tmp_path}/r.json", *["--invert-spectrum"] * invert]
    assert main(["rx", str(tmp_path / "in.npy"), *flags]) == 0
    (burst,) = json.loads((tmp_path / "r.json").read_text())["bursts"]
    assert LEAD - 16 * 2.5 <= burst["first_sample"] <= LEAD
    assert burst["samples"] == pytest.approx(2.5 * len(samples), abs=2)
    assert burst["frequency_offset_hz"] == pytest.approx(3000, abs=20)
    assert burst["mer_db"] > 28


def test_the_link_decodes_from_mono_audio(tmp_path):
    audio = recorded(sent("ofdm"), 44100 / 4000, 3000 / 44100).real
    scipy.io.wavfile.write(tmp_path / "in.wav", 44100, (4000 * audio).astype(np.int16))
    flags = ["--signal-rate=4k", "--center=3k", f"--output={tmp_path}/out"]
    assert main(["rx", str(tmp_path / "in.wav"), *flags]) == 0
    assert (tmp_path / "out").read_bytes() == MESSAGE.tobytes()

    graph, sink = gr.top_block(), blocks.vector_sink_b()
    waveform = bc.load_waveform("ofdm", sample_rate=4000, center=3000)
    receiver = bc.receiver(waveform, sample_rate=44100, real=True)
    graph.connect(blocks.vector_source_f(audio), receiver, sink)
    graph.run()
    assert bytes(sink.data()) == MESSAGE.tobytes()
