"""bc.inspect on signals whose format is known to the test alone."""

import numpy as np
import pytest

import gr_blindchan as bc
from support import broadcasts, impairments, signals
from support.streams import run_stream
from support.unknown_signals import (
    Unknown,
    format_is_right,
    lengths_are_right,
    on_the_air,
    random_ofdm,
)

CARRIERS = [*range(-40, 0), *range(1, 41)]
PILOTS = [-30, -11, 9, 33]


def sent(rng, fmt, blocks=120):
    return bc.simulation.modulate(fmt, bc.simulation.random_symbols(rng, fmt, blocks), rng)


def found_format(report):
    assert report["verified"], str(report)
    return bc.load_waveform(report["waveform"]).format


@pytest.mark.parametrize("seed", range(1001, 1007))
def test_random_ofdm(seed):
    case = random_ofdm(seed, longest=256)
    report = bc.inspect(case.samples)
    assert format_is_right(report, case), str(report)
    assert report["symbols_fit"]
    assert report["verified"] or "fades into the noise" in report["failure"]
    assert report.symbols.shape[1] == case.fmt.data_len


@pytest.mark.parametrize(
    "changes",
    [
        {"constellation": "8psk"},
        {"constellation": "qam64"},
        {"guard": "zp"},
        {"differential": True, "phase_step": 45},
        {"occupied_carriers": [k for k in CARRIERS if k not in PILOTS], "pilot_carriers": PILOTS},
        {"occupied_carriers": [k for k in CARRIERS if not 10 < k < 14]},
    ],
    ids=["8psk", "qam64", "padded", "differential", "pilots", "gap"],
)
def test_ofdm_features(changes):
    rng = np.random.default_rng(1)
    fmt = bc.block_format(128, 24, carrier="ofdm", occupied_carriers=CARRIERS).replace(**changes)
    samples, oversampling = on_the_air(rng, sent(rng, fmt), 32, 1.6, 0.11)
    report = bc.inspect(samples)
    assert found_format(report) == fmt
    assert format_is_right(report, Unknown(fmt, samples, oversampling, 0.11))
    assert report["decimation"] == pytest.approx(oversampling, rel=1e-4)


@pytest.mark.parametrize("name", ["ofdm", "ofdm-zp"])
def test_a_step_is_found_on_a_built_in_waveforms_subcarriers(name):
    rng = np.random.default_rng(3)
    fmt = bc.load_waveform(name).format.replace(differential=True, phase_step=45)
    report = bc.inspect(on_the_air(rng, sent(rng, fmt), 32, 1.6, 0.11)[0])
    assert found_format(report) == fmt
    assert report["matches"] is None


@pytest.mark.parametrize(
    "changes",
    [
        {"constellation": "bpsk"},
        {"guard": "zp", "block_len": 90},
        {"real_symbols": [3, 40], "constellation": "qam16"},
        {"real_symbols": 2, "positive_real": True, "constellation": "qam16"},
        {"tau": 0.7},
    ],
    ids=["bpsk", "padded", "real", "positive", "precoded"],
)
def test_single_carrier_features(changes):
    rng = np.random.default_rng(2)
    fmt = bc.block_format(96, 20).replace(**changes)
    shaped = impairments.root_raised_cosine(sent(rng, fmt, 200))
    samples, oversampling = on_the_air(rng, shaped, 25, 1.4, -0.12)
    report = bc.inspect(samples, 1e6)
    assert found_format(report) == fmt
    assert report["signal_rate"] == pytest.approx(1e6 / oversampling, rel=1e-4)
    assert report["center_hz"] == pytest.approx(-120e3, abs=50)


def test_single_carrier_at_one_sample_per_symbol_on_two_antennas():
    rng = np.random.default_rng(3)
    fmt = bc.block_format(48, 12, real_symbols=1)
    _, samples = bc.simulation.transmit(rng, fmt, signals.random_taps(rng, 3, rx=2), 200, 20)
    assert found_format(bc.inspect(samples.T)) == fmt


def test_real_samples():
    rng = np.random.default_rng(4)
    fmt = bc.block_format(128, 16, carrier="ofdm", occupied_carriers=CARRIERS)
    report = bc.inspect(on_the_air(rng, sent(rng, fmt), 25, 3, 0.2)[0].real, 48e3)
    assert found_format(report) == fmt
    assert report["center_hz"] == pytest.approx(9600, abs=2)


@pytest.mark.parametrize("points", [np.exp(2j * np.pi * np.arange(k) / k) for k in (3, 16, 256)])
def test_a_constellation_with_no_name_is_not_verified(points):
    rng = np.random.default_rng(5)
    fmt = bc.block_format(128, 16, "cp", "ofdm", points, occupied_carriers=CARRIERS)
    report = bc.inspect(on_the_air(rng, sent(rng, fmt, 60), 25)[0])
    assert lengths_are_right(report, 128, 16)
    assert not report["verified"]


