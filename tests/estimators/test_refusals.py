import resource

import numpy as np
import pytest

import gr_blindchan as bc
from gr_blindchan import simulation as sim

SC = bc.block_format(16, 4)
OFDM = SC.replace(carrier="ofdm")
HUGE = bc.block_format(32768, 2048)
METHODS = ["real_symbol", "periodic", "repetition", "cross_relation", "min_variance"]

REFUSALS = [
    ("real_symbol", SC, {}, "no real symbols; set real_symbols"),
    ("real_symbol", OFDM.replace(real_symbols=1), {}, "on OFDM.*; use carrier sc"),
    ("real_symbol", SC.replace(real_symbols=1), {"tx": 2}, "; use at least as many antennas"),
    ("periodic", SC, {}, "no precoder; use"),
    ("periodic", SC.replace(tau=0.5, precoder_peak=13), {}, "singular range 13 to 14.*; put"),
    ("periodic", SC.replace(tau=0.5, precoder_peak=14), {}, "singular range 13 to 14.*; put"),
    ("periodic", SC.replace(precoder=[1, 2] * 8), {}, "singular.*; give tau"),
    ("periodic", SC.replace(tau=0.5), {"order": 1, "tx": 3}, "told apart.*; use more antennas"),
    ("cross_relation", OFDM, {}, "rx is 1; use two or more"),
    ("cross_relation", OFDM.replace(occupied_carriers=range(8)), {"order": 4, "rx": 2}, "needs 9"),
    ("cross_relation", OFDM, {"rx": 2, "tx": 2}, "one transmitter.*; use periodic"),
    ("repetition", OFDM, {}, "rx is 1; use two or more"),
    ("repetition", OFDM, {"order": 2, "rx": 2, "repetitions": 4}, "; give a value from 1 to 3"),
    ("min_variance", SC, {"stack": 1}, "stack 1.*; use stack 2"),
    ("min_variance", SC.replace(guard_len=0), {}, "guard_len is 0; add a guard"),
    ("min_variance", SC, {"order": -1}, "order is -1; give"),
    ("min_variance", SC, {"rx": 17}, "rx is 17; give a value from 1 to 16"),
    ("auto", SC.replace(guard_len=0), {}, "no method suits.*add a guard"),
    *((method, SC, {"order": 5}, "shorter than the order.*; lengthen") for method in METHODS),
    # Each of these would take gigabytes.
    ("real_symbol", HUGE.replace(real_symbols=1), {}, "limit of 4096; use"),
    ("periodic", HUGE.replace(tau=0.5), {}, "past the limit.*; use"),
    ("repetition", HUGE, {"order": 8, "rx": 2}, "limit of 4096; use"),
    ("cross_relation", HUGE, {"rx": 16}, "limit of 4096; use"),
    ("min_variance", HUGE, {}, "limit of 4096; use"),
    ("min_variance", SC, {"stack": 4000}, "limit of 4096; use a lower stack"),
    ("cross_relation", HUGE.replace(guard_len=4096), {"rx": 2}, "order is 4096; give"),
]


@pytest.mark.parametrize(("method", "fmt", "options", "message"), REFUSALS)
def test_refuses_by_name_with_a_remedy_before_allocating(method, fmt, options, message):
    peak_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with pytest.raises(ValueError, match=f"^{method}: .*{message}") as refusal:
        bc.make_estimator(method, fmt, **options)
    assert "\n" not in str(refusal.value)
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss < peak_kb + 50_000


def test_unknown_names():
    with pytest.raises(ValueError, match="unknown method 'gao'; use one of auto, "):
        bc.make_estimator("gao", SC)
    with pytest.raises(TypeError, match="unknown option 'stak'"):
        bc.make_estimator("min_variance", SC, stak=2)


@pytest.mark.parametrize("method", METHODS)
def test_bad_samples_are_named_and_leave_the_estimator_usable(method):
    fmt, rng = SC.replace(real_symbols=2, tau=0.5), np.random.default_rng(0)
    taps, estimator = sim.random_channel(rng, 2, 2), bc.make_estimator(method, fmt, 2, rx=2)
    good = sim.transmit(rng, fmt, taps, 300, 30)[1]
    for value in (0, np.nan, np.inf):
        with pytest.raises(RuntimeError, match="NaN"):
            estimator.estimate(np.full_like(good, value))
    with pytest.raises(RuntimeError, match="at least one whole block"):
        estimator.estimate(good[:, :19])
    with pytest.raises(ValueError, match="got 1 antennas"):
        estimator.estimate(good[0])
    with pytest.raises(ValueError, match="multiple of 20"):
        estimator.accumulate(good[:, :30])
    assert sim.nmse_db(estimator.estimate(good), taps) < -20


@pytest.mark.parametrize(
    ("block_len", "guard_len", "carriers", "order"),
    [(2048, 504, 1536, None), (8192, 256, 6817, None), (8192, 2048, 6817, 4)],
    ids=["DAB", "DVB-T 1/32", "DVB-T 1/4"],
)
def test_broadcast_sizes_fit_cross_relation(block_len, guard_len, carriers, order):
    band = range(-(carriers // 2), carriers - carriers // 2)
    fmt = bc.block_format(block_len, guard_len, carrier="ofdm", occupied_carriers=band)
    rng = np.random.default_rng(0)
    taps = sim.random_channel(rng, 4, rx=2)
    samples = sim.transmit(rng, fmt, taps, 8, 30)[1]
    estimate = bc.make_estimator("cross_relation", fmt, order, rx=2).estimate(samples)
    in_band = [np.fft.fft(channel, block_len)[..., band] for channel in (estimate.taps, taps)]
    assert sim.nmse_db(*in_band) < -20


def test_broadcast_sizes_fit_periodic():
    fmt, rng = bc.block_format(2048, 504, tau=0.9), np.random.default_rng(0)
    taps = sim.random_channel(rng, 400)
    samples = sim.transmit(rng, fmt, taps, 100, 30)[1]
    assert sim.nmse_db(bc.make_estimator("periodic", fmt).estimate(samples), taps) < -10
