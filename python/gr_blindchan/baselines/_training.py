"""The method that is not blind."""

import numpy as np
from _blindchan import block_format, channel_estimate
from numpy.typing import ArrayLike

from .._model import as_blocks, body_start, delayed, to_samples
from ._base import Averaging, fit_quality


class training(Averaging):
    """Least squares on known `symbols`: [block, symbol], or [tx, block, symbol].

    The training repeats for as long as blocks come, and starts again at each reset: in a flowgraph,
    make the window a multiple of its length.
    """

    _name = "training"
    _mimo = True

    def __init__(
        self,
        fmt: block_format,
        order: int | None = None,
        rx: int = 1,
        tx: int = 1,
        symbols: ArrayLike | None = None,
    ) -> None:
        super().__init__(fmt, order, rx, tx)
        self._require(not fmt.pilot_slots, "pilots have unknown signs; list them as occupied")
        if symbols is None:
            raise ValueError("training: the symbols are missing; give symbols=[block, symbol]")
        known = as_blocks(fmt, symbols)
        known = known.reshape(-1, *known.shape[-2:])
        self._require(
            len(known) == tx and bool(np.isfinite(known).all()),
            f"symbols have shape {known.shape}, or NaN; give finite ones for tx={tx}",
        )
        # [tap, sample, block, tx] to [block, sample, tx * tap]
        copies = delayed(to_samples(fmt, known).T, self.max_order)[:, body_start(fmt) :]
        self._regressors = copies.transpose(2, 1, 3, 0).reshape(*copies.shape[2:0:-1], -1)

    def do_reset(self) -> None:
        super().do_reset()
        self._next_block = 0

    def _measure(self, windows: np.ndarray) -> tuple[np.ndarray, int]:
        numbers = self._next_block + np.arange(windows.shape[1])
        self._next_block += len(numbers)
        received = windows[..., body_start(self.fmt) :].transpose(1, 2, 0)
        rows = np.concatenate([self._regressors[numbers % len(self._regressors)], received], axis=2)
        rows = rows.reshape(-1, rows.shape[2])
        return rows.conj().T @ rows, len(rows)

    def _solve(self, mean: np.ndarray) -> channel_estimate:
        count = self._regressors.shape[2]
        cross, power = mean[:count, count:], np.trace(mean[count:, count:]).real
        taps = np.linalg.lstsq(mean[:count, :count], cross, rcond=None)[0]
        residual = max(power - np.vdot(cross, taps).real, 0)
        return channel_estimate(
            taps.T.reshape(self.rx, self.tx, -1),
            noise_variance=residual / self.rx,
            quality=fit_quality(residual, power),
            ambiguity="none",
        )
