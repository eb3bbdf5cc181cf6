"""Short bursts, weak streams, and signals that are not uniform."""

import numpy as np
import pytest
import scipy.signal

import gr_blindchan as bc
from support import broadcasts, impairments, real_scores, signals, wifi
from support.sync_cases import WAVEFORMS, Link, RoomBursts

ECHOES = ((0, 2.4, 5.1), (0.9, 0.35j, -0.25))
recorded = pytest.mark.skipif(not real_scores.UNCUT.exists(), reason="the recordings are absent")


def extents(locks, block=80):
    """The first samples, and the counts of blocks."""
    return np.transpose([(s["first_sample"], streams.shape[1] // block) for streams, s in locks])


@pytest.mark.parametrize("name", WAVEFORMS)
def test_each_burst_comes_out_whole_soon_after_its_end(name):
    scene = RoomBursts(name, 2, 30, (8, 256), snr_db=12)
    locks = scene.synchronizer().synchronize(scene.samples)
    assert np.all(scene.outcomes(locks))
    delays = scene.delays()
    assert len(delays) == 30
    assert max(delays) <= 48


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize(("constellation", "snr_db"), [("bpsk", 3), ("qpsk", 6)])
def test_a_weak_stream_gets_its_timing_and_cfo(name, constellation, snr_db):
    for seed in range(3):
        scene = RoomBursts(name, seed, 1, (400, 400), snr_db, constellation=constellation)
        assert scene.outcomes(scene.synchronizer().synchronize(scene.samples)) == [(True, True)]


def test_a_weak_burst_between_strong_ones():
    link = Link("ofdm", 1, 9)
    gains = [1, 0.03, 1, 0.03, 0.03, 1]
    sent = np.hstack([np.pad(gain * link.sent, (0, 130)) for gain in gains])
    samples = impairments.receive(link.rng, sent, ECHOES, snr_db=50, dc=0.2, before=300, after=300)
    starts, counts = extents(link.synchronizer().synchronize(samples))
    assert counts.tolist() == [9] * 6
    assert starts == pytest.approx(294 + 850 * np.arange(6), abs=3)


@pytest.mark.parametrize("gap", [0, 1, 2, 5, 9, 14, 20, 47, 77, 80, 82, 160, 163, 241, 1000])
def test_ofdm_tx_with_any_gap(gap):
    rng = np.random.default_rng(gap)
    frames = broadcasts.ofdm_tx(rng, 12)
    sent = np.pad(frames.reshape(12, -1), [(0, 0), (0, gap)]).ravel()
    samples = broadcasts.record(rng, sent, ECHOES, 0.003, frequency=0.3 / 64)
    locks = bc.synchronizer(bc.load_waveform("wifi-legacy").format).synchronize(samples)

    starts, counts = extents(locks)
    length = frames.shape[1] if gap else 12 * frames.shape[1]
    assert len(locks) == (12 if gap else 1)
    sent_at = 694 + (frames[0].size + gap) * np.arange(len(locks))
    # Half a guard away, the sync words also fit the timing of the packet before them.
    spare = [0, 1, 2] if gap == 9 else [0]
    late, error = np.divmod(starts - sent_at + 3, 80)
    assert error.max() <= 6
    assert np.isin(late, spare).all()
    assert np.isin(late + counts - length, spare).all()
    assert [s["frequency_offset"] * 64 for _, s in locks] == pytest.approx([0.3] * len(locks), 0.01)


@pytest.mark.parametrize("snr_db", [10, 25])
def test_dab_loses_no_block_at_its_nulls_and_its_phase_step_is_no_cfo(snr_db):
    rng, fmt = np.random.default_rng(snr_db), bc.load_waveform("dab").format
    sent, _ = broadcasts.dab(rng, 3)
    noise = 0.75 * 10 ** (-snr_db / 10)
    samples = broadcasts.record(rng, sent, ((0, 60), (0.9, 0.44j)), noise, 1, 0.0586, 30)
    locks = bc.synchronizer(fmt).synchronize(samples)
    starts, counts = extents(locks, fmt.total_len)
    assert counts.tolist() == [76] * 3
    assert np.diff(starts) == pytest.approx([196_608] * 2, abs=60)
    for _, status in locks:
        assert status["frequency_offset"] == pytest.approx(0.0586, abs=0.001 / 2048)
        assert status["clock_offset"] == pytest.approx(30, abs=1)


@pytest.mark.parametrize("constellation", ["qpsk", "qam64"])
def test_dvbt_pilots_do_not_mislead(constellation):
    rng = np.random.default_rng(1)
    fmt, sent, _ = broadcasts.dvbt(rng, "2k", constellation, 8, 40)
    samples = broadcasts.record(rng, sent, ECHOES, 0.002, 1, 1.3 / 2048, -20)
    ((streams, status),) = bc.synchronizer(fmt).synchronize(samples)
    assert streams.size == len(sent)
    assert (status["band_mismatch"], status["frequency_candidates"]) == ("", 1)
    assert status["frequency_offset"] * 2048 == pytest.approx(1.3, abs=0.001)
    assert status["clock_offset"] == pytest.approx(-20, abs=0.5)


@pytest.mark.parametrize(
    ("waveform", "guard_len", "blocks", "ppm", "snr_db"),
    [
        ("dab", 504, 76, -100, 25),
        ("dab", 504, 76, 30, 4),
        ("dvbt-2k", 64, 110, 90, 15),
        ("dvbt-2k", 512, 110, -60, 15),
        ("dvbt-8k", 2048, 24, 25, 25),
        ("dvbt-8k", 256, 24, -70, 20),
    ],
)
def test_long_blocks_with_a_poor_clock_and_a_late_echo(waveform, guard_len, blocks, ppm, snr_db):
    rng, fmt = np.random.default_rng(blocks), bc.load_waveform(waveform, guard_len=guard_len).format
    sent = signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, blocks))
    paths = (0, 0.7 * guard_len), (0.75, 0.66j)
    samples = broadcasts.record(rng, sent, paths, 0.8 * 10 ** (-snr_db / 10), 1, 0.002, ppm, 3000)
    ((streams, status),) = bc.synchronizer(fmt).synchronize(samples)
    assert streams.size == len(sent)
    assert status["clock_offset"] == pytest.approx(ppm, abs=1)
    assert status["frequency_offset"] == pytest.approx(0.002, abs=0.01 / fmt.block_len)


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize(("constellation", "snr_db"), [("8psk", 20), ("qam256", 34)])
def test_dense_constellations(name, constellation, snr_db):
    for seed in range(3):
        link = Link(name, seed, 300, constellation=constellation)
        samples = link.receive(snr_db=snr_db, frequency=0.0137, ppm=20, before=500, after=500)
        ((_, status),) = link.synchronizer().synchronize(samples)
        assert status["frequency_offset"] == pytest.approx(0.0137, abs=2e-5)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_narrow_signal_holds_one_lock_through_deep_fades(seed):
    rng, fmt = np.random.default_rng(seed), bc.load_waveform("freedv-700d").format
    sent = signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, 1500))
    # Two paths 1 ms apart with 0.5 Hz of Doppler spread, at 8 kHz and 10 dB within the band.
    time = np.arange(len(sent)) / 8000
    fading = np.exp(2j * np.pi * rng.normal(0, 0.25, (2, 8, 1)) * time) * signals.gaussian(
        rng, 2, 8, 1
    )
    faded = np.sum(fading.sum(axis=1) * [sent, np.roll(sent, 8)], axis=0) / 4
    noisy = np.pad(faded, (0, 50_000)) + 0.3 * signals.gaussian(rng, len(sent) + 50_000)
    filtered = scipy.signal.fftconvolve(noisy, scipy.signal.firwin(101, 750, fs=8000), "same")
    locks = bc.synchronizer(fmt).synchronize(filtered)
    assert extents(locks, 160)[1] == pytest.approx([1500], abs=20)


