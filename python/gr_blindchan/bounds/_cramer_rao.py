"""Cramér-Rao bounds on a channel estimate."""

from dataclasses import dataclass

import numpy as np
from _blindchan import block_format
from numpy.typing import ArrayLike

from .._model import as_blocks, channel_matrix, check_model_size, window_model, with_pilots
from ._fisher import as_real, blind_information, block_model, real_sources, single_source_taps

_SINGULAR = 1e-12


@dataclass(frozen=True)
class Bound:
    """A bound on unbiased estimates of `taps` [rx, tap].

    Both matrices are over [Re h; Im h], with h = taps.ravel(). `information` is the Fisher matrix
    with every other unknown eliminated. `covariance` is its inverse once the ambiguity is fixed,
    and is infinite if the channel cannot be identified.
    """

    taps: np.ndarray
    information: np.ndarray
    covariance: np.ndarray

    @property
    def tap_variances(self) -> np.ndarray:
        """The least mean squared error of each tap, [rx, tap]."""
        return np.diag(self.covariance).reshape(2, *self.taps.shape).sum(axis=0)

    @property
    def nmse(self) -> float:
        """The least mean squared error, as a share of the channel's energy."""
        return float(self.tap_variances.sum() / np.sum(abs(self.taps) ** 2))

    @property
    def nmse_db(self) -> float:
        """nmse in decibels."""
        return float(10 * np.log10(self.nmse)) if self.nmse else -np.inf


def _constrained(taps: np.ndarray, information: np.ndarray, fixed: list[np.ndarray]) -> Bound:
    """Amleh's (69): the inverse across the directions that a constraint leaves free."""
    free = np.eye(len(information))
    if fixed:
        directions = np.column_stack([as_real(direction.ravel()) for direction in fixed])
        free = np.linalg.svd(directions)[0][:, len(fixed) :]
    values, vectors = np.linalg.eigh(free.T @ information @ free)
    if np.any(values <= _SINGULAR * np.trace(information)):
        return Bound(taps, information, np.full_like(information, np.inf))
    axes = free @ vectors
    return Bound(taps, information, (axes / values) @ axes.T)


def _ambiguity(taps: np.ndarray, known_tap: int | None, real: bool = False) -> list[np.ndarray]:
    if known_tap is None:
        return [taps] if real else [taps, 1j * taps]
    if not 0 <= known_tap < taps.size:
        raise ValueError(f"known_tap is {known_tap}; give an index from 0 to {taps.size - 1}")
    unit = np.eye(taps.size)[known_tap]
    return [unit, 1j * unit]


def _check_noise(noise_variance: float) -> None:
    if not 0 < noise_variance < np.inf:
        raise ValueError(f"noise_variance is {noise_variance}; give a finite value above 0")


def _sources(fmt: block_format, symbols: ArrayLike) -> np.ndarray:
    data = as_blocks(fmt, symbols)
    if data.ndim != 2 or not np.isfinite(data).all():
        raise ValueError(
            "symbols have several transmitters, NaN or Inf; give finite [block, symbol]"
        )
    return with_pilots(fmt, data)


def deterministic_crb(
    fmt: block_format,
    taps: ArrayLike,
    symbols: ArrayLike,
    noise_variance: float,
    known_tap: int | None = None,
) -> Bound:
    """The bound for a blind receiver to which `symbols` [block, symbol] are unknown constants.

    It is Gao's (32) on a format with real symbols, and Wang's (9) on several antennas, empty
    carriers included. The receiver sees each block without its cyclic prefix, or with its zero
    padding. It knows that real symbols and pilots are real, but no constellation.

    By default the error along the ambiguity (a complex scale, or a real one if any symbol is real)
    does not count, as in simulation.nmse(). `known_tap`, an index into taps.ravel(), fixes the
    ambiguity by that tap instead, as Wang does.
    """
    channel = single_source_taps(fmt, taps)
    _check_noise(noise_variance)
    information = blind_information(fmt, channel, _sources(fmt, symbols)) / noise_variance
    fixed = _ambiguity(channel, known_tap, real=bool(real_sources(fmt).any()))
    return _constrained(channel, information, fixed)


def known_data_crb(
    fmt: block_format, taps: ArrayLike, symbols: ArrayLike, noise_variance: float
) -> Bound:
    """The bound for a receiver that knows all `symbols`, and sees what deterministic_crb's does.

    Least squares on training reaches it. Pilot carriers hold +1.
    """
    channel = single_source_taps(fmt, taps)
    _check_noise(noise_variance)
    regressors = (block_model(fmt, channel) @ _sources(fmt, symbols).T).reshape(
        channel.shape[1], -1
    )
    gram = np.kron(np.eye(len(channel)), regressors.conj() @ regressors.T)
    information = 2 * as_real(np.hstack([gram, 1j * gram])) / noise_variance
    return _constrained(channel, information, [])


def _steering(length: int, frequencies: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * np.outer(np.arange(length), frequencies))


def _gaussian_information(model: np.ndarray, taps: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Amleh's (59) for one window, with the Toeplitz covariance `rest` unknown and eliminated."""
    response = channel_matrix(taps, model)
    length = len(response)
    whitener = np.linalg.inv(np.linalg.cholesky(response @ response.conj().T + rest))
    halves = whitener @ model @ (whitener @ response).conj().T
    halves = np.concatenate([halves, 1j * halves])
    changes = halves + halves.conj().swapaxes(1, 2)  # (60) and (61), whitened
    flat = changes.reshape(len(changes), -1)

    # Tones on this grid span the Hermitian Toeplitz matrices, as (63) and (64) do, but have rank 1.
    grid = whitener @ _steering(length, np.arange(2 * length - 1) / (2 * length - 1))
    grid /= np.linalg.norm(grid, axis=0)
    cross = np.sum(grid.conj() * (changes @ grid), axis=1).real
    nuisance = abs(grid.conj().T @ grid) ** 2
    return (flat.conj() @ flat.T).real - cross @ np.linalg.solve(nuisance, cross.T)


def unconditional_crb(
    fmt: block_format,
    taps: ArrayLike,
    noise_variance: float,
    windows: float,
    stack: int = 2,
    tones: ArrayLike = (),
    tone_power: float = 0.0,
    known_tap: int | None = None,
) -> Bound:
    """Amleh's bound (69) for ZP and CP on one antenna, averaged over Gaussian symbols.

    The receiver sees `windows` independent windows of `stack` blocks, and does not know the
    spectrum of the interference: equal `tones`, in cycles per sample, with `tone_power` in all.
    Amleh fixes the complex scale by known_tap=0; by default it is as in deterministic_crb().
    """
    channel = single_source_taps(fmt, taps)
    _check_noise(noise_variance)
    frequencies, order = np.ravel(tones), channel.shape[1] - 1
    if len(channel) != 1:
        raise ValueError(f"the taps have rx={len(channel)}; give those of one antenna")
    if stack < 1 or not windows > 0:
        raise ValueError(f"stack is {stack} and windows is {windows}; give both above 0")
    if not 0 <= tone_power < np.inf or not np.isfinite(frequencies).all():
        raise ValueError("the tones are not finite or have negative power; give finite values")
    check_model_size(fmt, order, stack)

    model = window_model(fmt, order, stack)[:, order if fmt.guard == "cp" else 0 :]
    length = model.shape[1]
    waves = _steering(length, frequencies) * np.sqrt(tone_power / max(len(frequencies), 1))
    rest = waves @ waves.conj().T + noise_variance * np.eye(length)
    information = windows * _gaussian_information(model, channel, rest)
    return _constrained(channel, information, _ambiguity(channel, known_tap))
