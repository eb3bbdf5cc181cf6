from functools import partial

import numpy as np
import pytest
import scipy.io.wavfile

from gr_blindchan.recordings import open_recording
from support import recordings as save
from support.signals import gaussian

SAMPLES = save.on_8_bit_grid(gaussian(np.random.default_rng(1), 2, 1000)).real


def real_part(samples, datatype):
    return save.stored(samples, datatype)[:, ::2].copy()


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("datatype", ["r" + name[1:] for name in save.SIGMF_TYPES])
def test_real_sigmf_datatypes(tmp_path, datatype, antennas):
    samples = SAMPLES[:antennas]
    (tmp_path / "r.sigmf-meta").write_text(save.metadata(samples, datatype))
    real_part(samples, datatype).tofile(tmp_path / "r.sigmf-data")
    for recording in (
        open_recording(tmp_path / "r.sigmf-meta"),
        open_recording(tmp_path / "r.sigmf-data", datatype, antennas),
    ):
        assert recording.is_real
        assert np.array_equal(recording.read(skip=7), samples[:, 7:] + 0j)


@pytest.mark.parametrize("datatype", ["ru8", "ri16_le", "ri32_le", "rf32_le", "rf64_le"])
@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("r.wav", partial(scipy.io.wavfile.write, rate=8000)),
        ("r.npy", lambda path, data: np.save(path, data)),
        ("r.mat", lambda path, data: scipy.io.savemat(path, {"x": data, "fs": 8000})),
    ],
)
def test_mono_audio_and_real_arrays(tmp_path, name, write, datatype):
    write(tmp_path / name, data=real_part(SAMPLES[0], datatype)[:, 0])
    recording = open_recording(tmp_path / name)
    assert recording.is_real
    assert np.array_equal(recording.read(), SAMPLES[:1] + 0j)


def test_a_complex_datatype_is_not_real_whatever_its_values(tmp_path):
    assert not open_recording(save.sigmf(tmp_path, SAMPLES)).is_real
