"""The integer CFO, and a band that is not the declared one."""

import numpy as np
import pytest

import gr_blindchan as bc
from support import impairments, rooms, signals
from support.sync_cases import CARRIERS, WAVEFORMS, Link

WIDER = [-28, -27, *CARRIERS, 27, 28]
FULL = list(range(-32, 32))


def ofdm(carriers, **options):
    return bc.block_format(carrier="ofdm", occupied_carriers=carriers, **options)


def heard(seed, fmt, cfo, snr_db=20, blocks=100):
    rng = np.random.default_rng(seed)
    sent = signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, blocks))
    return rooms.through_room(rng, sent, snr_db, cfo, 500)


def status_of(fmt, samples, **options):
    ((_, status),) = bc.synchronizer(fmt, **options).synchronize(samples)
    return status


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("cfo", [174e3 / 8e6, -232e3 / 8e6, 100e3 / 2e6, -0.08])
def test_the_automatic_range(name, cfo):
    link = Link(name, 3, 250)
    samples = link.receive(snr_db=20, frequency=cfo, ppm=40 * np.sign(cfo), before=700, after=700)
    ((streams, status),) = link.synchronizer().synchronize(samples)
    assert status["frequency_offset"] == pytest.approx(cfo, abs=1e-5)
    assert (status["band_mismatch"], status["frequency_candidates"]) == ("", 1)
    assert link.fit_db(streams) > link.ideal_fit_db(20) - 0.5


def test_a_narrow_band_is_found_anywhere():
    fmt = ofdm(list(range(-8, 9)))
    assert status_of(fmt, heard(0, fmt, 0.31))["frequency_offset"] == pytest.approx(0.31, abs=1e-4)


@pytest.mark.parametrize("name", WAVEFORMS)
def test_an_offset_outside_a_narrowed_range_is_named(name):
    link = Link(name, 4, 250)
    samples = link.receive(snr_db=20, frequency=0.0469, before=700, after=700)
    ((_, status),) = link.synchronizer(max_frequency_offset=0.02).synchronize(samples)
    assert "0.04" in status["band_mismatch"]
    assert "raise max_frequency_offset" in status["band_mismatch"]
    assert abs(status["frequency_offset"]) < 0.022


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("declared", "cause"),
    [(FULL, "subcarriers are empty"), ([52], "are in use"), (CARRIERS[10:-10][16:], "are in use")],
    ids=["full", "a count", "a part"],
)
def test_a_band_that_does_not_fit_is_named(seed, declared, cause):
    status = status_of(ofdm(declared), heard(seed, ofdm(CARRIERS), 0.004, 15))
    assert cause in status["band_mismatch"]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("sent", "declared"), [(WIDER, CARRIERS), (CARRIERS, WIDER)])
def test_wifi_n_and_legacy_are_aligned_as_each_other(seed, sent, declared):
    status = status_of(ofdm(declared), heard(seed, ofdm(sent), 0.021, 25, 30))
    assert status["frequency_offset"] == pytest.approx(0.021, abs=1e-4)
    assert status["band_mismatch"] == ""


@pytest.mark.parametrize("seed", range(5))
def test_pilots_left_out_of_the_list_place_the_band(seed):
    rng = np.random.default_rng(seed)
    band = np.arange(-200, 201)
    pilots = np.r_[-200, rng.choice(band[1:-1], 20, replace=False), 200]
    size = {"block_len": 512, "guard_len": 32}
    cells = rng.choice(bc.block_format().points, (60, len(band)))
    cells[:, pilots + 200] = 4 / 3
    samples = rooms.through_room(rng, signals.modulate(rng, ofdm(list(band), **size), cells), 25)
    status = status_of(ofdm(list(np.setdiff1d(band, pilots)), **size), samples)
    assert status["band_mismatch"] == ""
    assert abs(status["frequency_offset"]) < 1e-5


