"""One random transmission, and its scores under an estimator."""

from collections.abc import Callable
from typing import Any

import numpy as np

import gr_blindchan as bc

from .. import bounds, simulation
from .._model import as_taps, body_start, channel_matrix, window_model


class Link:
    """Sends random blocks, through a comparison method's `precoder` matrix if it has one.

    As in the papers, scores remove an estimate's ambiguity by least squares against the truth.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        fmt: bc.block_format,
        taps: np.ndarray,
        blocks: int,
        snr_db: float,
        precoder: np.ndarray | None = None,
    ) -> None:
        self.fmt, self.taps, self.precoder = fmt, as_taps(taps), precoder
        self.rx, self.tx, self.order = len(self.taps), self.taps.shape[1], self.taps.shape[2] - 1
        self.noise_variance = simulation.noise_variance(taps, snr_db)
        self.symbols = sent = simulation.random_symbols(rng, fmt, blocks, self.tx)
        if precoder is not None:
            self.symbols = self.symbols[..., : precoder.shape[1]]
            sent = self.symbols @ precoder.T
        self.samples = simulation.propagate(rng, simulation.modulate(fmt, sent), taps, snr_db)

    def estimate(
        self, method: str, blocks: int | None = None, **options: Any
    ) -> bc.channel_estimate:
        """From the first `blocks` blocks, or from all."""
        options = {"order": self.order, "rx": self.rx, "tx": self.tx} | options
        samples = self.samples[: options["rx"], : blocks and blocks * self.fmt.total_len]
        return bc.make_estimator(method, self.fmt, **options).estimate(samples)

    def _aligned(self, estimate: bc.channel_estimate) -> np.ndarray:
        return simulation.align(estimate, self.taps, real=_is_real(estimate))

    def nmse(self, estimate: bc.channel_estimate) -> float:
        return simulation.nmse(estimate, self.taps, real=_is_real(estimate))

    def crb(self) -> float:
        return bounds.deterministic_crb(self.fmt, self.taps, self.symbols, self.noise_variance).nmse

    def ber(self, estimate: bc.channel_estimate, mode: str = "mmse") -> float:
        """Behind a plain "mmse" or "zf" equalizer, which neither refines nor tracks."""
        taps = self._aligned(estimate)
        if self.precoder is None and self.order <= self.fmt.guard_len:
            known = {"taps": taps, "noise_variance": self.noise_variance}
            equalizer = bc.equalizer(self.fmt, mode=mode, refine=False, track=False, **known)
            return simulation.bit_error_rate(
                self.fmt, equalizer.equalize(self.samples), self.symbols
            )
        decided = self._solve_blocks(taps, self.noise_variance if mode == "mmse" else 0)
        plain = bc.block_format(self.symbols.shape[-1], 0, constellation=self.fmt.constellation)
        return simulation.bit_error_rate(plain, decided, self.symbols)

    def _solve_blocks(self, taps: np.ndarray, noise_variance: float) -> np.ndarray:
        """A dense equalizer, for signals that one tap a carrier cannot undo."""
        if self.precoder is None:
            stack, skipped = self.order + 1, self.order
            model = window_model(self.fmt, self.order, stack)[:, skipped:]
        else:
            stack, skipped = 1, body_start(self.fmt)
            model = window_model(self.fmt, self.order)[:, skipped:] @ self.precoder
        response = np.hstack([channel_matrix(taps[:, tx], model) for tx in range(self.tx)])
        gram = response.conj().T @ response
        weights = np.linalg.pinv(gram + noise_variance * np.eye(len(gram))) @ response.conj().T
        windows = self.samples.reshape(self.rx, -1, stack * self.fmt.total_len)[..., skipped:]
        return np.stack(np.split(np.hstack(list(windows)) @ weights.T, self.tx, axis=1))

    @property
    def truth(self) -> bc.channel_estimate:
        return bc.channel_estimate(self.taps, ambiguity="none")


Score = Callable[[Link, bc.channel_estimate], float]


def _is_real(estimate: bc.channel_estimate) -> bool:
    return estimate.ambiguity in ("sign", "real_scale", "real_matrix")
