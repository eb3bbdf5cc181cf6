"""Cases of measurements/false_locks.py whose symbols decide well, even where they are wrong."""

import numpy as np
import pytest

import gr_blindchan as bc
from support import signals
from support.lock_verdicts import judge
from support.sync_cases import WAVEFORMS

REFUSED = {
    "0.3799 cycles per sample off centre": [3124],
    "0.3719 cycles per sample off centre": [3724],
    "raise max_frequency_offset": [10354, 14854],
    "the search ends at 0;": [3875, 6095, 21365, 21635],
    "half of the signal's band is empty": [11644, 13144],
    "subcarrier 0 is in use": [5168, 16328, 17948, 18608, 20918, 53318],
    "the band's edges are not the format's": [33964, 125798],
    "is empty where subcarrier 0 should be": [62798, 95528, 101048],
    "subcarriers are in use": [8408, 11228, 54548, 98558, 124208],
    "subcarriers are empty": [10267, 52357],
    "leak into each other": [1515, 5625, 5805, 8025, 9105, 20355, 21825],
    "the padding holds more": [6556, 8685, 16096, 19485, 20445, 22095, 22485],
    "set the guard to 'cp'": [6107, 6347, 12227, 14147],
    "the power lies at a few frequencies": [5032],
    "only part of the constellation": [19754, 36404, 37064],
    "do not fit the constellation": [6792, 6971, 11171, 14501, 19546, 36949, 38059],
    "when each block is shifted by one": [35667, 37077, 300957, 303837],
    "fit it better at another phase": [300838, 605908, 624988, 641848],
    "a wrong channel can fit so few blocks": [18597, 181317, 603837],
    "": [11475, 18472],
}
DECODED = {
    "two bands": [3745, 17395],
    "an echo past the guard": [5518, 15118, 17998, 21328, 22588, 61108, 213478],
    "a cyclic shift of BPSK": [9896, 18207, 22287],
    "fixed pilots that the format leaves out": [38679, 60399, 60789, 63159],
    "a declared gap, which is no band edge": [7855, 14335],
    "a fade, which is no empty half of a band": [7468, 19378],
}


def each_case(groups):
    return [
        pytest.param(name, case, id=str(case)) for name, cases in groups.items() for case in cases
    ]


@pytest.mark.parametrize(("cause", "case"), each_case(REFUSED))
def test_the_cause_is_named(cause, case, tmp_path):
    verdict = judge(case, tmp_path)
    assert not verdict.status["locked"] and not verdict.fault, verdict
    assert cause in verdict.status["failure"]


@pytest.mark.parametrize(("hardship", "case"), each_case(DECODED))
def test_the_symbols_are_right(hardship, case, tmp_path):
    verdict = judge(case, tmp_path)
    assert verdict.status["locked"] and not verdict.fault, f"{hardship}: {verdict}"


@pytest.mark.parametrize(
    ("constellation", "finds_constellation"),
    [("bpsk", False), ("qpsk", False), ("qam64", False), ("qpsk", True)],
)
@pytest.mark.parametrize("name", WAVEFORMS)
def test_tones_are_named_whichever_test_their_fit_fails(name, constellation, finds_constellation):
    fmt = bc.block_format(**WAVEFORMS[name][0], constellation=constellation)
    rng, count = np.random.default_rng(0), 80 * fmt.total_len
    for subcarriers in [-4], [7.5], [-20.3, 11], [3, 9.1]:
        samples = bc.simulation.tones(rng, np.divide(subcarriers, fmt.block_len), count)
        equalizer = bc.equalizer(fmt, constellation="auto" if finds_constellation else None)
        equalizer.equalize(samples + 0.1 * signals.gaussian(rng, count))
        status = equalizer.status()
        assert not status["locked"] and "as that of tones does" in status["failure"], subcarriers


@pytest.mark.parametrize(
    ("size", "guard", "half", "constellation"),
    [(1024, 256, 36, "qam64"), (2048, 512, 36, "qam16"), (1024, 256, 56, "qam256")],
)
def test_a_narrow_band_of_qam_needs_no_more_blocks_than_a_window_has(
    size, guard, half, constellation
):
    carriers = [carrier for carrier in range(-half, half + 1) if carrier]
    fmt = bc.block_format(
        size, guard, carrier="ofdm", constellation=constellation, occupied_carriers=carriers
    )
    rng = np.random.default_rng(0)
    sent = signals.random_symbols(rng, fmt, 100)
    equalizer = bc.equalizer(fmt)
    got = equalizer.equalize(
        signals.propagate(rng, signals.modulate(rng, fmt, sent), [1, 0.3j], 35)
    )
    assert equalizer.status()["locked_blocks"] == 100 and signals.mer_db(got, sent) > 35
