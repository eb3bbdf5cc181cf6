"""Prints how often the blind chain matches a known channel. Usage: equalizer.py [CHANNELS]"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.chain_scores import CHAINS, loss_db

channels = int(sys.argv[1]) if len(sys.argv) > 1 else 200
print("| method | format | antennas | 20 dB SNR | 12 dB |\n|---|---|---|---|---|")
for method, options, rx in CHAINS:
    shares = [
        np.mean([loss_db(method, options, rx, seed, snr_db) < 0.5 for seed in range(channels)])
        for snr_db in (20, 12)
    ]
    described = ", ".join(f"`{key}={value!r}`" for key, value in options.items()) or "plain"
    print(f"| `{method}` | {described} | {rx} | {shares[0]:.1%} | {shares[1]:.1%} |", flush=True)
