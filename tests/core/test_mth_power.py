"""The M-th power method, against a plain model."""

import numpy as np
import pytest
from _blindchan import _mth_power
from hypothesis import given
from hypothesis import strategies as st

import gr_blindchan as bc
from support import signals

POWERS = {"bpsk": 2, "qpsk": 4, "8psk": 8, "qam16": 4, "qam64": 4, "qam256": 4}


def model(points, power, noise, values):
    """The angle times M, weighed by the radius and by the mean that the radius leads to expect."""
    radii = np.minimum(abs(values) // 0.05, 39) * 0.05 + 0.025
    likelihoods = np.exp(-((radii[:, None] - abs(points)) ** 2) / noise)
    expected = likelihoods @ np.exp(1j * power * np.angle(points)) / likelihoods.sum(axis=1)
    return np.minimum(radii, 1.4) * expected.conj() * np.exp(1j * power * np.angle(values))


@given(st.sampled_from(list(POWERS)), st.integers(1, 12), st.floats(0.015, 0.5), st.booleans())
def test_it_is_the_model(name, power, noise, one_by_one):
    rng, fmt = np.random.default_rng(power), bc.block_format(constellation=name)
    radii = 0.05 * (rng.integers(0, 60, 101) + rng.uniform(0.1, 0.9, 101))
    values = radii * np.exp(2j * np.pi * rng.random(101))
    expected = model(np.array(fmt.points, complex), power, noise, values)
    got = _mth_power(fmt, power, noise, values, one_by_one)
    np.testing.assert_allclose(got, expected, atol=1e-4)


@pytest.mark.parametrize(("name", "power"), POWERS.items())
def test_it_shows_the_phase(name, power):
    rng, fmt = np.random.default_rng(1), bc.block_format(constellation=name)
    values = rng.choice(fmt.points, 4000) * np.exp(0.2j) + 0.05 * signals.gaussian(rng, 4000)
    phase = np.angle(_mth_power(fmt, power, 0.015, values, False).sum()) / power
    assert phase == pytest.approx(0.2, abs=0.015)


def test_zeros_and_invalid_values_count_for_nothing():
    fmt = bc.block_format()
    assert not _mth_power(fmt, 4, 0.04, [0, np.nan, np.inf], True).any()
    assert not _mth_power(fmt, 4, 0.04, [0, 0], False).any()
