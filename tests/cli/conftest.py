import json
from dataclasses import dataclass

import numpy as np
import pytest

import gr_blindchan as bc
from gr_blindchan.cli.main import main
from support import signals
from support.recordings import on_8_bit_grid


@dataclass
class Result:
    status: int
    out: str
    err: str

    def assert_refused(self, cause, status=2):
        assert (self.status, self.err.count("\n")) == (status, 1), self.err
        assert self.err.startswith("blindchan: ")
        assert cause in self.err


@pytest.fixture
def blindchan(capfd):
    """Runs the command in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Result(status, *capfd.readouterr())

    return run


@pytest.fixture
def decode(blindchan, tmp_path):
    """Runs `rx`, which must succeed, and returns its symbols and its report."""

    def run(*arguments):
        symbols, report = tmp_path / "symbols.cf32", tmp_path / "report.json"
        result = blindchan("rx", *arguments, "--symbols", symbols, "--report", report)
        assert result.status == 0, result.err
        return np.fromfile(symbols, np.complex64), json.loads(report.read_text())

    return run


@dataclass
class Burst:
    """OFDM on two antennas, after some noise and with a frequency offset."""

    sent: np.ndarray
    samples: np.ndarray
    known: np.ndarray  # from an equalizer that is given timing, offset and channel
    flags = ("--carrier=ofdm", "--occupied-carriers=-26:-1,1:26")
    start = 37
    frequency_offset = 0.001

    def assert_decoded(self, symbols, count=None):
        sent, known = self.sent.ravel()[:count], self.known.ravel()[:count]
        assert signals.mer_db(symbols, sent) > signals.mer_db(known, sent) - 0.5 > 20


@pytest.fixture(scope="session")
def burst():
    rng = np.random.default_rng(3)
    fmt = bc.block_format(carrier="ofdm", occupied_carriers=[*range(-26, 0), *range(1, 27)])
    sent = signals.random_symbols(rng, fmt, 30)
    samples = np.pad(signals.modulate(rng, fmt, sent), (Burst.start, 20))
    taps = signals.random_taps(rng, 4, rx=2)
    samples = signals.propagate(rng, samples, taps, snr_db=25)
    known = bc.equalizer(fmt, taps=taps, noise_variance=10**-2.5).equalize(
        samples[:, Burst.start :]
    )
    turning = np.exp(2j * np.pi * Burst.frequency_offset * np.arange(samples.shape[1]))
    return Burst(sent, on_8_bit_grid(samples * turning), known)