@recorded
@pytest.mark.parametrize(
    "name",
    [
        "legacy-conducted-bpsk",
        "legacy-conducted-qpsk",
        "legacy-conducted-qam16",
        "ht-radiated-bpsk",
    ],
)
def test_each_frame_of_a_wifi_capture_is_a_lock(name):
    raw = np.fromfile(real_scores.UNCUT / f"wifi-{name}.cs16", np.int16)
    samples = raw.astype(np.float32).view(np.complex64)
    fmt = bc.load_waveform(f"wifi-{name.split('-')[0]}").format
    locks = bc.synchronizer(fmt).synchronize(samples)
    starts, counts = extents(locks)
    frames = list(wifi.frames(samples))
    owners = [np.searchsorted(starts, frame.first_data_sample) - 1 for frame in frames]
    assert len(set(owners)) == len(frames) > 15
    for frame, owner in zip(frames, owners, strict=True):
        end = frame.first_data_sample + 80 * len(frame.symbols)
        assert starts[owner] + 80 * counts[owner] == pytest.approx(end - 8, abs=7)
        assert locks[owner][1]["band_mismatch"] == ""


@recorded
def test_pluto_carrier_leak_between_bursts_is_no_block():
    samples = np.load(real_scores.UNCUT / "pluto.npy").ravel()
    locks = bc.synchronizer(bc.load_waveform("wifi-legacy").format).synchronize(samples)
    starts, counts = extents(locks)
    assert counts.tolist() == [24] * 4
    assert np.diff(starts) == pytest.approx([2500] * 3, abs=1)


@pytest.mark.parametrize("name", ["sc-real", "sc-precoded", "sc-zp"])
def test_eight_blocks_of_single_carrier_show_their_cfo(name):
    scene = RoomBursts(name, 3, 100, (8, 8), snr_db=12)
    outcomes = scene.outcomes(scene.synchronizer().synchronize(scene.samples))
    assert sum(is_tuned for _, is_tuned in outcomes) >= 98


def test_headers_do_not_pull_the_cfo_of_a_short_qam_burst():
    rng, fmt = np.random.default_rng(0), bc.load_waveform("wifi-legacy").format
    for _ in range(20):
        header, payload = (
            signals.random_symbols(rng, fmt.replace(constellation=name), count)
            for name, count in [("bpsk", 3), ("qam16", 12)]
        )
        sent = signals.modulate(rng, fmt, np.vstack([header, payload]))
        samples = broadcasts.record(rng, sent, ECHOES, 0.0005, frequency=0.11 / 64)
        ((_, status),) = bc.synchronizer(fmt).synchronize(samples)
        assert status["frequency_offset"] * 64 == pytest.approx(0.11, abs=0.002)
