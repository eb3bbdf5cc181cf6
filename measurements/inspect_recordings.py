#!/usr/bin/env python3
"""Runs `blindchan inspect` on recordings, and on each again as ten copies of itself in a row."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from gr_blindchan.benchmarks._inspection import timed_inspection
from gr_blindchan.recordings import open_recording


def row(path: Path, folder: str) -> list[str]:
    recording = open_recording(path)
    longer, samples = Path(folder, "longer.npy"), np.tile(recording.read(), 10)
    np.save(longer, samples[0].real if recording.is_real else samples)
    (timing, report), (longer_timing, again) = map(timed_inspection, (path, longer))
    verdicts = ["yes" if each["verified"] else "no" for each in (report, again)]
    found = report["numerology"] or "no known standard"
    if report["verified"]:
        found = "; ".join(
            f"`{each['matches']}`, {each['constellation']}"
            for each in report["signals"]
            if each["verified"]
        )
    return [
        path.name,
        f"{report['body_samples']:.2f} + {report['guard_samples']:.2f}",
        found,
        " / ".join(verdicts),
        " / ".join(f"{each.cpu_seconds:.1f}" for each in (timing, longer_timing)),
        " / ".join(f"{each.figures['peak_mb']:.0f}" for each in (timing, longer_timing)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="+", type=Path)
    paths = parser.parse_args().recordings
    print(f"| recording | body + guard | found | verified | CPU s | peak MB |\n{'|---' * 6}|")
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            print(f"| {' | '.join(row(path, folder))} |", flush=True)


if __name__ == "__main__":
    main()
