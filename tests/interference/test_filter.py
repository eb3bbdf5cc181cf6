"""The synchronizer's first stage alone: what it takes out, and what it must leave."""

import numpy as np
import pytest
from _blindchan import _suppress_interference
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_blindchan as bc
from gr_blindchan import simulation
from gr_blindchan.recordings import open_recording
from support import broadcasts, signals
from support.flowgraph import data_of, run_chain
from support.impairments import frequency_offset
from support.interference import MessageScene, Scene
from support.real_scores import UNCUT
from support.signals import gaussian
from support.sync_cases import WAVEFORMS

OFDM = bc.load_waveform("ofdm").format
WIFI = bc.load_waveform("wifi-legacy").format


def suppress(scene, samples, **options):
    waveform = scene.waveform
    return _suppress_interference(waveform.format, samples, waveform.samples_per_symbol, **options)


def power_db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2))


def assert_untouched(fmt, samples, samples_per_symbol=1):
    samples = np.ravel(samples).astype(np.complex64)
    cleaned, found = _suppress_interference(fmt, samples, samples_per_symbol)
    assert found["tones"] == found["neighbours"] == []
    np.testing.assert_array_equal(cleaned, samples)


def on_air(rng, samples, snr_db=30):
    taps = simulation.random_channel(rng, 3).ravel()
    heard = frequency_offset(np.convolve(np.ravel(samples), taps), rng.uniform(-0.01, 0.01))
    return heard + gaussian(rng, len(heard)) * np.std(heard) * 10 ** (-snr_db / 20)


@pytest.mark.parametrize("name", WAVEFORMS)
def test_a_clean_signal_passes_bit_for_bit_at_any_snr_cfo_and_dc(name):
    for seed, snr_db in enumerate([-3, 10, 30, np.inf]):
        scene = Scene(name, seed, packets=60, snr_db=snr_db)
        waveform = scene.waveform
        samples = frequency_offset(scene.clean, 0.02 * seed) + 0.2 * (seed % 2)
        assert_untouched(waveform.format, samples, waveform.samples_per_symbol)


@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2])
def test_dc_alone_is_no_tone(noise):
    assert_untouched(OFDM, 0.3 + 0.2j + noise * gaussian(np.random.default_rng(0), 40_000))


def test_the_ripple_of_a_cyclic_prefix_is_no_tone():
    """This noise peaks on a subcarrier, 12 dB above the mean of the bins beside it."""
    fmt, rng = bc.block_format(guard="cp"), np.random.default_rng(1)
    sent = signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, 600))
    channel = np.exp(2j * np.pi * rng.random(1))
    assert_untouched(fmt, signals.propagate(rng, np.pad(sent, 333), channel, 30))


@pytest.mark.parametrize(
    "carriers",
    [[5], [-1, 1], [9, 10, 11, 12], [*range(-26, -8), *range(9, 27)], list(range(-24, 25, 6))],
    ids=["one", "two", "narrow", "wide gap at DC", "sparse"],
)
def test_narrow_signals_are_no_tones(carriers):
    fmt, rng = OFDM.replace(occupied_carriers=carriers), np.random.default_rng(1)
    symbols = simulation.random_symbols(rng, fmt, 1500)
    assert_untouched(fmt, on_air(rng, simulation.modulate(fmt, symbols)))


@pytest.mark.parametrize("pilots", [[-21, -7, 7, 21], [-7, 7], [-20, 12]])
@pytest.mark.parametrize("is_declared", [True, False])
def test_constant_pilots_are_no_tones(pilots, is_declared):
    data = [carrier for carrier in OFDM.occupied_carriers if carrier not in pilots]
    fmt = OFDM.replace(occupied_carriers=data, pilot_carriers=pilots)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        samples = simulation.modulate(fmt, simulation.random_symbols(rng, fmt, 600))
        assert_untouched(fmt if is_declared else OFDM, on_air(rng, samples))


@pytest.mark.parametrize("carrier", ["ofdm", "sc"])
@pytest.mark.parametrize(("repeated", "frame"), [(1, 1), (4, 4), (1, 3), (2, 7), (4, 30)])
def test_repeated_blocks_are_no_tones(carrier, repeated, frame):
    fmt, rng = bc.block_format(64, 16, carrier=carrier), np.random.default_rng(2)
    symbols = simulation.random_symbols(rng, fmt, 840).reshape(-1, frame, fmt.data_len)
    symbols[:, :repeated] = symbols[0, :repeated]
    assert_untouched(fmt, on_air(rng, simulation.modulate(fmt, symbols.reshape(840, -1))))


def test_broadcasts_and_ofdm_tx_pass():
    rng = np.random.default_rng(3)
    for mode, count in [("2k", 110), ("8k", 30)]:
        fmt, samples, _ = broadcasts.dvbt(rng, mode, "qam16", 4, count)
        assert_untouched(fmt, on_air(rng, samples))
    assert_untouched(bc.load_waveform("dab").format, on_air(rng, broadcasts.dab(rng, 2)[0]))
    for size in (8, 96):
        assert_untouched(WIFI, on_air(rng, broadcasts.ofdm_tx(rng, 100, size)))


