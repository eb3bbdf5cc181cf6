"""Subspace methods: the channel is the one whose signals avoid the covariance's noise subspace."""

import numpy as np
from _blindchan import block_format, channel_estimate

from .._model import active_slots, check_model_size, delayed, window_model
from ._base import Averaging, fit_quality


class Subspace(Averaging):
    """A method is a linear model of its snapshots, [tap, value, source], set by _use_model()."""

    def _use_model(self, model: np.ndarray, remedy: str) -> None:
        self._model = model
        self._noise_size = self.rx * model.shape[1] - model.shape[2]
        self._require(self._noise_size > 0, f"the format leaves no noise subspace; {remedy}")
        # Measuring against received energy keeps the answer from hiding on empty carriers.
        flat = model.reshape(len(model), -1)
        energy = flat.conj() @ flat.T
        energy += 1e-9 * np.trace(energy) * np.eye(len(energy))
        self._whitener = np.kron(np.eye(self.rx), np.linalg.inv(np.linalg.cholesky(energy)))

    def _snapshots(self, windows: np.ndarray) -> np.ndarray:
        return windows[..., -self._model.shape[1] :]

    def _solve(self, mean: np.ndarray) -> channel_estimate:
        powers, vectors = np.linalg.eigh(mean)
        noise = vectors[:, : self._noise_size].reshape(self.rx, 1, -1, self._noise_size)
        leaks = noise.conj().swapaxes(2, 3) @ self._model
        leaks = self._whitener @ leaks.reshape(len(self._whitener), -1).conj()
        costs, candidates = np.linalg.eigh(leaks @ leaks.conj().T)
        taps = self._whitener.conj().T @ candidates[:, 0]
        return channel_estimate(
            taps.reshape(self.rx, -1) / np.linalg.norm(taps),
            noise_variance=max(powers[: self._noise_size].mean(), 0),
            quality=fit_quality(costs[0], costs[1]) if len(costs) > 1 else 1.0,
        )

    def _use_window(self, order: int, skipped: int, remedy: str) -> None:
        check_model_size(self.fmt, order, self._stack, self.rx)
        self._use_model(window_model(self.fmt, order, self._stack)[:, skipped:], remedy)

    def min_blocks(self) -> int:
        return self._model.shape[2] + self._stack - 1


class zp_subspace(Subspace):
    """The classical subspace method for zero padding (Scaglione, Giannakis and Barbarossa).

    Built from its principle: a padded block has more samples than symbols, so the covariance of
    `stack` blocks in a row has a noise subspace.
    """

    _name = "zp_subspace"

    def __init__(
        self, fmt: block_format, order: int | None = None, rx: int = 1, tx: int = 1, stack: int = 1
    ) -> None:
        super().__init__(fmt, order, rx, tx, stack)
        self._require_format(guard="zp")
        self._use_window(self.max_order, 0, "give a guard")


class cp_subspace(Subspace):
    """The classical subspace method for a cyclic prefix (Muquet et al.; Cai and Akansu).

    Built from its principle: `stack` blocks in a row, less the first `order` samples, have more
    samples than symbols.
    """

    _name = "cp_subspace"

    def __init__(
        self, fmt: block_format, order: int | None = None, rx: int = 1, tx: int = 1, stack: int = 2
    ) -> None:
        super().__init__(fmt, order, rx, tx, stack)
        self._require_format(guard="cp")
        self._use_window(self.max_order, self.max_order, "give a guard and a stack of at least 2")


class virtual_carriers(Subspace):
    """Li and Roy's subspace method for OFDM with empty carriers.

    Built from its principle: empty carriers make up for the first `order` samples of a run of
    blocks, which are left out. It needs no guard, so the order may exceed guard_len. `stack`
    defaults to the fewest blocks that leave a noise subspace, and is at least 2.
    """

    _name = "virtual_carriers"

    def __init__(
        self,
        fmt: block_format,
        order: int | None = None,
        rx: int = 1,
        tx: int = 1,
        stack: int | None = None,
    ) -> None:
        spare = fmt.total_len - len(active_slots(fmt))
        self._require(spare > fmt.guard_len, "no carrier is empty; use ofdm with occupied_carriers")
        span = fmt.guard_len if order is None else order
        self._require(0 <= span < fmt.block_len, f"order is {order}; give one below block_len")
        within_guard = None if order is None else min(order, fmt.guard_len)
        stack = max(span // spare + 1, 2) if stack is None else stack
        # Within one block, the carriers span the same subspace behind every channel.
        self._require(stack >= 2, f"stack is {stack}; give at least 2")
        super().__init__(fmt, within_guard, rx, tx, stack)
        self._use_window(span, span, "raise stack")


class su_vaidyanathan(Subspace):
    """Su and Vaidyanathan's subspace method for a cyclic prefix and few blocks.

    Built from its principle: two bodies and the prefix between them are still a convolution when
    the first body is continued cyclically backwards and the second forwards. Sharing
    `repetitions` - 1 such samples between the two ends gives `repetitions` snapshots a block.
    """

    _name = "su_vaidyanathan"

    def __init__(
        self,
        fmt: block_format,
        order: int | None = None,
        rx: int = 1,
        tx: int = 1,
        repetitions: int = 4,
    ) -> None:
        super().__init__(fmt, order, rx, tx, stack=2)
        self._require_format(guard="cp")
        length, guard = fmt.block_len, fmt.guard_len
        self._require(len(active_slots(fmt)) == length, "carriers are empty; use virtual_carriers")
        self._require(
            1 <= repetitions <= length, f"repetitions is {repetitions}; give 1 to {length}"
        )
        check_model_size(fmt, self.max_order, 3, rx)

        def picks(back: int) -> np.ndarray:
            first = np.arange(-back, length) % length + guard
            second = np.arange(length + repetitions - 1 - back) % length + guard
            return np.concatenate([first, fmt.total_len + np.append(np.arange(guard), second)])

        self._picks = np.array([picks(back) for back in range(repetitions)])
        # The input behind any snapshot: free samples, and at each end a copy from a body away.
        free = np.eye(2 * length + repetitions - 1)
        sent = np.vstack([free[length - guard : length], free, free[-length:][:guard]])
        self._use_model(delayed(sent, self.max_order)[:, guard:], "give a guard")

    def _snapshots(self, windows: np.ndarray) -> np.ndarray:
        return windows[..., self._picks].reshape(self.rx, -1, self._picks.shape[1])

    def min_blocks(self) -> int:
        return -(-self._model.shape[2] // len(self._picks)) + 1
