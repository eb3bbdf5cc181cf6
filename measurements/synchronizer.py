"""Prints the table of docs/synchronizer.md."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.impairments import HACKRF
from support.sync_cases import WAVEFORMS, Link

CHANNELS = 20
BLOCKS = 400


def errors(name: str, seed: int, snr_db: float) -> tuple[bool, float, float, float]:
    """Whether every block came out, the errors in Hz and ppm, and the loss in dB."""
    link = Link(name, seed, BLOCKS)
    frequency, ppm = link.rng.uniform(-1, 1, 2) * [100e3 / 8e6, 50]
    before = int(link.rng.integers(0, 5000))
    flaws = {**HACKRF, "frequency": frequency, "ppm": ppm}
    samples = link.receive(snr_db=snr_db, before=before, after=1000, **flaws)
    ((streams, status),) = link.synchronizer().synchronize(samples)
    early = round((before - status["first_sample"]) / (link.block * link.sps))
    own = streams[:, max(early, 0) * link.block :][:, : BLOCKS * link.block]
    ideal = link.ideal_fit_db(snr_db, linewidth=HACKRF["linewidth"], bits=8)
    return (
        early >= 0 and link.count(own) == BLOCKS,
        abs(status["frequency_offset"] - frequency) * 8e6,
        abs(status["clock_offset"] - ppm),
        ideal - link.fit_db(own),
    )


def main() -> None:
    print("waveform, SNR, complete; worst Hz, ppm, loss in dB")
    for name in WAVEFORMS:
        for snr_db in (8, 27):
            complete, *rest = np.transpose([errors(name, s, snr_db) for s in range(CHANNELS)])
            print(name, snr_db, int(complete.sum()), *np.max(rest, axis=1).round(2))


if __name__ == "__main__":
    main()