def test_pilots_on_the_peaks_of_a_long_echo_are_no_tones():
    fmt, samples, _ = broadcasts.dvbt(np.random.default_rng(24), "8k", "qam64", 4, 30)
    for delay in (1500, 1843):
        assert_untouched(fmt, samples[delay:] + 0.5j * samples[:-delay])


@pytest.mark.skipif(not UNCUT.is_dir(), reason="the real recordings are not here")
def test_real_wifi_and_freedv_keep_their_pilots_and_preambles():
    for path in sorted(UNCUT.glob("wifi-*.cs16")):
        fmt = bc.load_waveform("-".join(path.stem.split("-")[:2])).format
        assert_untouched(fmt, open_recording(path).read()[0])
    assert_untouched(WIFI, np.load(UNCUT / "pluto.npy"))
    audio = open_recording(UNCUT / "freedv-700d.wav").read()[0].real
    assert_untouched(bc.load_waveform("freedv-700d").format, bc.tune(audio, 8000, "freedv-700d"))


@pytest.mark.skipif(not UNCUT.is_dir(), reason="the real recordings are not here")
def test_a_hackrf_capture_of_lte_loses_its_spurs_and_keeps_its_reference_signals():
    """One spectrum of the whole capture has each of these 29 dB or more above its surroundings."""
    carriers = [*range(-600, 0), *range(1, 601)]
    fmt = bc.block_format(1280, 90, carrier="ofdm", occupied_carriers=carriers)
    found = _suppress_interference(fmt, open_recording(UNCUT / "lte.cs8").read()[0])[1]["tones"]
    hertz = sorted(19.2e6 * tone["frequency"] for tone in found)
    assert hertz == pytest.approx([14_160, 3.9e6, 8.7e6, 8.9e6], abs=100)


def causal_fit(samples, frequency, first):
    """The plain model: it is told the frequency, and takes the mean of all that came so far."""
    carrier = frequency_offset(np.ones(len(samples)), frequency)
    means = np.cumsum(samples * carrier.conj()) / np.arange(1, len(samples) + 1)
    means[:first] = means[first]
    return means * carrier


def test_a_steady_tone_leaves_little_more_than_with_its_frequency_known():
    """An unknown frequency costs a causal fit 4 dB, and the loops' finite memory some more."""
    ours, models = [], []
    for seed in range(20):
        scene = Scene("ofdm", seed, packets=60)
        samples = scene.clean + scene.tones(10, at=scene.rng.uniform(0.02, 0.4))
        ours.append(suppress(scene, samples)[0] - scene.clean)
        models.append(samples - causal_fit(samples, scene.frequencies[0], 4096) - scene.clean)
    assert power_db(np.concatenate(ours)) < power_db(np.concatenate(models)) + 6


@pytest.mark.parametrize("scale", [1e-8, 1, 1e6])
def test_tones_are_listed_with_frequency_and_level(scale):
    scene, levels = Scene("ofdm", 5, packets=60), {0.46: 20, -0.2113: 3, 0.1037: -10, 0.3301: -18}
    jammer = sum(scene.tones(level, at=frequency) for frequency, level in levels.items())
    found = suppress(scene, (scene.clean + jammer) * scale)[1]["tones"]
    assert [tone["frequency"] for tone in found] == pytest.approx(list(levels), abs=1e-5)
    got = [tone["level_db"] - 20 * np.log10(scale) for tone in found]
    assert got == pytest.approx(list(levels.values()), abs=1)


@pytest.mark.parametrize("spacing", [1e-4, 2e-4, 5e-4])
def test_tones_within_a_bin_or_two_are_parted(spacing):
    scene = Scene("ofdm", 6, packets=60)
    cleaned, found = suppress(scene, scene.clean + scene.tones(10, at=[0.1, 0.1 + spacing]))
    frequencies = sorted(tone["frequency"] for tone in found["tones"])
    assert frequencies == pytest.approx([0.1, 0.1 + spacing], abs=5e-6)
    assert power_db((cleaned - scene.clean)[20_000:]) < -28


def test_two_of_five_weak_tones_are_no_pilots_for_being_a_block_rate_apart():
    scene = Scene("ofdm", 6, packets=60)
    frequencies = [-0.3313, -0.1171, 0.0931, 0.0931 + 7 / 80, 0.2877]
    samples = scene.clean + scene.tones(-9, at=frequencies)
    found = suppress(scene, samples[scene.start :][:10_000])[1]["tones"]
    assert sorted(tone["frequency"] for tone in found) == pytest.approx(frequencies, abs=1e-4)


