"""Each bound against a Fisher matrix made by finite differences on the plain model."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

import gr_blindchan as bc
from gr_blindchan import bounds
from support import signals

NOISE = 0.05
GAO = bc.block_format(8, 2, constellation="qam16", real_symbols=1)
WANG = bc.block_format(16, 3, carrier="ofdm", constellation="qam16")
WANG_EMPTY = WANG.replace(occupied_carriers=[-5, -4, -3, -2, -1, 1, 2, 3, 4, 5])


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def derivatives(function, at, step=1e-5):
    steps = step * np.eye(len(at))
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in steps])


def split(values):
    return np.concatenate([values.real.ravel(), values.imag.ravel()])


def join(parts, shape):
    return (parts[: len(parts) // 2] + 1j * parts[len(parts) // 2 :]).reshape(shape)


def convolved(fmt, taps, symbols):
    sent = signals.modulate(np.random.default_rng(0), fmt, symbols)
    return np.array([np.convolve(sent, row)[: len(sent)] for row in taps])


def mean_fisher(fmt, taps, symbols):
    """Over [Re h, Im h, Re s, Im s], less the imaginary parts of real symbols."""

    def mean(theta):
        channel, data = np.split(theta, [2 * taps.size])
        received = convolved(fmt, join(channel, taps.shape), join(data, symbols.shape))
        blocks = received.reshape(len(taps), -1, fmt.total_len)
        return blocks[..., fmt.guard_len if fmt.guard == "cp" else 0 :].ravel()

    unknown = np.ones((2, *symbols.shape), bool)
    unknown[1][:, fmt.real_symbols] = False
    rows = derivatives(mean, np.concatenate([split(taps), split(symbols.astype(complex))]))
    rows = rows[np.concatenate([np.ones(2 * taps.size, bool), unknown.ravel()])]
    return 2 / NOISE * (rows.conj() @ rows.T).real


def eliminated(fisher, kept):
    cross = fisher[:kept, kept:]
    return fisher[:kept, :kept] - cross @ np.linalg.solve(fisher[kept:, kept:], cross.T)


def with_first_tap_known(fisher, count):
    """Each other tap's variance, from the whole matrix less the first tap's rows and columns."""
    others = np.setdiff1d(np.arange(len(fisher)), [0, count])
    variances = np.diag(np.linalg.inv(fisher[np.ix_(others, others)]))
    return variances[: 2 * count - 2].reshape(2, -1).sum(axis=0)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-5 * abs(expected).max())


@pytest.mark.parametrize(
    "fmt, rx",
    [
        (GAO, 1),
        (GAO.replace(real_symbols=[2, 5, 6]), 1),
        (GAO.replace(real_symbols=8), 1),
        (GAO.replace(guard="zp", tau=0.8), 2),
        (WANG, 2),
        (WANG_EMPTY, 3),
    ],
    ids=str,
)
def test_deterministic_bound(rng, fmt, rx):
    taps, symbols = signals.random_taps(rng, 3, rx), signals.random_symbols(rng, fmt, 6)
    expected = eliminated(mean_fisher(fmt, taps, symbols), 2 * taps.size)
    bound = bounds.deterministic_crb(fmt, taps, symbols, NOISE)
    assert_close(bound.information, expected)
    assert_close(bound.covariance, np.linalg.pinv(expected, rcond=1e-8))
    assert bound.nmse == pytest.approx(np.trace(bound.covariance) / rx)


@pytest.mark.parametrize("fmt", [WANG, WANG_EMPTY], ids=str)
def test_wangs_bound_from_one_block_with_the_first_tap_known(rng, fmt):
    taps, symbols = signals.random_taps(rng, 4, 2), signals.random_symbols(rng, fmt, 1)
    bound = bounds.deterministic_crb(fmt, taps, symbols, NOISE, known_tap=0)
    expected = with_first_tap_known(mean_fisher(fmt, taps, symbols), taps.size)
    assert_close(bound.tap_variances.ravel(), np.append(0, expected))


@pytest.mark.parametrize("fmt", [GAO, GAO.replace(guard="zp"), WANG_EMPTY], ids=str)
def test_known_data_bound(rng, fmt):
    taps, symbols = signals.random_taps(rng, 3, 2), signals.random_symbols(rng, fmt, 3)
    fisher = mean_fisher(fmt, taps, symbols)[: 2 * taps.size, : 2 * taps.size]
    assert_close(bounds.known_data_crb(fmt, taps, symbols, NOISE).covariance, np.linalg.inv(fisher))


@pytest.mark.parametrize("carrier", ["sc", "ofdm"])
@pytest.mark.parametrize("guard, stack", [("zp", 1), ("zp", 2), ("cp", 2)])
def test_unconditional_bound(rng, guard, stack, carrier):
    fmt, taps = bc.block_format(6, 3, guard, carrier), signals.random_taps(rng, 3)
    skipped = 2 if guard == "cp" else 0
    lags = np.arange(stack * fmt.total_len - skipped)
    correlation = 2.5 * np.exp(2j * np.pi * np.outer(lags, [0.11, -0.3])).sum(axis=1)

    def covariance(theta):
        channel, real, imaginary = np.split(theta, [6, 6 + len(lags)])
        units = np.eye(6 * stack).reshape(-1, stack, 6)
        columns = np.array([convolved(fmt, join(channel, (1, 3)), u)[0, skipped:] for u in units]).T
        interference = toeplitz(real + 1j * np.append(0, imaginary))
        return columns @ columns.conj().T + interference + NOISE * np.eye(len(lags))

    theta = np.concatenate([split(taps), correlation.real, correlation.imag[1:]])
    changes = np.linalg.inv(covariance(theta)) @ derivatives(covariance, theta)
    fisher = 50 * np.einsum("aij,bji->ab", changes, changes).real
    bound = bounds.unconditional_crb(fmt, taps, NOISE, 50, stack, [0.11, -0.3], 5.0, known_tap=0)
    assert_close(bound.information, eliminated(fisher, 6))
    assert_close(bound.tap_variances[0, 1:], with_first_tap_known(fisher, 3))


def test_a_channel_that_cannot_be_identified_has_an_infinite_bound(rng):
    symbols = signals.random_symbols(rng, WANG, 4)
    shared = [np.convolve([1, 0.5j], row) for row in signals.random_taps(rng, 2, 2)]
    assert bounds.deterministic_crb(WANG, shared, symbols, NOISE).nmse_db == np.inf
    assert bounds.deterministic_crb(WANG, shared[0], symbols, NOISE).nmse_db == np.inf


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: bounds.known_data_crb(GAO, [1] * 4, np.ones(8), 1), "shorter than the order"),
        (lambda: bounds.known_data_crb(GAO, [0, 0], np.ones(8), 1), "all zero"),
        (lambda: bounds.known_data_crb(GAO, [1], np.ones(7), 1), "symbols have shape"),
        (lambda: bounds.known_data_crb(GAO, [1], np.full(8, np.nan), 1), "NaN"),
        (lambda: bounds.deterministic_crb(GAO, [1], np.ones(8), 0), "noise_variance"),
        (lambda: bounds.deterministic_crb(GAO, [1], np.ones(8), 1, known_tap=1), "known_tap"),
        (lambda: bounds.deterministic_crb(GAO, np.ones((2, 2, 2)), np.ones(8), 1), "tx=2"),
        (lambda: bounds.unconditional_crb(GAO, [[1], [1]], 1, 10), "one antenna"),
        (lambda: bounds.unconditional_crb(GAO, [1], 1, 0), "windows"),
        (lambda: bounds.unconditional_crb(GAO, [1], 1, 1, tones=[np.nan]), "tones"),
        (lambda: bounds.unconditional_crb(bc.block_format(32768), [1], 1, 1), "too large"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
