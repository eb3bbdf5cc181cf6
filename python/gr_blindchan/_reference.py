"""The papers' estimators in plain NumPy, with dense matrices and no shortcuts.

The tests hold the kernels to these, and the benchmark times both. Each of METHODS takes a
format, samples as [rx, sample] and the order, and gives taps [rx, tx, tap] up to its ambiguity.
"""

import itertools
from collections.abc import Callable

import numpy as np
import scipy.linalg
from _blindchan import block_format

from ._model import active_slots, body_start, channel_matrix, dft_rows, to_samples, window_model


def _blocks(fmt: block_format, samples: np.ndarray) -> np.ndarray:
    """[block, rx, sample]"""
    rows = np.atleast_2d(samples).astype(complex)
    return rows.reshape(len(rows), -1, fmt.total_len).swapaxes(0, 1)


def _bodies(fmt: block_format, samples: np.ndarray, order: int) -> np.ndarray:
    """[block, rx, sample], with the prefix dropped or the echoes in the padding folded back."""
    blocks = _blocks(fmt, samples)
    if fmt.guard == "cp":
        return blocks[..., fmt.guard_len :]
    blocks[..., :order] += blocks[..., fmt.block_len : fmt.block_len + order]
    return blocks[..., : fmt.block_len]


def _covariance(observations: np.ndarray) -> np.ndarray:
    rows = observations.reshape(len(observations), -1)
    return rows.T @ rows.conj() / len(rows)


def _responses(weights: np.ndarray, model: np.ndarray) -> np.ndarray:
    """[rx * tap, vector, source]: weights^H times what each tap of each antenna receives."""
    by_antenna = weights.conj().T.reshape(weights.shape[1], -1, model.shape[1]).swapaxes(0, 1)
    return np.concatenate([antenna @ model for antenna in by_antenna])