def test_moving_pilots_of_an_unknown_system_are_not_verified_as_data():
    rng = np.random.default_rng(6)
    fmt = bc.block_format(128, 16, carrier="ofdm", occupied_carriers=CARRIERS)
    symbols = signals.random_symbols(rng, fmt, 120)
    for block, row in enumerate(symbols):
        row[3 * (block % 4) :: 12] = 4 / 3
    report = bc.inspect(on_the_air(rng, bc.simulation.modulate(fmt, symbols), 28)[0])
    assert lengths_are_right(report, 128, 16)
    assert not report["verified"]


def test_an_edge_lost_in_a_fade_is_not_verified():
    rng = np.random.default_rng(7)
    fmt = bc.block_format(128, 16, carrier="ofdm", occupied_carriers=CARRIERS)
    notch = [1, -np.exp(2j * np.pi * 40 / 128)]
    report = bc.inspect(bc.simulation.propagate(rng, sent(rng, fmt), notch, 20))
    assert lengths_are_right(report, 128, 16)
    assert not report["verified"]


@pytest.mark.parametrize(
    "pilots, is_regular",
    [
        (range(-34, 40, 12), True),
        ([-31, -14, -5, 5, 14, 31], True),
        ([-33, -20, -3, 14, 30], False),
    ],
    ids=["comb", "mirrored", "irregular"],
)
def test_a_pilot_in_a_fade_follows_from_the_others_or_leaves_a_doubt(pilots, is_regular):
    rng = np.random.default_rng(7)
    data = [k for k in CARRIERS if k not in pilots]
    fmt = bc.block_format(128, 16, "cp", "ofdm", occupied_carriers=data, pilot_carriers=pilots)
    notch = [1, -np.exp(2j * np.pi * 14 / 128)]
    report = bc.inspect(bc.simulation.propagate(rng, sent(rng, fmt), notch, 25))
    assert report["locked"] and report["verified"] == is_regular
    assert (bc.load_waveform(report["waveform"]).format == fmt) == is_regular


def test_an_echo_as_strong_as_the_first_path_does_not_shift_the_body():
    case = random_ofdm(30)
    body, guard = (case.oversampling * each for each in (case.fmt.block_len, case.fmt.guard_len))
    assert lengths_are_right(bc.inspect(case.samples), body, guard)


def test_a_subcarrier_at_the_bottom_of_a_fade_is_not_taken_for_empty():
    case = random_ofdm(2005, blocks=50, longest=1024)
    assert format_is_right(bc.inspect(case.samples), case)


def test_a_coded_link_too_noisy_for_its_constellation_is_verified_by_its_packets():
    rng = np.random.default_rng(8)
    waveform = bc.load_waveform("ofdm", constellation="qam16", code="1/2")
    samples = run_stream(rng.integers(0, 256, 3000, np.uint8), bc.transmitter(waveform))[0].ravel()
    report = bc.inspect(bc.simulation.propagate(rng, samples / samples.std(), [1, 0.2j], 11))
    assert found_format(report) == waveform.format
    assert report["waveform"]["code"] == "1/2"


ECHO = ((0, 11.3), (1, 0.4j))


def test_dvb_t():
    rng = np.random.default_rng(9)
    fmt, samples, _ = broadcasts.dvbt(rng, "2k", "qam64", 32, 50)
    report = bc.inspect(broadcasts.record(rng, samples, ECHO, 1e-3, 70 / 64, 1e-4), 10e6)
    assert found_format(report) == fmt
    assert (report["matches"], report["numerology"]) == ("dvbt-2k", "DVB-T 2k in 8 MHz")
    assert lengths_are_right(report, 2240, 70)


def test_dvb_t_whose_pilots_cancel_the_fourth_power_of_its_data():
    fmt, samples, _ = broadcasts.dvbt(np.random.default_rng(6), "2k", "qam16", 8, 68)
    report = bc.inspect(samples)
    assert (found_format(report), report["decimation"]) == (fmt, 1)


def test_edges_that_may_be_faded_do_not_make_a_wider_waveform():
    rng = np.random.default_rng(7)
    fmt = bc.load_waveform("wifi-legacy").format
    notches = np.poly(np.exp(2j * np.pi * np.array([-27.5, 27.5]) / 64))
    report = bc.inspect(bc.simulation.propagate(rng, sent(rng, fmt), notches, 25))
    assert found_format(report) == fmt


def test_dab():
    rng = np.random.default_rng(10)
    samples = broadcasts.dab(rng, 2)[0][150000:290000]
    report = bc.inspect(broadcasts.record(rng, samples, ECHO, 0.03, 2.4 / 2.048, 0.05, 30))
    assert found_format(report) == bc.load_waveform("dab").format
    assert (report["matches"], report["numerology"]) == ("dab", "DAB")
    assert lengths_are_right(report, 2400, 590.6)


@pytest.mark.parametrize("gap", [0, 333])
def test_ofdm_tx(gap):
    rng = np.random.default_rng(11)
    packets = np.pad(broadcasts.ofdm_tx(rng, 20).reshape(20, -1), [(0, 0), (0, gap)])
    report = bc.inspect(broadcasts.record(rng, packets.ravel(), ((0, 2), (1, 0.3)), 0.003))
    assert found_format(report) == bc.load_waveform("wifi-legacy").format