@pytest.mark.parametrize("seed", range(5))
def test_fixed_pilots_at_the_edges_still_mark_them(seed):
    rng, fmt = np.random.default_rng(seed), ofdm([*range(-26, 9), *range(10, 27)])
    cells = signals.random_symbols(rng, fmt, 60)
    cells[:, [0, -1]] = 4 / 3
    status = status_of(fmt, rooms.through_room(rng, signals.modulate(rng, fmt, cells), 25, 0.03))
    assert (status["band_mismatch"], status["frequency_candidates"]) == ("", 1)
    assert status["frequency_offset"] == pytest.approx(0.03, abs=1e-4)


@pytest.mark.parametrize("snr_db", [6, 15, 40])
@pytest.mark.parametrize("null", [-26, -25, 1, 26])
@pytest.mark.parametrize("order", [1, 2])
def test_a_null_at_an_edge_is_a_fade(snr_db, null, order):
    rng, fmt = np.random.default_rng(order), ofdm(CARRIERS)
    taps = np.poly([np.exp(2j * np.pi * null / 64)] * order)
    sent = signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, 200))
    samples = signals.propagate(rng, np.pad(sent, 500), taps, snr_db)
    synchronizer = bc.synchronizer(fmt)
    ((_, status),) = synchronizer.synchronize(impairments.frequency_offset(samples, 0.003))
    assert status["band_mismatch"] == ""
    assert status["frequency_offset"] == pytest.approx(0.003, abs=1e-4)


def test_a_full_band_leaves_candidates_that_can_be_tried_in_turn():
    fmt, cfo = ofdm(FULL), 2.2 / 64
    samples = heard(1, fmt, cfo, blocks=1500)
    synchronizer = bc.synchronizer(fmt)
    assert not synchronizer.try_next_frequency()
    ((first, status),) = synchronizer.synchronize(samples[:30_000], last=False)
    assert status["frequency_offset"] == pytest.approx(0.2 / 64, abs=1e-5)
    others = np.round(np.array(synchronizer.other_frequency_offsets()) * 64)
    assert others[:4].tolist() == [-1, 1, -2, 2]
    assert status["frequency_candidates"] == len(others) + 1

    length = first.size
    for start in range(30_000, 50_000, 5000):
        assert synchronizer.try_next_frequency()
        ((streams, status),) = synchronizer.synchronize(samples[start : start + 5000], last=False)
        length += streams.size
    ((streams, status),) = synchronizer.synchronize(samples[50_000:])
    assert status["frequency_offset"] == pytest.approx(cfo, abs=1e-5)
    assert (status["locks"], length + streams.size) == (5, 1500 * 80)


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize(("guard_len", "cause"), [(15, "longer than"), (17, "shorter than")])
def test_a_guard_length_that_is_one_off_is_named(name, guard_len, cause):
    link = Link(name, guard_len, 300)
    samples = link.receive(snr_db=20, frequency=0.003, before=500, after=500)
    link.fmt = bc.block_format(**WAVEFORMS[name][0], guard_len=guard_len)
    locks = link.synchronizer().synchronize(samples)
    assert locks or "ofdm" in name  # whose runs may be too short to pass for bursts
    assert all(cause in status["band_mismatch"] for _, status in locks)


@pytest.mark.parametrize("snr_db", [3, 20])
@pytest.mark.parametrize("block_len", [60, 64, 68])
def test_a_wrong_body_within_the_right_period_is_named(block_len, snr_db):
    """An echo four samples late makes the prefix repeat, weakly, at 60 and at 68 samples."""
    link = Link("ofdm", 1, 300)
    link.paths = np.array([0, 4.0]), np.array([[0.8, 0.6j]])
    samples = link.receive(snr_db=snr_db, frequency=0.003, before=500, after=500)
    link.fmt = link.fmt.replace(block_len=block_len, guard_len=80 - block_len)
    mismatches = [status["band_mismatch"] for _, status in link.synchronizer().synchronize(samples)]
    assert mismatches
    assert all(("repeats after 64" in each) == (block_len != 64) for each in mismatches)
