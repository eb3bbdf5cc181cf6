"""Finding the signal, its timing and its offsets."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import gr_blindchan as bc
from support import impairments, signals
from support.impairments import HACKRF
from support.sync_cases import CARRIERS, WAVEFORMS, Link

RECORDINGS = Path(
    os.environ.get("BLINDCHAN_RECORDINGS", Path(__file__).parents[3] / "shared/recordings")
)


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize(("seed", "before", "rx"), [(1, 0, 1), (2, 3001, 1), (3, 50_017, 2)])
def test_every_block_comes_through_cheap_radios(name, seed, before, rx):
    link = Link(name, seed, 300, rx)
    samples = link.receive(snr_db=27, before=before, after=2000, **HACKRF)
    ((streams, status),) = link.synchronizer().synchronize(samples)

    assert streams.shape == (rx * link.sps, 300 * link.block)
    assert link.fit_db(streams) > link.ideal_fit_db(27, linewidth=HACKRF["linewidth"], bits=8) - 0.4
    assert status["frequency_offset"] == pytest.approx(HACKRF["frequency"], abs=3e-5)
    assert status["clock_offset"] == pytest.approx(40, abs=1.5)
    assert status["dc"] == pytest.approx(HACKRF["dc"], abs=0.02)
    assert status["iq_gain_db"] == pytest.approx(0.5, abs=0.25)
    assert status["iq_phase_deg"] == pytest.approx(3, abs=1.5)


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize(("constellation", "snr_db"), [("qpsk", 8), ("qam16", 22), ("bpsk", 8)])
@pytest.mark.parametrize("sign", [-1, 1])
def test_offsets_at_their_limits(name, constellation, snr_db, sign):
    link = Link(name, 5 + sign, 240, constellation=constellation)
    flaws = {**HACKRF, "frequency": sign * 100e3 / 8e6, "ppm": -sign * 50}
    samples = link.receive(snr_db=snr_db, before=999, after=999, **flaws)
    ((streams, status),) = link.synchronizer().synchronize(samples)

    # In this much noise a doubtful block at either end is kept.
    assert 240 <= link.count(streams) <= 242
    assert status["first_sample"] < 999
    assert status["frequency_offset"] == pytest.approx(flaws["frequency"], abs=6e-5)
    assert status["clock_offset"] == pytest.approx(flaws["ppm"], abs=10)


@pytest.mark.parametrize("name", ["sc-real", "sc-precoded", "sc-zp"])
def test_single_carrier_phase_holds_over_a_window(name):
    link = Link(name, 7, 400)
    samples = link.receive(snr_db=15, before=500, frequency=0.0123, ppm=20)
    ((_, status),) = link.synchronizer().synchronize(samples)
    assert abs(status["frequency_offset"] - 0.0123) * 2 * np.pi * len(link.sent) < 0.15


@pytest.mark.parametrize("guard", ["cp", "zp"])
@pytest.mark.parametrize(("taps", "order"), [(1, None), (5, None), (9, 8), (17, None)])
def test_channel_is_centred_and_a_clean_signal_is_left_alone(guard, taps, order):
    rng = np.random.default_rng(taps)
    fmt = bc.block_format(guard=guard)
    sent = signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, 600))
    channel = np.exp(2j * np.pi * rng.random(taps)) / np.sqrt(taps)
    samples = signals.propagate(rng, np.pad(sent, 333), channel, 30)
    ((streams, status),) = bc.synchronizer(fmt, order=order).synchronize(samples)

    first = 333 - ((order or 16) - (taps - 1)) // 2
    assert status["first_sample"] == first
    assert status["clock_offset"] == 0
    assert abs(status["frequency_offset"]) < 1e-6
    assert np.mean((abs(streams[0]) - abs(samples[0, first:][: len(sent)])) ** 2) < 1e-5


@pytest.mark.parametrize("guard", ["cp", "zp"])
@pytest.mark.parametrize(("size", "guard_len"), [(16, 4), (60, 7), (256, 16), (2048, 504)])
def test_other_block_lengths(guard, size, guard_len):
    edge = size * 3 // 8
    carriers = [carrier for carrier in range(-edge, edge + 1) if carrier]
    blocks = 100 if size > 1000 else 300
    link = Link(
        "ofdm", size, blocks, guard=guard, block_len=size, guard_len=guard_len,
        occupied_carriers=carriers,
    )  # fmt: skip
    link.paths = (link.paths[0] * guard_len / 32, link.paths[1])
    samples = link.receive(snr_db=20, frequency=-0.011, ppm=30, before=777, after=guard_len + 50)
    ((streams, status),) = link.synchronizer().synchronize(samples)

    assert blocks <= link.count(streams) <= blocks + (2 if guard_len < 8 else 0)
    assert status["frequency_offset"] == pytest.approx(-0.011, abs=0.001 / size)
    assert status["clock_offset"] == pytest.approx(30, abs=5)


@pytest.mark.parametrize("name", ["ofdm", "sc-zp"])
@pytest.mark.parametrize("scale", [1e-6, 32767])
def test_scale_does_not_matter(name, scale):
    link = Link(name, 8, 300)
    samples = link.receive(snr_db=20, before=1000, after=500, **HACKRF)
    ((expected, plain),) = link.synchronizer().synchronize(samples)
    ((streams, status),) = link.synchronizer().synchronize(samples * scale)
    np.testing.assert_allclose(streams / scale, expected, atol=0.01)
    assert status["level_db"] - plain["level_db"] == pytest.approx(20 * np.log10(scale), abs=0.01)


@pytest.mark.parametrize("name", ["ofdm", "ofdm-zp"])
def test_short_bursts_close_together(name):
    link = Link(name, 9, 14)
    pauses = link.rng.integers(300, 1500, 20)
    gains = 10 ** link.rng.uniform(-0.3, 0.3, 20)
    sent = np.hstack([np.pad(link.sent * g, (p, 0)) for g, p in zip(gains, pauses, strict=True)])
    samples = impairments.receive(link.rng, sent, link.paths, snr_db=25, frequency=2e-3, after=99)
    locks = link.synchronizer().synchronize(samples)
    assert [link.count(streams) for streams, _ in locks] == [14] * 20


def recorded_bursts():
    if not (RECORDINGS / "cases.json").exists():
        reason = "the recordings are absent; set BLINDCHAN_RECORDINGS to their folder"
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason))]
    cases = json.loads((RECORDINGS / "cases.json").read_text())
    return [pytest.param(case, id=case["recording"]) for case in cases]


@pytest.mark.parametrize("case", recorded_bursts())
def test_recorded_burst_gives_exactly_its_blocks(case):
    path = RECORDINGS / case["recording"]
    rx = json.loads(path.read_text())["global"].get("core:num_channels", 1)
    samples = np.fromfile(path.with_suffix(".sigmf-data"), np.complex64).reshape(-1, rx).T
    flags = dict(flag.split("=") for flag in case["flags"])
    wider = [-28, -27, 27, 28] if "28" in flags["--occupied-carriers"] else []
    fmt = bc.block_format(
        carrier="ofdm", constellation=flags["--constellation"], occupied_carriers=CARRIERS + wider
    )
    ((streams, _),) = bc.synchronizer(fmt, rx).synchronize(samples)
    assert streams.shape == (rx, 80 * case["blocks"])


@pytest.mark.parametrize("name", ["ofdm", "ofdm-zp"])
@pytest.mark.parametrize("seed", range(3))
def test_an_echo_past_the_guard_moves_the_first_path_to_its_start(name, seed):
    link = Link(name, seed, 300)
    link.paths = np.array([0, 2.0, 19.0]), np.array([[0.8, 0.4j, 0.45]])
    samples = link.receive(snr_db=25, frequency=0.003, before=500, after=500)
    ((_, status),) = link.synchronizer().synchronize(samples)
    assert 0 <= (500 - status["first_sample"]) % link.block <= 2
