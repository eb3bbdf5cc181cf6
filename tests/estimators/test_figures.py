"""The accuracy that an independent model of each paper reached, met within 1 dB."""

import numpy as np
import pytest

import gr_blindchan as bc
from gr_blindchan import simulation as sim

# fmt: off
CHEN = np.array([  # (5.1), printed as [tap, rx, tx]
    [[0.36 + 0.21j, 0.48 + 0.29j], [0.26 + 0.16j, 0.5 + 0.17j]],
    [[-0.49 - 0.36j, 0.93 + 0.06j], [0.88 + 1.30j, 0.87 + 0.68j]],
    [[0.73 - 0.14j, -0.13 - 0.27j], [0.29 - 0.4j, -0.44 - 0.55j]],
]).transpose(1, 2, 0)
FANG = np.array([
    [0.3825 + 0.001j, 0.5117 + 0.2478j, -0.3621 + 0.332j, -0.4106 + 0.3428j, 0.0087 + 0.0546j],
    [-0.2328 + 0.1332j, -0.378 - 0.3794j, -0.032 - 0.4532j, 0.5081 - 0.0125j, 0.4195 + 0.022j],
])
WANG = np.array([  # (10)
    [0.158 - 0.664j, -0.198 + 0.267j, -0.325 + 0.197j, -0.378 - 0.245j, -0.278 - 0.003j],
    [-0.531 + 0.189j, -0.409 + 0.176j, -0.035 - 0.313j, 0.147 + 0.218j, 0.557 + 0.076j],
])
# fmt: on


def mean_error_db(estimator, taps, blocks, snr_db, trials=400):
    rng = np.random.default_rng(0)
    runs = (sim.transmit(rng, estimator.fmt, taps, blocks, snr_db)[1] for _ in range(trials))
    return 10 * np.log10(np.mean([sim.nmse(estimator.estimate(run), taps) for run in runs]))


@pytest.mark.parametrize(("snr_db", "figure"), [(20, -30.9), (30, -41.4)])
def test_gao(snr_db, figure):
    fmt = bc.block_format(16, 4, constellation="qam16", real_symbols=1)
    estimator, rng, errors = bc.make_estimator("real_symbol", fmt, 4), np.random.default_rng(0), []
    for _ in range(1000):
        taps = sim.random_channel(rng, 4, decay=10)
        samples = sim.transmit(rng, fmt, taps, 200, snr_db)[1]
        errors.append(sim.nmse_db(estimator.estimate(samples), taps))
    assert np.median(errors) < figure + 1


@pytest.mark.parametrize(("tau", "figure"), [(0.2, -32.6), (0.7, -24.5), (0.9, -18.7)])
def test_chen(tau, figure):
    estimator = bc.make_estimator("periodic", bc.block_format(18, 2, tau=tau), 2, rx=2, tx=2)
    assert mean_error_db(estimator, CHEN, 100, 20) < figure + 1


@pytest.mark.parametrize(
    ("repetitions", "snr_db", "figure"),
    [(5, 20, -20.4), (5, 30, -31.1), (1, 20, -8.6), (1, 30, -9)],
)
def test_fang(repetitions, snr_db, figure):
    fmt = bc.block_format(16, 4, carrier="ofdm", constellation="bpsk")
    estimator = bc.make_estimator("repetition", fmt, 4, rx=2, repetitions=repetitions)
    assert mean_error_db(estimator, FANG, 10, snr_db) < figure + 1


@pytest.mark.parametrize(("snr_db", "figure"), [(10, -5.3), (20, -15.8), (30, -26.3)])
def test_wang(snr_db, figure):
    fmt = bc.block_format(16, 5, carrier="ofdm", constellation="qam16")
    estimator = bc.make_estimator("cross_relation", fmt, 4, rx=2)
    assert mean_error_db(estimator, WANG, 1, snr_db) < figure + 1


@pytest.mark.parametrize(("guard", "figure"), [("zp", -43.0), ("cp", -35.7)])
def test_amleh(guard, figure):
    fmt = bc.block_format(48, 16, guard, constellation="bpsk")
    estimator, rng, errors = bc.make_estimator("min_variance", fmt, 3), np.random.default_rng(0), []
    for _ in range(300):
        taps = sim.random_channel(rng, 3)
        samples = sim.transmit(rng, fmt, taps, 200, 40)[1]
        samples += sim.tones(rng, rng.random(19), samples.shape[1], 100)
        errors.append(sim.nmse_db(estimator.estimate(samples), taps))
    assert np.median(errors) < figure + 1


def test_fang_keeps_a_right_order_in_noise():
    """His plain algorithm reaches -11.8 dB here; dropping true taps would cost 5 dB."""
    fmt = bc.block_format(16, 4, carrier="ofdm", constellation="bpsk")
    assert mean_error_db(bc.make_estimator("repetition", fmt, 4, rx=2), FANG, 10, 10) < -11.8 + 1
