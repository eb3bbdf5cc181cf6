import numpy as np
import pytest
from scipy import signal

import gr_blindchan as bc
from support import impairments, signals
from support.packets import sample_file
from support.streams import run_stream

LINK_WAVEFORMS = ["ofdm", "ofdm-zp", "sc-real", "sc-precoded", "sc-zp"]
DATA = sample_file(5000)


@pytest.mark.parametrize("name", LINK_WAVEFORMS)
def test_samples_match_the_model(name):
    transmitter = bc.transmitter(name, lead_in=0)
    samples, _ = run_stream(DATA, transmitter, chunk=777)
    fmt = transmitter.waveform.format
    symbols = run_stream(DATA, bc.packet_encoder(fmt))[0].reshape(-1, fmt.data_len)
    model = signals.modulate(np.random.default_rng(0), fmt, symbols)
    if name.startswith("sc"):
        model, samples = impairments.root_raised_cosine(model), samples[12:-12]
    assert signals.nmse_db(samples, model) < -40
    duty = 1 if fmt.guard == "cp" else 64 / 80
    assert 10 * np.log10(np.mean(abs(samples) ** 2) / duty) == pytest.approx(-12, abs=0.1)
    assert transmitter.clipped() == 0


def test_single_carrier_stays_in_its_band():
    samples, _ = run_stream(DATA, bc.transmitter("sc-real"))
    frequencies, density = signal.welch(samples, return_onesided=False, detrend=False)
    assert density[abs(frequencies) > 0.38].max() < 1e-4 * density.max()


def test_the_limiter_keeps_phase_and_counts():
    quiet, _ = run_stream(DATA, bc.transmitter("ofdm", backoff_db=23))
    loud = bc.transmitter("ofdm", backoff_db=3)
    limited, _ = run_stream(DATA, loud)
    assert abs(limited).max() <= 1
    np.testing.assert_allclose(limited, 10 * quiet / np.maximum(1, abs(10 * quiet)), atol=1e-5)
    assert loud.clipped() == pytest.approx(np.sum(abs(10 * quiet) > 1), abs=2)
    assert loud.clipped() > 1000


def test_silence_follows_the_signal():
    plain, _ = run_stream(DATA, bc.transmitter("sc-zp"))
    padded, _ = run_stream(DATA, bc.transmitter("sc-zp", silence=5000))
    assert np.array_equal(padded, np.pad(plain, (0, 5000)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["wifi-legacy"], "carries no packets"),
        (["ofdm", -1], "backoff_db is -1"),
        (["ofdm", np.nan], "backoff_db is nan"),
        (["ofdm", 12, -1], "lead_in is -1"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        bc.transmitter(*arguments)
