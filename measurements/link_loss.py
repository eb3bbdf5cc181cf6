"""Prints the link's loss of MER and its lock time. Usage: link_loss.py [CHANNELS]"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.link_scores import CASES, blocks_to_lock, loss_db
from support.sync_cases import WAVEFORMS

channels = int(sys.argv[1]) if len(sys.argv) > 1 else 100
print("| waveform | case | within 1.5 dB | median loss | slowest lock | after a gap |")
print("|---|---|---|---|---|---|")
for name in WAVEFORMS:
    for case in CASES:
        losses = np.array([loss_db(name, seed, *case) for seed in range(channels)])
        locks = np.array([blocks_to_lock(name, seed, *case) for seed in range(channels // 5)])
        slowest = [
            f"{np.max(times, where=times <= 400, initial=0):.0f}"
            + (f", and {np.sum(times > 400)} over 400" if np.any(times > 400) else "")
            for times in locks.T
        ]
        print(
            f"| `{name}` | {case[0]}, {case[1]} dB | {np.sum(losses < 1.5)} of {channels} "
            f"| {np.median(losses):.2f} dB | {slowest[0]} | {slowest[1]} |",
            flush=True,
        )
