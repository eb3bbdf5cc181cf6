"""What the comparison methods share: a running mean, and its bookkeeping."""

import numpy as np
from _blindchan import block_format, channel_estimate, estimator
from numpy.lib.stride_tricks import sliding_window_view


class Averaging(estimator):
    """Averages a statistic over every run of `stack` blocks in a row.

    A method gives _solve(), and _snapshots() whose covariance is wanted, or else _measure().
    """

    _name: str
    _mimo = False

    def __init__(
        self, fmt: block_format, order: int | None, rx: int, tx: int, stack: int = 1
    ) -> None:
        super().__init__(self._name, fmt, order, rx, tx)
        self._require(tx == 1 or self._mimo, f"tx is {tx}; use one transmitter, or periodic")
        self._require(stack >= 1, f"stack is {stack}; give at least 1")
        self._stack = stack
        self.do_reset()

    def _require(self, condition: bool, cause_and_remedy: str) -> None:
        if not condition:
            raise ValueError(f"{self._name}: {cause_and_remedy}")

    def _require_format(self, **needed: str) -> None:
        for name, value in needed.items():
            found = getattr(self.fmt, name)
            self._require(found == value, f"the format's {name} is {found}; use {value}")

    def _snapshots(self, windows: np.ndarray) -> np.ndarray:
        """[rx, window, sample] to [rx, snapshot, value]."""
        raise NotImplementedError

    def _measure(self, windows: np.ndarray) -> tuple[np.ndarray, int]:
        """The statistic's sum over `windows`, and the number of its terms."""
        rows = np.hstack(list(self._snapshots(windows)))
        return rows.T @ rows.conj(), len(rows)

    def _solve(self, mean: np.ndarray) -> channel_estimate:
        raise NotImplementedError

    def _spectra(self, windows: np.ndarray) -> np.ndarray:
        """The unitary DFT of each block without its prefix."""
        return np.fft.fft(windows[..., self.fmt.guard_len :], norm="ortho")

    def do_reset(self) -> None:
        self._sum: np.ndarray = np.zeros(())
        self._count = 0.0
        self.do_interrupt()

    def do_interrupt(self) -> None:
        self._recent = np.zeros((self.rx, 0), complex)

    def do_forget(self, factor: float) -> None:
        self._sum = self._sum * factor
        self._count *= factor

    def do_accumulate(self, blocks: np.ndarray) -> None:
        length = blocks.shape[2]
        samples = np.hstack([self._recent, blocks.reshape(self.rx, -1)])
        self._recent = samples[:, max(samples.shape[1] - (self._stack - 1) * length, 0) :].copy()
        if samples.shape[1] < self._stack * length:
            return
        with np.errstate(invalid="ignore"):  # do_solve() reports NaN and Inf
            windows = sliding_window_view(samples, self._stack * length, axis=1)[:, ::length]
            total, count = self._measure(windows)
            self._sum = self._sum + total
        self._count += count

    def do_solve(self) -> channel_estimate:
        if self._count == 0:
            raise RuntimeError(f"{self._name}: too few blocks; give at least {self._stack}")
        if not np.isfinite(self._sum).all() or not self._sum.any():
            raise RuntimeError(
                f"{self._name}: the samples are silent or hold NaN or Inf; "
                "check the source, then reset the estimator"
            )
        return self._solve(self._sum / self._count)


def fit_quality(unexplained: float | np.floating, total: float | np.floating) -> float:
    """1 when nothing is left unexplained, and 0 when everything is."""
    return float(np.clip(1 - unexplained / total, 0, 1)) if total > 0 else 0.0
