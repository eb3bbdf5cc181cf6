import numpy as np
import pytest
from scipy.linalg import block_diag, null_space

import gr_blindchan as bc
from gr_blindchan import bounds
from support import signals

FORMAT = bc.block_format(16, 4)


@pytest.fixture
def rng():
    return np.random.default_rng(4)


@pytest.mark.parametrize("real", [1, 5, 16])
def test_condition_figure_is_that_of_gaos_complex_matrix(rng, real):
    taps = signals.random_taps(rng, 5)[0]
    shifts = [np.roll(np.eye(16, 5), delay, axis=0) for delay in range(16)]
    selections = [block_diag(shift, shift) for shift in shifts[:real]]
    selections += [block_diag(shift, 0 * shift) for shift in shifts[real:]]
    selections += [block_diag(0 * shift, shift) for shift in shifts[real:]]
    noise = null_space((np.array(selections) @ np.append(taps, taps.conj())).conj())
    values = np.linalg.eigvalsh(sum(j.T @ noise @ noise.conj().T @ j for j in selections))
    figure = bounds.gao_condition(FORMAT.replace(real_symbols=real), taps)
    assert figure == pytest.approx(values[-1] / values[1], rel=1e-6)


@pytest.mark.parametrize("peak, printed", [(0, 1.6387), (15, 1.6387), (16, 3.2198), (17, 3.2198)])
def test_precoder_condition_is_as_chen_prints_it(peak, printed):
    fmt = bc.block_format(18, 2, tau=0.7, precoder_peak=peak)
    assert bounds.precoder_condition(fmt, 2) == pytest.approx(printed, abs=1e-4)


def test_an_ordinary_channel_has_no_problem(rng):
    report = bounds.identifiability(FORMAT.replace(real_symbols=1), signals.random_taps(rng, 5, 2))
    assert report
    assert (report.nulls, report.common_zeros) == ([], [])
    assert 1 < report.condition < 1000


def test_a_null_is_a_problem_only_on_a_used_carrier_behind_a_prefix():
    taps = [1, -np.exp(2j * np.pi * -3 / 16)]
    report = bounds.identifiability(FORMAT, taps)
    assert report.nulls == [-3] and not report and "zero padding" in str(report)
    assert bounds.identifiability(FORMAT.replace(guard="zp"), taps)
    assert bounds.identifiability(FORMAT.replace(carrier="ofdm", occupied_carriers=[1, 2]), taps)
    assert bounds.identifiability(FORMAT, [taps, [1, 0.5]])


@pytest.mark.parametrize(
    "factor, zero", [([1, -0.5j], 0.5j), ([1, 3], -3), ([1, 0], 0), ([0, 1], np.inf)]
)
def test_common_zeros_are_found(rng, factor, zero):
    taps = [np.convolve(factor, row) for row in signals.random_taps(rng, 3, 3)]
    report = bounds.identifiability(FORMAT, np.array(taps, np.complex64))
    np.testing.assert_allclose(report.common_zeros, [zero], atol=1e-4)
    assert "cross_relation" in str(report)


@pytest.mark.parametrize(
    "changes, taps, problem",
    [
        ({"real_symbols": 16}, np.convolve([1, 0.5], [1, 0.3j]), "condition figure is inf"),
        ({"tau": 0.5, "precoder_peak": 14}, [1, 0.5, 0.2j, 0.1], "singular"),
        ({"carrier": "ofdm", "occupied_carriers": [1, 2]}, [[1, 2], [2, 1]], "needs 3 carriers"),
    ],
)
def test_problems_of_the_format_are_named(changes, taps, problem):
    assert problem in str(bounds.identifiability(FORMAT.replace(**changes), taps))