def _cheapest(fmt: block_format, equations: np.ndarray, order: int) -> np.ndarray:
    """The channel of unit energy on the carriers in use that best meets [rx * tap, ...] h = 0."""
    rows = equations.reshape(len(equations), -1)
    spectrum = dft_rows(active_slots(fmt), fmt.block_len, order)
    energy = np.kron(np.eye(len(rows) // (order + 1)), spectrum.conj().T @ spectrum)
    return scipy.linalg.eigh(rows.conj() @ rows.T, energy)[1][:, 0].reshape(-1, 1, order + 1)


def real_symbol(fmt: block_format, samples: np.ndarray, order: int, tx: int = 1) -> np.ndarray:
    """Gao: the noise subspace of [x; conj x] is orthogonal to each real dimension that is sent."""
    used = slice(body_start(fmt), None if fmt.guard == "cp" else fmt.block_len + order)
    blocks = _blocks(fmt, samples)[..., used]
    model = window_model(fmt.replace(tau=1.0, precoder=None), order)[:, used]
    is_complex = np.full(fmt.block_len, fmt.points.imag.any())
    is_complex[fmt.real_symbols] = False
    model = model * np.where(is_complex, np.sqrt(0.5), 1)
    model = np.concatenate([model, 1j * model[..., is_complex]], axis=2)

    vectors = np.linalg.eigh(_covariance(np.stack([blocks, blocks.conj()], axis=1)))[1]
    upper, lower = np.split(vectors[:, : -tx * model.shape[2]], 2)
    direct, mirrored = _responses(upper, model), _responses(lower, model.conj())
    rows = np.concatenate([direct + mirrored, 1j * (direct - mirrored)])
    rows = rows.reshape(len(rows), -1)
    real, imag = np.split(np.linalg.eigh((rows.conj() @ rows.T).real)[1][:, :tx], 2)
    return (real + 1j * imag).reshape(-1, order + 1, tx).swapaxes(1, 2)


def periodic(fmt: block_format, samples: np.ndarray, order: int, tx: int = 1) -> np.ndarray:
    """Chen: least squares for the products of taps at each lag, then their top eigenvectors."""
    bodies = _bodies(fmt, samples, order)
    rx, length = bodies.shape[1:]
    covariance = _covariance(bodies).reshape(rx, length, rx, length)
    power = np.asarray(fmt.amplitudes, float) ** 2
    products = np.zeros((order + 1, rx, order + 1, rx), complex)
    for lag in range(order + 1):
        times, taps = np.arange(length - lag), np.arange(order + 1 - lag)
        band = covariance[:, times, :, times + lag].reshape(len(times), -1)
        solved = np.linalg.lstsq(power[times[:, None] - taps], band, rcond=None)[0]
        products[taps, :, taps + lag] = solved.reshape(-1, rx, rx)
    values, vectors = np.linalg.eigh(products.reshape(rx * (order + 1), -1), "U")
    channel = vectors[:, -tx:] * np.sqrt(abs(values[-tx:]))
    return channel.reshape(order + 1, rx, tx).transpose(1, 2, 0)


def repetition(
    fmt: block_format, samples: np.ndarray, order: int, repetitions: int | None = None
) -> np.ndarray:
    """Fang: the noise subspace of shifted windows (7) on each body annihilates the channel (17)."""
    bodies, length = _bodies(fmt, samples, order), fmt.block_len
    shifts = range(repetitions or order + 1)
    windows = np.concatenate([bodies[..., order - j : length - j] for j in shifts])
    sent = to_samples(fmt, np.eye(len(active_slots(fmt)))).T[body_start(fmt) :]
    model = np.array([sent[order - tap : length - tap] for tap in range(order + 1)])
    noise = np.linalg.eigh(_covariance(windows))[1][:, : -model.shape[2]]
    return _cheapest(fmt, _responses(noise, model), order)


def cross_relation(fmt: block_format, samples: np.ndarray, order: int) -> np.ndarray:
    """Wang (6): on every carrier, and for every pair of antennas, Y_r H_s = Y_s H_r."""
    bins = active_slots(fmt)
    spectra = np.fft.fft(_bodies(fmt, samples, order))[..., bins].swapaxes(0, 1)
    filtered = spectra[:, None] * dft_rows(bins, fmt.block_len, order).T[:, None]
    pairs = list(itertools.combinations(range(len(spectra)), 2))
    equations = np.zeros((len(pairs), *filtered.shape), complex)
    for equation, (r, s) in zip(equations, pairs, strict=True):
        equation[r], equation[s] = filtered[s], -filtered[r]
    return _cheapest(
        fmt, np.moveaxis(equations, 0, 2).reshape(-1, filtered[0, 0].size * len(pairs)), order
    )


def stacked(
    fmt: block_format, samples: np.ndarray, order: int, stack: int
) -> tuple[np.ndarray, np.ndarray]:
    """Amleh's overlapping observations (2), (6) as [observation, rx * sample], and their model."""
    blocks, skipped = _blocks(fmt, samples), order if fmt.guard == "cp" else 0
    count = len(blocks) - stack + 1
    windows = np.concatenate([blocks[i : i + count] for i in range(stack)], axis=2)[..., skipped:]
    return windows.reshape(count, -1), window_model(fmt, order, stack)[:, skipped:]


def min_variance(
    fmt: block_format, samples: np.ndarray, order: int, stack: int = 2, power: int = 1
) -> np.ndarray:
    """Amleh (17), (26): minimizes the trace of A^H R^-power A, for the channel's matrix A."""
    observations, model = stacked(fmt, samples, order, stack)
    values, vectors = np.linalg.eigh(_covariance(observations))
    return _cheapest(fmt, _responses(vectors * values ** (-power / 2), model), order)


def filterbank(
    fmt: block_format, samples: np.ndarray, taps: np.ndarray, stack: int, loading: float
) -> np.ndarray:
    """Amleh (10), (19), (23): data symbols [block, symbol], given taps [rx, tap]."""
    observations, model = stacked(fmt, samples, taps.shape[1] - 1, stack)
    channel = channel_matrix(taps, model)
    matched = np.linalg.solve(_covariance(observations) + loading * np.eye(len(channel)), channel)
    bank = matched @ np.linalg.inv(channel.conj().T @ matched)
    outputs = (observations @ bank.conj()).reshape(len(observations), stack, -1)
    views = np.full((stack, len(outputs) + stack - 1, outputs.shape[2]), np.nan, complex)
    for place in range(stack):
        views[place, place : place + len(outputs)] = outputs[:, place]
    return np.nanmean(views, axis=0)[:, : fmt.data_len]


METHODS: dict[str, Callable[..., np.ndarray]] = {
    method.__name__: method
    for method in (real_symbol, periodic, repetition, cross_relation, min_variance)
}
