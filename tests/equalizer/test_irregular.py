"""Blocks and cells that are not data, unknown constellations, and differential PSK."""

import numpy as np
import pmt
import pytest

import gr_blindchan as bc
from support import impairments
from support.aligned_bursts import FORMATS, MILD, burst, equalized
from support.flowgraph import data_of, make_tag, run_chain, tags_named
from support.signals import gaussian, mer_db, modulate, propagate, random_symbols

OFDM = bc.block_format(**FORMATS["ofdm"])


def known_mer_db(snr_db=30):
    """What MMSE leaves with the channel given, less 0.3 dB for the noise of a short burst."""
    gains = abs(np.fft.fft(MILD[0], 64)[OFDM.data_slots]) ** 2
    return -10 * np.log10(np.mean(1 / (1 + gains * 10 ** (snr_db / 10)))) - 0.3


def received(rng, fmt, cells, snr_db=30):
    return propagate(rng, modulate(rng, fmt, cells), MILD, snr_db)


def with_preamble(rng, symbols):
    """Training on every fourth subcarrier, noise, and three blocks of BPSK."""
    short = np.tile((np.arange(52) % 4 == 0) * 2.0, (2, 1))
    return np.vstack([short, gaussian(rng, 1, 52), rng.choice([-1, 1], (3, 52)), symbols])


@pytest.mark.parametrize("constellation", ["qpsk", "qam16", "qam64"])
def test_a_preamble_spoils_neither_symbols_nor_the_mer(constellation):
    fmt, rng = OFDM.replace(constellation=constellation), np.random.default_rng(0)
    symbols = random_symbols(rng, fmt, 20)
    got, status = equalized(fmt, received(rng, fmt, with_preamble(rng, symbols)))
    assert status["locked_blocks"] == 20 and mer_db(got[6:], symbols) > known_mer_db()
    assert status["mer_db"] == pytest.approx(mer_db(got[6:], symbols), abs=0.2)


def test_tags_mark_the_data():
    rng = np.random.default_rng(0)
    cells = with_preamble(rng, random_symbols(rng, OFDM, 60))
    (sink,) = run_chain(received(rng, OFDM, np.vstack([cells, cells])), bc.fde_equalizer(OFDM))
    marks = [
        (tag.offset // 52, pmt.to_python(tag.value)) for tag in tags_named(sink, "blindchan_data")
    ]
    assert [block for block, _ in marks] == [0, 6, 66, 72]
    assert marks[0][1] == marks[2][1] != marks[1][1] == marks[3][1]


@pytest.mark.parametrize("name", ["sc", "ofdm"])
@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "8psk", "qam16", "qam64", "qam256"])
def test_auto_finds_the_constellation(name, constellation):
    fmt, symbols, samples = burst(name, 200, snr_db=38, constellation=constellation)
    got, status = equalized(fmt.replace(constellation="qpsk"), samples, constellation="auto")
    assert (status["locked"], status["constellation"]) == (True, constellation)
    assert mer_db(got, symbols, turns=8) > 35


@pytest.mark.parametrize("level", [0.5, 4 / 3])
@pytest.mark.parametrize("is_declared", [True, False])
def test_fixed_pilots_of_any_level_cost_nothing(level, is_declared):
    fmt, rng = OFDM.replace(constellation="qam16"), np.random.default_rng(1)
    cells, columns = random_symbols(rng, fmt, 60), [5, 19, 32, 46]
    cells[:, columns] = level * rng.choice([-1, 1], (60, 4))
    pilots = np.array(fmt.occupied_carriers)[columns].tolist()
    told = fmt.replace(scattered_pilots=pilots) if is_declared else fmt
    got, status = equalized(told, received(rng, fmt, cells))
    assert status["locked"] and mer_db(got, cells) > known_mer_db() < status["mer_db"]


def test_moving_pilots_cost_nothing():
    fmt, rng = OFDM.replace(constellation="qam64"), np.random.default_rng(2)
    block, column = np.indices((100, 52))
    cells = np.where(column % 12 == 3 * (block % 4), 4 / 3, random_symbols(rng, fmt, 100))
    told = fmt.replace(scattered_pilots=fmt.occupied_carriers[::3])
    got, status = equalized(told, received(rng, fmt, cells))
    assert status["locked"] and mer_db(got, cells) > known_mer_db()


def test_data_are_not_taken_for_pilots_where_any_cell_may_be_one():
    fmt, symbols, samples = burst("ofdm", 600)
    samples[:, 400 * 80 :] *= np.exp(0.7j)
    (sink,) = run_chain(
        samples, bc.fde_equalizer(fmt.replace(scattered_pilots=fmt.occupied_carriers))
    )
    assert mer_db(data_of(sink)[401 * 52 :], symbols[401:]) > 22


@pytest.mark.parametrize("delay", [0.37, -2.6])
def test_a_differential_frame_goes_on_from_the_last_at_a_new_timing(delay):
    fmt, rng = OFDM.replace(differential=True), np.random.default_rng(3)
    steps = 1j ** rng.integers(0, 4, (306, 52))
    samples = received(rng, OFDM, np.exp(0.25j * np.pi) * np.cumprod(steps, axis=0), np.inf)[0]
    samples = np.pad(samples, (4, 0))[:-4]
    later = impairments.interpolate(samples, np.arange(300 * 80, 306 * 80) - delay) * np.exp(1j)
    samples = np.r_[samples[: 300 * 80], later] + 0.05 * gaussian(rng, 306 * 80)
    block = bc.fde_equalizer(fmt)
    (sink,) = run_chain(
        samples, block, tags=[make_tag(300 * 80, "blindchan_sync", pmt.make_dict())]
    )
    assert block.status()["start"] == "previous"
    assert (
        mer_db(data_of(sink)[301 * 52 : 305 * 52] * np.exp(0.25j * np.pi), steps[301:305], turns=8)
        > 20
    )
