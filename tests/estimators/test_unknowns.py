"""What a receiver is not told: the order, the phase, the method, and whether there is a signal."""

import numpy as np
import pytest
from gnuradio import digital

import gr_blindchan as bc
from gr_blindchan import simulation as sim
from support.streams import run_stream

SC = bc.block_format(32, 8)
OFDM = SC.replace(carrier="ofdm")
LINKS = {
    "real_symbol": ("real_symbol", SC.replace(real_symbols=4), 1),
    "real_symbol, all real": ("real_symbol", SC.replace(constellation="bpsk"), 1),
    "real_symbol, 2 antennas": ("real_symbol", SC.replace(real_symbols=4), 2),
    "periodic": ("periodic", SC.replace(tau=0.6), 1),
    "repetition": ("repetition", OFDM, 2),
    "cross_relation": ("cross_relation", OFDM, 2),
    "cross_relation, zp": ("cross_relation", SC.replace(guard="zp"), 3),
    "min_variance": ("min_variance", SC, 1),
    "min_variance, zp": ("min_variance", OFDM.replace(guard="zp"), 1),
}


def trials(estimator, order, count=20, blocks=400, snr_db=25):
    rng = np.random.default_rng(0)
    for _ in range(count):
        taps = sim.random_channel(rng, order, estimator.rx)
        yield estimator.estimate(sim.transmit(rng, estimator.fmt, taps, blocks, snr_db)[1]), taps


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("order", [0, 3, 8])
def test_an_unknown_order(link, order):
    method, fmt, rx = LINKS[link]
    errors = [sim.nmse_db(*pair) for pair in trials(bc.make_estimator(method, fmt, rx=rx), order)]
    # Refinement on decisions starts from about -10 dB.
    assert np.median(errors) < -20
    # With every symbol real, the method itself fails on some channels: Gao's Table I.
    assert np.mean(np.less(errors, -10)) >= (0.7 if link == "real_symbol, all real" else 1)


@pytest.mark.parametrize("method", ["repetition", "cross_relation"])
def test_two_antenna_methods_find_the_order_and_survive_one_too_high(method):
    found = [estimate.order for estimate, _ in trials(bc.make_estimator(method, OFDM, rx=2), 3)]
    assert found.count(3) >= 18
    told_wrong = trials(bc.make_estimator(method, OFDM, 4, rx=2), 3)
    assert np.median([sim.nmse_db(*pair) for pair in told_wrong]) < -35


@pytest.mark.parametrize("link", LINKS)
def test_quality_tells_a_signal_from_noise(link):
    method, fmt, rx = LINKS[link]
    estimator = bc.make_estimator(method, fmt, rx=rx)
    clear, buried = (
        np.median([estimate.quality for estimate, _ in trials(estimator, 3, 9, snr_db=snr_db)])
        for snr_db in (30, -40)
    )
    assert clear > 0.7
    assert buried < 0.4


@pytest.mark.parametrize("method", ["repetition", "cross_relation"])
def test_quality_shows_a_filter_that_the_antennas_share(method):
    rng = np.random.default_rng(0)
    own = sim.random_channel(rng, 2, rx=2)[:, 0]
    estimator = bc.make_estimator(method, OFDM, rx=2)
    plain, shared = (
        estimator.estimate(sim.transmit(rng, OFDM, taps, 400, 25)[1]).quality
        for taps in (own, [np.convolve(row, [0.8, 0.6]) for row in own])
    )
    assert plain > 0.9
    assert shared < 0.6


@pytest.mark.parametrize("combining", ["mrc", "egc"])
def test_one_pilot_symbol_removes_fangs_ambiguity(combining):
    fmt, rng = OFDM.replace(constellation="qam16"), np.random.default_rng(0)
    for _ in range(10):
        data = rng.choice(fmt.points, 100 * fmt.data_len - 1)
        sent, _ = run_stream(data, bc.pilot_inserter(fmt, period=100), bc.framer(fmt))
        samples = sim.propagate(rng, sent, sim.random_channel(rng, 4, rx=2), 35)
        estimate = bc.make_estimator("repetition", fmt, 4, rx=2).estimate(samples)
        equalizer = bc.equalizer(fmt, rx=2, mode="zf", combining=combining, refine=False)
        symbols = equalizer.equalize(samples, estimate)
        received, _ = run_stream(symbols, bc.pilot_resolver(fmt, period=100))
        assert sim.mer_db(received, data, turns=1) > 20


LOPSIDED = digital.constellation_calcdist([2, -1 + 1j, -1 - 1j, 0.3j], [], 1, 1)


@pytest.mark.parametrize("guard", ["cp", "zp"])
@pytest.mark.parametrize("hint", [{"positive_real": True}, {"constellation": LOPSIDED}])
def test_an_asymmetric_alphabet_resolves_gaos_sign(guard, hint):
    fmt = SC.replace(guard=guard, real_symbols=2, **hint)
    for estimate, taps in trials(bc.make_estimator("real_symbol", fmt, 3), 3):
        assert estimate.ambiguity == "none"
        assert np.linalg.norm(estimate.taps - taps) < 0.2


@pytest.mark.parametrize(
    ("fmt", "rx", "method"),
    [
        (SC, 1, "min_variance"),
        (SC, 2, "cross_relation"),
        (OFDM, 1, "finite_alphabet"),
        (SC.replace(tau=0.7), 1, "periodic"),
        (SC.replace(real_symbols=2), 1, "real_symbol"),
        (SC.replace(guard="zp"), 2, "min_variance"),
        (bc.block_format(4096, 64, "zp"), 2, "cross_relation"),
    ],
)
def test_auto_says_what_it_chose(fmt, rx, method):
    estimator = bc.make_estimator("auto", fmt, rx=rx)
    blocks = 400 if fmt.block_len < 100 else 4
    ((estimate, taps),) = trials(estimator, 3, 1, blocks)
    assert estimator.method == estimate.method == method
    assert sim.nmse_db(estimate, taps) < -20


@pytest.mark.parametrize(
    ("fmt", "usual", "blocks"),
    [
        (SC.replace(guard="zp"), "min_variance", 4),
        (SC.replace(real_symbols=2), "real_symbol", 20),
        (OFDM.replace(constellation="qam64"), "finite_alphabet", 6),
    ],
)
def test_auto_compares_antennas_on_a_short_burst(fmt, usual, blocks):
    estimator = bc.make_estimator("auto", fmt, rx=2)
    assert (estimator.method, estimator.min_blocks()) == (usual, 1)
    for count, method in (blocks, "cross_relation"), (400, usual), (blocks, "cross_relation"):
        ((estimate, taps),) = trials(estimator, 3, 1, count)
        assert estimate.method == method
        assert sim.nmse_db(estimate, taps) < -15
