"""How many messages arrive, and how soon, when each has a room and a CFO of its own.

./dev run python3 measurements/messages.py [--waveforms ofdm --sizes 12 --count 100]
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from common import WAVEFORMS

import gr_blindchan as bc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.messages import bursts_of, counts_while_open, run_receiver, through_rooms

DELAY_STEP_BLOCKS = 4
DELAY_MOST_BLOCKS = 400


def delivery(waveform: bc.Waveform, size: int, count: int, snr_db: float, seed: int = 0) -> dict:
    """A message is false if it was not sent, or comes out again."""
    rng = np.random.default_rng([seed, size])
    messages = [rng.bytes(size) for _ in range(count)]
    bursts = bursts_of(waveform, messages)
    air, _, _ = through_rooms(rng, bursts, snr_db, gaps=(400, 1600))
    receiver = bc.message_receiver(waveform)
    found = [content for content, _ in run_receiver(receiver, air)]
    arrived = len(set(found) & set(messages))
    return {
        "blocks": len(bursts[0]) / block_samples(waveform),
        "arrived": arrived / count,
        "false": len(found) - arrived,
        "damaged": receiver.status()["damaged"] / count,
        "quick": receiver.status()["quick_messages"] / count,
    }


def block_samples(waveform: bc.Waveform) -> int:
    return waveform.format.total_len * waveform.samples_per_symbol


def longest_delay(waveform: bc.Waveform, size: int, count: int, snr_db: float) -> int:
    """Blocks from a burst's end until its message is out, in a stream that stays open."""
    rng = np.random.default_rng([1, size])
    step = DELAY_STEP_BLOCKS * block_samples(waveform)
    bursts = bursts_of(waveform, [rng.bytes(size) for _ in range(count)])
    air, starts, _ = through_rooms(rng, bursts, snr_db, gaps=(400, 1600))
    quiet = rng.normal(size=2 * DELAY_MOST_BLOCKS * block_samples(waveform)).view(complex)
    air = np.concatenate([air, quiet * 10 ** (-snr_db / 20) / np.sqrt(2)]).astype(np.complex64)
    counters = [facts["counter"] for _, facts in run_receiver(bc.message_receiver(waveform), air)]
    limits = np.arange(step, len(air), step)
    counts = counts_while_open(bc.message_receiver(waveform), air, limits)
    out_at = limits[np.searchsorted(counts, np.arange(len(counters)) + 1)]
    return int(np.ceil(max(out_at - starts[counters] - len(bursts[0])) / block_samples(waveform)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--waveforms", nargs="+", default=WAVEFORMS)
    parser.add_argument("--sizes", nargs="+", type=int, default=[12, 100, 500, 1500])
    parser.add_argument("--constellation", default="qpsk")
    parser.add_argument("--code", default="1/2")
    parser.add_argument("--snr", type=float, default=12)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--delays", type=int, default=20, help="bursts for the delay, up to 256")
    args = parser.parse_args()
    print("| waveform | bytes | blocks | arrived | quick | damaged | false | delay |")
    print("|---|---|---|---|---|---|---|---|")
    for name in args.waveforms:
        waveform = bc.load_waveform(name, constellation=args.constellation, code=args.code)
        for size in args.sizes:
            row = delivery(waveform, size, args.count, args.snr, args.seed)
            delay = longest_delay(waveform, size, args.delays, args.snr) if args.delays else ""
            print(
                f"| `{name}` | {size} | {row['blocks']:g} | {row['arrived']:.1%} "
                f"| {row['quick']:.1%} | {row['damaged']:.1%} | {row['false']} | {delay} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
