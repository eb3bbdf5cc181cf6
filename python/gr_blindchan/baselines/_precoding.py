"""Methods whose transmitter multiplies each block's symbols by a matrix."""

from collections.abc import Callable

import numpy as np
from _blindchan import block_format, channel_estimate
from numpy.typing import ArrayLike

from .._model import body_start, check_model_size, dft_rows, window_model
from ._base import Averaging, fit_quality
from ._subspace import Subspace


class Precoded(Averaging):
    """`precoder` is the transmitter's matrix, [data position, symbol]."""

    precoder: np.ndarray

    def _require_plain_format(self) -> None:
        fmt = self.fmt
        self._require(
            not fmt.pilot_slots and not fmt.real_symbols and np.ptp(fmt.amplitudes) == 0,
            "it brings its own precoder; use a format without pilots, real symbols or tau",
        )
        check_model_size(fmt, self.max_order, 1, self.rx)

    def precode(self, symbols: ArrayLike) -> np.ndarray:
        """What to give the framer, or simulation.modulate(), in place of [..., block, symbol]."""
        data, width = np.atleast_2d(np.asarray(symbols)), self.precoder.shape[1]
        self._require(
            data.shape[-1] == width, f"symbols have shape {data.shape}; give [block, {width}]"
        )
        return (data @ self.precoder.T).astype(np.complex64)


class redundant_precoding(Precoded, Subspace):
    """Zhang's subspace method: a tall precoder gives up one symbol a block for a noise subspace.

    Built from its principle. The precoder has random signs, drawn from `seed`, as in Gao's
    comparison.
    """

    _name = "redundant_precoding"

    def __init__(
        self, fmt: block_format, order: int | None = None, rx: int = 1, tx: int = 1, seed: int = 0
    ) -> None:
        super().__init__(fmt, order, rx, tx)
        self._require_plain_format()
        size, rng = fmt.data_len, np.random.default_rng(seed)
        self._require(size > 1, "a block has one data symbol; give it at least 2")
        signs = np.zeros((size, size - 1))
        while np.linalg.matrix_rank(signs) < size - 1:
            signs = rng.choice([-1.0, 1.0], signs.shape)
        self.precoder = signs / np.sqrt(size - 1)
        model = window_model(fmt, self.max_order)[:, body_start(fmt) :]
        self._use_model(model @ self.precoder, "give a longer block")


class nonredundant_precoding(Precoded):
    """Petropulu, Zhang and Lin's method for OFDM with a cyclic prefix.

    Built from its principle: every carrier also carries the first carrier's symbol, times
    j `weight` with alternating sign, so its correlation with that carrier is its own gain times a
    common factor. Its error has a floor that only more blocks lower.
    """

    _name = "nonredundant_precoding"

    def __init__(
        self,
        fmt: block_format,
        order: int | None = None,
        rx: int = 1,
        tx: int = 1,
        weight: float = 0.5,
    ) -> None:
        super().__init__(fmt, order, rx, tx)
        self._require_format(guard="cp", carrier="ofdm")
        self._require_plain_format()
        self._require(0 < weight < 1, f"weight is {weight}; give a value between 0 and 1")
        self._require(
            fmt.data_len > self.max_order + 1, "there are too few carriers; give order + 2 or more"
        )
        mixing = np.eye(fmt.data_len, dtype=complex)
        mixing[:, 0] += 1j * weight * (-1) ** np.arange(fmt.data_len)
        self.precoder = mixing / np.sqrt(1 + weight**2)
        self._response = dft_rows(fmt.data_slots, fmt.block_len, self.max_order)

    def _snapshots(self, windows: np.ndarray) -> np.ndarray:
        return self._spectra(windows)[..., self.fmt.data_slots]

    def _solve(self, mean: np.ndarray) -> channel_estimate:
        size = len(self.precoder)
        expected = self.precoder[1:] @ self.precoder[0].conj()
        # The first carrier's own power holds noise, so it stays out of the fit.
        gains = mean.reshape(self.rx, size, self.rx, size)[:, 1:, :, 0] / expected[:, None]
        fitted = np.linalg.pinv(self._response[1:]) @ gains
        taps = np.linalg.svd(fitted.reshape(-1, self.rx), full_matrices=False)[0][:, 0]
        misfit = np.sum(abs(gains - self._response[1:] @ fitted) ** 2)
        return channel_estimate(
            taps.reshape(self.rx, -1), quality=fit_quality(misfit, np.sum(abs(gains) ** 2))
        )


def _hadamard(size: int) -> np.ndarray:
    matrix = np.ones((1, 1))
    while len(matrix) < size:
        matrix = np.kron(matrix, [[1, 1], [1, -1]])
    return matrix / np.sqrt(size)


_CODINGS: dict[str, Callable[[int], np.ndarray]] = {
    "hadamard": _hadamard,
    "idft": lambda size: np.fft.ifft(np.eye(size), norm="ortho"),
    "identity": np.eye,
}


class linear_precoding(Precoded):
    """Zeng, Liang and Xu's method for single carrier with a cyclic prefix, MIMO included.

    Built from its principle, with the precoder as Chen describes it but at unit power: a unitary
    `coding` ("hadamard", "idft" or "identity"), then gains that give every two carriers the same
    `correlation`. Dividing that out of the covariance leaves the channel's outer product.
    """

    _name = "linear_precoding"
    _mimo = True

    def __init__(
        self,
        fmt: block_format,
        order: int | None = None,
        rx: int = 1,
        tx: int = 1,
        coding: str = "identity",
        correlation: float = 0.5,
    ) -> None:
        super().__init__(fmt, order, rx, tx)
        self._require_format(guard="cp", carrier="sc")
        self._require_plain_format()
        size = fmt.block_len
        self._require(coding in _CODINGS, f"coding is {coding!r}; use one of {list(_CODINGS)}")
        self._require(0 < correlation < 1, f"correlation is {correlation}; give 0 to 1, exclusive")
        self._require(tx <= rx * (self.max_order + 1), f"tx is {tx}; give at most rx * (order + 1)")
        unitary = _CODINGS[coding](size)
        self._require(len(unitary) == size, "block_len is no power of 2; use the coding idft")
        powers = 1 - correlation + size * correlation * (np.arange(size) == 0)
        self.precoder = np.sqrt(powers)[:, None] * unitary
        self._expected = np.tile(correlation + (1 - correlation) * np.eye(size), (rx, rx))
        to_taps = dft_rows(range(size), size, self.max_order).conj().T / size
        self._to_taps = np.kron(np.eye(rx), to_taps)

    def _snapshots(self, windows: np.ndarray) -> np.ndarray:
        return self._spectra(windows)

    def _solve(self, mean: np.ndarray) -> channel_estimate:
        product = self._to_taps @ (mean / self._expected) @ self._to_taps.conj().T
        values, vectors = np.linalg.eigh(product)
        rest = values[: -self.tx]
        floor = max(rest.mean(), 0) if len(rest) else 0  # white noise lifts all by σ² / block_len
        taps = vectors[:, -self.tx :] * np.sqrt(np.maximum(values[-self.tx :] - floor, 0))
        return channel_estimate(
            taps.reshape(self.rx, -1, self.tx).swapaxes(1, 2),
            noise_variance=floor * self.fmt.block_len,
            quality=fit_quality(np.linalg.norm(rest - floor), values[-self.tx] - floor),
            ambiguity="phase" if self.tx == 1 else "unitary",
        )