def test_a_drifting_tone_is_followed():
    scene = Scene("ofdm", 7, packets=60)
    cleaned, found = suppress(scene, scene.clean + scene.drifting(10, 3e-8))
    (tone,) = found["tones"]
    assert tone["frequency"] == pytest.approx(scene.frequencies[0] + 3e-8 * scene.length, abs=3e-5)
    assert power_db(cleaned - scene.clean) < -28


def test_a_tone_that_has_gone_is_no_longer_subtracted_or_listed():
    scene = Scene("ofdm", 8, packets=60)
    tone = scene.tones(10) * (scene.time > 12_345) * (scene.time < 30_123)
    samples = (scene.clean + tone).astype(np.complex64)
    cleaned, found = suppress(scene, samples)
    assert found["tones"] == []
    assert power_db((cleaned - scene.clean)[12_600:29_800]) < -28
    np.testing.assert_array_equal(cleaned[30_700:], samples[30_700:])


@pytest.mark.parametrize("seed", [14, 27, 34])
def test_a_carrier_leak_is_taken_out_of_every_burst(seed):
    scene = MessageScene("ofdm-zp", [seed, 1], packets=50)
    leak = scene.leak(-10)
    left = suppress(scene, scene.clean + leak)[0] - scene.clean
    edges = np.flatnonzero(np.diff(abs(leak) > 0, prepend=False, append=False)).reshape(50, 2)
    assert max(power_db(left[first:end]) for first, end in edges) < -15


def test_the_filter_for_a_neighbour_adds_no_echo_within_the_band():
    scene = Scene("sc-zp", 9, packets=30)
    neighbour = scene.neighbour(5)
    cleaned, found = suppress(scene, scene.clean + neighbour)
    assert power_db(cleaned - scene.clean) < -33
    (listed,) = found["neighbours"]
    centre = np.angle(np.vdot(neighbour[:-1], neighbour[1:])) / (2 * np.pi)
    assert listed == pytest.approx({"frequency": centre, "level_db": 5}, abs=0.3)
    assert listed["frequency"] == pytest.approx(centre, abs=0.01)


def test_a_close_neighbour_is_found_when_an_echo_tilts_the_band_towards_it():
    scene = Scene("sc-real", [9, 2])
    cleaned, found = suppress(scene, scene.clean + scene.neighbour(5))
    assert len(found["neighbours"]) == 1
    assert power_db(cleaned - scene.clean) < -30


def test_invalid_samples_and_impulses_cost_only_themselves():
    scene = Scene("ofdm", 10, packets=60)
    samples = scene.clean + scene.tones(10)
    samples[[9000, 20_000, 25_000, 30_000]] = np.nan, np.inf, 1e30, 300
    cleaned, found = suppress(scene, samples)
    assert len(found["tones"]) == 1
    assert power_db(np.delete(cleaned - scene.clean, [9000, 20_000, 25_000, 30_000])) < -30


@pytest.mark.parametrize("name", ["ofdm", "sc-zp"])
def test_bursts_are_delayed_by_few_blocks(name):
    scene = MessageScene(name, 11, packets=20)
    block = 80 * scene.waveform.samples_per_symbol
    for jammer in (0, scene.tones(10, 5) + scene.neighbour(5)):
        assert suppress(scene, scene.clean + jammer, chunk=16)[1]["longest_delay"] < 15 * block


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    body=st.sampled_from([4, 16, 63, 256]),
    length=st.integers(0, 30_000),
    tones=st.sampled_from([0, 1, 7, 60]),
    chunk=st.integers(1, 5000),
)
def test_the_output_has_every_sample_however_the_input_is_cut(body, length, tones, chunk):
    rng = np.random.default_rng(length)
    fmt = bc.block_format(body, body // 4, carrier="ofdm", occupied_carriers=range(body // 4))
    samples = gaussian(rng, length) + simulation.tones(rng, rng.random(tones), length, 100)
    samples += np.convolve(gaussian(rng, length + 15), (-1) ** np.arange(16))[15 : 15 + length]
    samples[: length // 3] = 0
    whole, pieces = (_suppress_interference(fmt, samples, chunk=size)[0] for size in (10**6, chunk))
    assert len(whole) == length
    assert np.isfinite(whole).all()
    np.testing.assert_array_equal(pieces, whole)


def test_positive_real_symbols_are_not_taken_for_tones():
    fmt = bc.load_waveform("ofdm", real_symbols=2, positive_real=True).format
    for seed in range(6):
        rng = np.random.default_rng(seed)
        sent, samples = bc.simulation.transmit(rng, fmt, [0.87, 0, 0, 0.5j], 600, snr_db=8)
        receiver = bc.link_demodulator(fmt)
        got = data_of(run_chain(samples, receiver)[0])[: 400 * fmt.data_len]
        assert receiver.status()["tones"] == []
        assert bc.simulation.mer_db(got, sent[:400].ravel()) > 4, seed
