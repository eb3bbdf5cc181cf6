"""Numbers as people read them."""

from collections.abc import Sequence
from itertools import groupby


def frequency_text(
    cycles: float, sample_rate: float | None, unit: str = "Hz", of: str = "cycles"
) -> str:
    """In Hz where the sample rate is known."""
    if sample_rate is None:
        return f"{round(cycles, 4) + 0:.4g} {of}/sample"
    hertz = cycles * sample_rate
    scale, prefix = next(
        pair for pair in [(1e6, "M"), (1e3, "k"), (1, "")] if abs(hertz) >= pair[0] or not pair[1]
    )
    return f"{hertz / scale:.5g} {prefix}{unit}"


def ranges_text(numbers: Sequence[int]) -> str:
    """As the carrier flags take them: -26:-1,1:26."""
    runs = [
        [number for _, number in run]
        for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    ]
    return ",".join(f"{run[0]}:{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
