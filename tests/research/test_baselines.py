import numpy as np
import pytest

import gr_blindchan as bc
from gr_blindchan import baselines, bounds
from support import flowgraph, signals

SC = bc.block_format(16, 4)
OFDM = SC.replace(carrier="ofdm")
EMPTY = OFDM.replace(occupied_carriers=[*range(-6, 0), *range(1, 7)])
ORDER = 3
TRAINING = signals.random_symbols(np.random.default_rng(0), SC, 4)

EXACT = [
    ("zp_subspace", SC.replace(guard="zp"), 1, {}),
    ("zp_subspace", EMPTY.replace(guard="zp"), 2, {"stack": 2}),
    ("cp_subspace", SC, 1, {}),
    ("cp_subspace", EMPTY.replace(pilot_carriers=[7]), 2, {}),
    ("virtual_carriers", EMPTY, 1, {}),
    ("virtual_carriers", OFDM.replace(guard_len=0, occupied_carriers=range(15)), 1, {}),
    ("su_vaidyanathan", OFDM, 1, {}),
    ("su_vaidyanathan", SC, 2, {"repetitions": 7}),
    ("redundant_precoding", OFDM, 1, {}),
    ("mmd_pd", OFDM, 1, {}),
    ("mmd_pd", EMPTY.replace(constellation="bpsk"), 1, {}),
    ("training", SC, 2, {"symbols": TRAINING}),
    ("training", OFDM.replace(guard="zp"), 1, {"symbols": TRAINING}),
]
STATISTICAL = [
    ("nonredundant_precoding", OFDM, 2, {}),
    ("mmd_pd", OFDM.replace(constellation="qam16"), 1, {}),
    *(("linear_precoding", SC, 2, {"coding": c}) for c in ("hadamard", "idft", "identity")),
]
ONE_OF_EACH = list({case[0]: case for case in reversed(EXACT + STATISTICAL)}.values())


@pytest.fixture
def rng():
    return np.random.default_rng(6)


def receive(rng, estimator, taps, blocks, snr_db=np.inf):
    fmt = estimator.fmt
    symbols = signals.random_symbols(rng, fmt, blocks)
    if estimator.method == "training":
        symbols = np.resize(TRAINING, symbols.shape)
    elif hasattr(estimator, "precoder"):
        symbols = estimator.precode(symbols[:, : estimator.precoder.shape[1]])
    return signals.propagate(rng, signals.modulate(rng, fmt, symbols), taps, snr_db)


def make(name, fmt, rx, options):
    return bc.make_estimator(name, fmt, order=ORDER, rx=rx, **options)


def test_every_method_is_covered():
    assert sorted(case[0] for case in ONE_OF_EACH) == baselines.__all__


@pytest.mark.parametrize("case", EXACT, ids=lambda case: case[0])
def test_a_noise_free_channel_is_recovered(rng, case):
    estimator, taps = make(*case), signals.random_taps(rng, ORDER + 1, case[2])
    estimate = estimator.estimate(receive(rng, estimator, taps, estimator.min_blocks() + 8))
    assert signals.nmse_db(estimate.taps, taps) < -70
    assert estimate.quality > 0.99
    assert estimate.method == case[0]


@pytest.mark.parametrize("case", STATISTICAL, ids=lambda case: case[0])
def test_statistical_methods_converge(rng, case):
    estimator, taps = make(*case), signals.random_taps(rng, ORDER + 1, case[2])
    samples = receive(rng, estimator, taps, 10000, snr_db=20)
    few, many = (estimator.estimate(part).taps for part in (samples[:, :2000], samples))
    assert signals.nmse_db(many, taps) < min(-35, signals.nmse_db(few, taps) - 10)


@pytest.mark.parametrize("case", ONE_OF_EACH, ids=lambda case: case[0])
@pytest.mark.parametrize("chunk", [None, 23])
def test_a_flowgraph_gives_the_estimate_of_one_call(rng, case, chunk):
    estimator, taps = make(*case), signals.random_taps(rng, ORDER + 1, case[2])
    samples = receive(rng, estimator, taps, 100, snr_db=25)
    block = bc.channel_estimator(make(*case), window=100)
    sinks = flowgraph.run_chain(samples, block, chunk=chunk, outputs=case[2])
    (tag,) = flowgraph.tags_named(sinks[0], "blindchan_estimate")
    streamed = bc.channel_estimate.from_pmt(tag.value)
    assert signals.nmse_db(streamed.taps, estimator.estimate(samples).taps) < -80


