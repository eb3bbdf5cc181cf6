"""Where bc.inspect finds signals, and what it says of all that is no block signal."""

import json

import numpy as np
import pytest
from scipy.signal import resample_poly

import gr_blindchan as bc
from gr_blindchan.inspection import _survey
from gr_blindchan.inspection._folding import fold, refine_period
from support import signals
from support.unknown_signals import (
    NO_BLOCKS,
    lengths_are_right,
    noise_fm,
    on_the_air,
    without_blocks,
)

COUNT = 30000
TIME = np.arange(COUNT)
OFDM = bc.load_waveform("ofdm").format


def blocks_of(rng, fmt, count):
    return signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, count))


def noise(rng, count=COUNT):
    return signals.gaussian(rng, count)


@pytest.mark.parametrize("seen", NO_BLOCKS)
def test_other_signals_are_named(seen):
    report = bc.inspect(without_blocks(np.random.default_rng(0), seen, COUNT))
    assert not report["found"] and not report["verified"]
    assert seen in report["seen"]


def test_tones_far_apart_are_no_subcarriers():
    assert not bc.inspect(without_blocks(np.random.default_rng(103), "tones", 200_000))["found"]


@pytest.mark.parametrize("value", [0, 1, np.nan, np.inf])
def test_no_samples_to_speak_of(value):
    assert "silence" in bc.inspect(np.full(2000, value, complex))["seen"]


@pytest.mark.parametrize("frame_len, first", [(2000, 0), (2443, 0), (2443, 1100)])
def test_a_repeated_frame_of_blocks_shows_the_blocks(frame_len, first):
    rng = np.random.default_rng(1)
    looped = np.resize(blocks_of(rng, OFDM, 31)[:frame_len], first + COUNT)[first:]
    report = bc.inspect(looped + 0.05 * noise(rng))
    assert lengths_are_right(report, 64, 16) and report["verified"]
    assert len(report["signals"]) == 1


@pytest.mark.parametrize("second_format", [OFDM, OFDM.replace(guard_len=8, constellation="bpsk")])
def test_several_signals_come_strongest_first(second_format):
    rng = np.random.default_rng(2)
    weak = on_the_air(rng, blocks_of(rng, OFDM, 120), 60, 4, -0.3)[0][:COUNT]
    strong = on_the_air(rng, blocks_of(rng, second_format, 120), 60, 4, -0.04)[0][150:][:COUNT]
    other = noise_fm(rng, COUNT) * np.exp(2j * np.pi * 0.3 * TIME)
    report = bc.inspect(weak + 2 * strong + 4 * other + 0.1 * noise(rng))
    fm, first, second = report["signals"]
    assert "FM" in fm["seen"]
    assert (first["verified"], second["verified"]) == (True, True)
    assert [first["center"], second["center"]] == pytest.approx([-0.04, -0.3], abs=1e-3)
    assert bc.load_waveform(first["waveform"]).format == second_format
    assert report["center"] == first["center"]
    json.dumps(report)


@pytest.mark.parametrize("body, reach", [(128, 50), (64, 29)])
def test_two_formats_take_turns_in_one_band(body, reach):
    rng = np.random.default_rng(3)
    other = bc.block_format(body, 16, carrier="ofdm", occupied_carriers=range(-reach, reach + 1))
    samples = np.hstack([blocks_of(rng, OFDM, 100), np.zeros(900), 1.5 * blocks_of(rng, other, 80)])
    report = bc.inspect(samples + 0.05 * noise(rng, len(samples)))
    assert all(each["verified"] for each in report["signals"])
    assert [bc.load_waveform(s["waveform"]).format for s in report["signals"]] == [other, OFDM]


def test_a_resamplers_image_is_no_second_signal():
    rng = np.random.default_rng(0)
    fmt = bc.block_format(128, 24, carrier="ofdm", occupied_carriers=range(-40, 41))
    _, heard = bc.simulation.transmit(rng, fmt, [1, 0, 0.4j], 150, snr_db=25)
    wide = resample_poly(heard[0], 8, 5)
    report = bc.inspect(wide * np.exp(0.2j * np.pi * np.arange(len(wide))))
    assert [each["verified"] for each in report["signals"]] == [True]


def test_a_strong_tone_and_bad_samples_do_not_hide_the_lengths():
    rng = np.random.default_rng(4)
    samples = blocks_of(rng, OFDM, COUNT // 80) + 3 * np.exp(0.9j * TIME) + 0.05 * noise(rng)
    samples *= 1e-6
    samples[[5, 9000]] = np.nan, np.inf
    assert lengths_are_right(bc.inspect(samples), 64, 16)


def test_a_short_burst_is_found_in_a_long_recording(monkeypatch):
    monkeypatch.setattr("gr_blindchan.inspection._search.MOST_SAMPLES", 1 << 16)
    rng = np.random.default_rng(5)
    samples = 0.1 * rng.standard_normal(6_000_000, np.float32).view(np.complex64)
    samples[2_345_678:][:4000] += blocks_of(rng, OFDM, 50)
    report = bc.inspect(samples)
    assert (report["verified"], report["matches"]) == (True, "ofdm")
    assert report["bursts"][0]["first_sample"] == pytest.approx(2_345_678, abs=100)
    assert report["active_samples"][0] <= 2_345_678 < report["active_samples"][1] < 2_500_000


def test_the_survey_reads_a_bounded_part_spread_over_the_recording(monkeypatch):
    monkeypatch.setattr(_survey, "MOST_SURVEYED", 1 << 22)
    reads = []

    def read(start, count):
        reads.append((start, count))
        return np.ones((1, count), np.complex64)

    _survey.survey(read, 10**12, 1, False, lambda _: None)
    assert sum(count for _, count in reads) == 1 << 22
    assert reads[0][0] == 0 and sum(reads[-1]) > 0.999 * 10**12


@pytest.mark.parametrize("period", [37.3, 80.0, 301.77])
def test_a_pulse_train_gives_its_period_and_place(period):
    rng = np.random.default_rng(6)
    pulses = ((TIME - 11) % period < period / 5) + noise(rng)
    assert refine_period(
        [pulses], period * (1 + 0.1 * period / COUNT), period / 5
    ) == pytest.approx(period, rel=1e-4)
    profile = fold(pulses, period).real
    assert profile[12 : 10 + int(period / 5)].mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ((np.ones(20),), "too few"),
        (([],), "too few"),
        ((np.ones((2, 3, 500)),), "shape"),
        ((np.ones((40, 500)),), "1 to 16 antennas"),
        ((["a"] * 500,), "array of numbers"),
        ((np.ones(500), -1), "a rate above 0"),
    ],
)
def test_bad_input_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        bc.inspect(*arguments)
