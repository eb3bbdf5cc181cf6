"""Each kernel against the truth without noise, and against its plain NumPy model with noise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_blindchan as bc
from gr_blindchan import _reference
from gr_blindchan import simulation as sim

BAND = [k for k in range(-7, 7) if k]
SC = bc.block_format(16, 4)
OFDM = SC.replace(carrier="ofdm")
GAPPED = OFDM.replace(occupied_carriers=BAND[1:], pilot_carriers=BAND[:1])
FORMS = {"sc": SC, "ofdm": OFDM, "gapped": GAPPED}
CASES = {
    "real_symbol": ("real_symbol", SC.replace(real_symbols=1), 1, {}),
    "real_symbol, scattered": ("real_symbol", SC.replace(real_symbols=[2, 7, 15]), 1, {}),
    "real_symbol, bpsk": ("real_symbol", SC.replace(constellation="bpsk"), 1, {}),
    "real_symbol, 3 antennas": ("real_symbol", SC.replace(real_symbols=2), 3, {}),
    "real_symbol, 2 by 2": ("real_symbol", SC.replace(real_symbols=4), 2, {"tx": 2}),
    "real_symbol, 2 by 3": ("real_symbol", SC.replace(real_symbols=1), 3, {"tx": 2}),
    "periodic": ("periodic", SC.replace(tau=0.6), 1, {}),
    "periodic, late peak": ("periodic", SC.replace(tau=0.6, precoder_peak=15), 2, {}),
    "periodic, own": ("periodic", SC.replace(precoder=np.linspace(1, 3, 16)), 1, {}),
    "periodic, 2 by 2": ("periodic", SC.replace(tau=0.6), 2, {"tx": 2}),
    "periodic, 3 by 2": ("periodic", SC.replace(tau=0.6), 2, {"tx": 3}),
    "repetition, P 1": ("repetition", OFDM, 2, {"repetitions": 1}),
    "min_variance, stack 3": ("min_variance", SC, 1, {"stack": 3}),
    "min_variance, power 2": ("min_variance", SC, 1, {"power": 2}),
    "min_variance, power 3": ("min_variance", OFDM, 2, {"power": 3}),
    **{
        f"{method}, {name}, rx {rx}": (method, fmt, rx, {})
        for method, antennas in [("repetition", 2), ("cross_relation", 2), ("min_variance", 1)]
        for name, fmt in FORMS.items()
        for rx in (antennas, 3)
    },
}
every_case = pytest.mark.parametrize("case", CASES)
either_guard = pytest.mark.parametrize("guard", ["cp", "zp"])


def error_db(estimate, truth):
    """After removing only what the estimate says is left unknown."""
    return sim.nmse_db(estimate, truth, real=estimate.ambiguity in ("sign", "real_matrix"))


def with_exact_covariance(rng, fmt, taps):
    """Blocks of one symbol each, whose sample covariance is that of white symbols."""
    count = taps.shape[1] * fmt.data_len
    symbols = np.sqrt(count) * np.eye(count).reshape(count, -1, fmt.data_len).swapaxes(0, 1)
    return sim.propagate(rng, sim.modulate(fmt, symbols), taps)


@every_case
@either_guard
def test_recovers_a_noise_free_channel_and_its_power(case, guard):
    method, fmt, rx, options = CASES[case]
    fmt, rng = fmt.replace(guard=guard), np.random.default_rng(1)
    taps = 300 * sim.random_channel(rng, 3, rx, options.get("tx", 1))
    if method == "periodic":
        samples = with_exact_covariance(rng, fmt, taps)
    else:
        samples = sim.transmit(rng, fmt, taps, 400)[1]
    estimate = bc.make_estimator(method, fmt, 3, rx, **options).estimate(samples)
    assert estimate.taps.shape == taps.shape
    assert error_db(estimate, taps) < -70
    assert np.linalg.norm(estimate.taps) == pytest.approx(np.linalg.norm(taps), rel=0.1)
    assert estimate.quality > 0.05
    assert estimate.noise_variance < 1e-6 * 300**2


@every_case
@either_guard
def test_agrees_with_the_plain_model_and_measures_the_noise(case, guard):
    method, fmt, rx, options = CASES[case]
    fmt, rng = fmt.replace(guard=guard), np.random.default_rng(2)
    taps = sim.random_channel(rng, 3, rx, options.get("tx", 1))
    samples = sim.transmit(rng, fmt, taps, 300, 20)[1]
    estimate = bc.make_estimator(method, fmt, 3, rx, **options).estimate(samples)
    assert error_db(estimate, _reference.METHODS[method](fmt, samples, 3, **options)) < -60
    assert estimate.noise_variance == pytest.approx(0.01, rel=0.4)


@pytest.mark.parametrize("snr_db", [25, 40, 48, 56, 75])
@pytest.mark.parametrize(
    ("method", "form", "rx", "options"),
    [
        ("real_symbol", {"real_symbols": 4}, 1, {}),
        ("repetition", {"carrier": "ofdm"}, 2, {}),
        ("min_variance", {"guard": "zp"}, 1, {}),
        ("min_variance", {}, 1, {"power": 2}),
    ],
)
def test_single_precision_gives_way_before_its_rounding_shows(method, form, rx, options, snr_db):
    fmt, rng = bc.block_format(48, 8, **form), np.random.default_rng(3)
    taps = sim.random_channel(rng, 3, rx)
    samples = sim.transmit(rng, fmt, taps, 700, snr_db)[1]
    estimate = bc.make_estimator(method, fmt, 3, rx, **options).estimate(samples)
    plain = _reference.METHODS[method](fmt, samples, 3, **options)
    assert sim.nmse_db(estimate, taps) == pytest.approx(sim.nmse_db(plain, taps), abs=0.1)


@st.composite
def links(draw):
    method = draw(st.sampled_from(list(_reference.METHODS)))
    order = draw(st.integers(1, 4))
    fmt = bc.block_format(
        draw(st.integers(4 * order, 21)),
        draw(st.integers(order, min(4 * order, 6))),
        draw(st.sampled_from(["cp", "zp"])),
        constellation=draw(st.sampled_from(["qpsk", "qam16"])),
        real_symbols=draw(st.integers(1, 3)),
        tau=0.5 if method == "periodic" else 1,
    )
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    taps = sim.random_channel(rng, order, draw(st.integers(2, 3)))
    scale = draw(st.sampled_from([1e-6, 1, 32767]))
    return method, fmt, order, sim.transmit(rng, fmt, scale * taps, 200, 30)[1]


@given(links())
def test_agrees_on_any_format_and_scale(link):
    method, fmt, order, samples = link
    estimate = bc.make_estimator(method, fmt, order, len(samples)).estimate(samples)
    assert error_db(estimate, _reference.METHODS[method](fmt, samples, order)) < -70


@given(links(), st.lists(st.integers(0, 200), max_size=5))
def test_accumulating_in_pieces_changes_nothing(link, cuts):
    method, fmt, order, samples = link
    estimator = bc.make_estimator(method, fmt, order, len(samples))
    whole = estimator.estimate(samples)
    estimator.reset()
    for piece in np.split(samples, fmt.total_len * np.sort(np.array(cuts, int)), axis=1):
        estimator.accumulate(piece)
    np.testing.assert_array_equal(estimator.solve().taps, whole.taps)


@pytest.mark.parametrize("method", _reference.METHODS)
def test_forgetting_is_a_weight_on_the_earlier_samples(method):
    fmt, rng = (
        SC.replace(real_symbols=2, tau=0.6 if method == "periodic" else 1),
        np.random.default_rng(3),
    )
    fmt, options = (
        (fmt.replace(guard="zp"), {"stack": 1}) if method == "min_variance" else (fmt, {})
    )
    samples = sim.transmit(rng, fmt, sim.random_channel(rng, 3, 2), 200, 20)[1]
    early, late = np.split(samples, 2, axis=1)
    estimator = bc.make_estimator(method, fmt, 3, 2, **options)
    estimator.accumulate(early)
    estimator.forget(0.25)
    estimator.accumulate(late)
    expected = _reference.METHODS[method](fmt, np.hstack([early / 2, late]), 3, **options)
    assert estimator.weight == 125
    assert error_db(estimator.solve(), expected) < -80


@pytest.mark.parametrize("method", _reference.METHODS)
@pytest.mark.parametrize("more_antennas", [0, 2])
def test_agrees_at_full_size(method, more_antennas):
    """Here the kernels take their fast paths, and with more antennas those for large matrices."""
    fmt = bc.block_format(64, 16, real_symbols=8, tau=0.7 if method == "periodic" else 1)
    rx = more_antennas + (2 if method in ("repetition", "cross_relation") else 1)
    rng = np.random.default_rng(4)
    taps = sim.random_channel(rng, 16, rx)
    samples = sim.transmit(rng, fmt, taps, 800 if more_antennas else 400, 25)[1]
    estimate = bc.make_estimator(method, fmt, 16, rx).estimate(samples)
    plain = _reference.METHODS[method](fmt, samples, 16)
    assert error_db(estimate, taps) < sim.nmse_db(plain, taps, method == "real_symbol") + 0.1
    assert error_db(estimate, plain) < sim.nmse_db(plain, taps) - 10


@pytest.mark.parametrize("snr_db", [25, 30, 40, 60, 105])
def test_weak_end_taps_leave_repetition_as_accurate_as_its_model(snr_db):
    """They put signal eigenvalues near the noise's, and make any leak of the projector show."""
    fmt, losses = bc.block_format(64, 16, carrier="ofdm"), []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        taps = sim.random_channel(rng, 7, 2) * np.r_[0.5, np.ones(6), 0.5]
        samples = sim.transmit(rng, fmt, taps, 400, snr_db)[1]
        estimate = bc.make_estimator("repetition", fmt, 7, 2).estimate(samples)
        plain = _reference.repetition(fmt, samples, 7)
        losses.append(sim.nmse_db(estimate, taps) - sim.nmse_db(plain, taps))
    assert np.mean(losses) < 0.1
    assert np.median(np.abs(losses)) < 0.05


@either_guard
@pytest.mark.parametrize("block_len", [2, 17, 48])
def test_repetition_finds_the_same_spectra_as_cross_relation(block_len, guard):
    """It takes them from its covariance, and they alone give the noise."""
    order, rng = min(3, (block_len - 1) // 2), np.random.default_rng(5)
    fmt = bc.block_format(block_len, order, guard)
    samples = sim.transmit(rng, fmt, sim.random_channel(rng, order, 3), 300, 20)[1]
    noises = [
        bc.make_estimator(method, fmt, order, 3).estimate(samples).noise_variance
        for method in ("repetition", "cross_relation")
    ]
    assert noises[0] == pytest.approx(noises[1], rel=1e-4)