@pytest.mark.parametrize("case", ONE_OF_EACH, ids=lambda case: case[0])
def test_forgetting_follows_a_new_channel(rng, case):
    estimator = make(*case)
    for _ in range(2):
        estimator.forget(1e-6)
        taps = signals.random_taps(rng, ORDER + 1, case[2])
        estimator.accumulate(receive(rng, estimator, taps, 2000))
    assert signals.nmse_db(estimator.solve().taps, taps) < -20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", ONE_OF_EACH, ids=lambda case: case[0])
@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_silence_and_nan_are_reported(case, value):
    with pytest.raises(RuntimeError, match="silent or hold NaN"):
        make(*case).estimate(np.full((case[2], 400), value, np.complex64))


def test_training_reaches_the_known_data_bound(rng):
    estimator, taps = make("training", SC, 1, {"symbols": TRAINING}), signals.random_taps(rng, 4)
    runs = [estimator.estimate(receive(rng, estimator, taps, 4, snr_db=10)) for _ in range(400)]
    error = np.mean([np.sum(abs(run.taps - taps) ** 2) for run in runs])
    assert error == pytest.approx(bounds.known_data_crb(SC, taps, TRAINING, 0.1).nmse, rel=0.1)
    assert np.mean([run.noise_variance for run in runs]) == pytest.approx(0.1, rel=0.1)


def test_two_transmitters(rng):
    taps = signals.gaussian(rng, 2, 2, ORDER + 1)
    symbols = np.array([signals.random_symbols(rng, SC, 5000) for _ in range(2)])
    blind = baselines.linear_precoding(SC, ORDER, rx=2, tx=2, coding="idft")
    sent = blind.precode(symbols)
    samples = sum(
        signals.propagate(rng, signals.modulate(rng, SC, sent[tx]), taps[:, tx]) for tx in range(2)
    )
    trained = baselines.training(SC, ORDER, rx=2, tx=2, symbols=sent).estimate(samples)
    np.testing.assert_allclose(trained.taps, taps, atol=1e-4)
    assert bc.simulation.nmse_db(blind.estimate(samples), taps) < -30


def test_a_subspace_method_measures_the_noise(rng):
    estimator = make("cp_subspace", SC, 1, {})
    samples = receive(rng, estimator, signals.random_taps(rng, 4), 2000, snr_db=20)
    assert estimator.estimate(samples).noise_variance == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize(
    "name, fmt, options, cause",
    [
        ("zp_subspace", SC, {}, "use zp"),
        ("zp_subspace", bc.block_format(32768, 4, "zp"), {}, "too large"),
        ("cp_subspace", SC, {"stack": 1}, "no noise subspace"),
        ("cp_subspace", SC, {"stack": 0}, "stack is 0"),
        ("cp_subspace", SC, {"tx": 2}, "one transmitter"),
        ("virtual_carriers", OFDM, {}, "no carrier is empty"),
        ("su_vaidyanathan", EMPTY, {}, "carriers are empty"),
        ("su_vaidyanathan", OFDM, {"repetitions": 0}, "repetitions"),
        ("redundant_precoding", SC.replace(tau=0.5), {}, "own precoder"),
        ("nonredundant_precoding", SC, {}, "use ofdm"),
        ("linear_precoding", SC.replace(block_len=18), {"coding": "hadamard"}, "power of 2"),
        ("mmd_pd", OFDM, {"rx": 2}, "one antenna"),
        ("mmd_pd", bc.block_format(carrier="ofdm"), {}, "lower order"),
        ("training", SC, {}, "symbols are missing"),
    ],
)
def test_what_cannot_work_is_refused(name, fmt, options, cause):
    with pytest.raises(ValueError, match=cause):
        bc.make_estimator(name, fmt, **options)
