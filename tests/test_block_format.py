import pickle

import numpy as np
import pytest
from gnuradio import blindchan, digital
from hypothesis import given
from hypothesis import strategies as st

import gr_blindchan as bc


def test_both_imports_give_one_module():
    assert blindchan is bc


@pytest.mark.parametrize(
    ("name", "bits", "symmetry"),
    [
        ("bpsk", 1, 2),
        ("qpsk", 2, 4),
        ("qam16", 4, 4),
        ("qam64", 6, 4),
        ("8psk", 3, 8),
        ("qam256", 8, 4),
    ],
)
def test_named_constellations_are_gray_coded_at_unit_power(name, bits, symmetry):
    fmt = bc.block_format(constellation=name)
    assert np.mean(abs(fmt.points) ** 2) == pytest.approx(1, abs=1e-6)
    assert (fmt.bits_per_block, fmt.symmetry) == (64 * bits, symmetry)
    distance = abs(fmt.points[:, None] - fmt.points)
    for a, b in np.argwhere(np.isclose(distance, distance[distance > 0].min())):
        assert bin(a ^ b).count("1") == 1


def test_takes_gr_digital_constellations_and_carrier_lists():
    assert np.allclose(abs(bc.block_format(constellation=digital.constellation_qpsk()).points), 1)
    assert bc.block_format(constellation=digital.constellation_8psk()).symmetry == 8
    fmt = bc.block_format(carrier="ofdm", occupied_carriers=([1, 2, 63, -2],), pilot_carriers=[5])
    assert (fmt.occupied_carriers, fmt.data_slots) == ([-2, -1, 1, 2], [62, 63, 1, 2])


@given(st.integers(2, 200), st.floats(0.05, 1), st.data())
def test_any_format_has_a_unit_power_precoder_and_pickles(length, tau, data):
    peak = data.draw(st.integers(0, length - 1))
    reals = data.draw(st.sets(st.integers(0, length - 1)))
    fmt = bc.block_format(length, length // 4, tau=tau, precoder_peak=peak, real_symbols=reals)
    assert np.mean(fmt.amplitudes**2) == pytest.approx(1, abs=1e-5)
    assert np.allclose(np.delete(fmt.amplitudes, peak) ** 2, tau)
    assert fmt.bits_per_block == 2 * length - len(reals)
    assert pickle.loads(pickle.dumps(fmt)) == fmt != fmt.replace(guard="zp")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"block_len": 10**6}, "block_len is 1000000; give"),
        ({"guard_len": 65}, "guard_len is 65"),
        ({"guard": "none"}, "use cp or zp"),
        ({"constellation": "qam8"}, "unknown constellation"),
        ({"constellation": [1, 1]}, "coincide"),
        ({"tau": float("nan")}, "tau is nan"),
        ({"tau": 0.5, "carrier": "ofdm"}, "for single carrier"),
        ({"precoder": [1, 2]}, "give block_len"),
        ({"real_symbols": 65}, "real_symbols is 65"),
        ({"real_symbols": [3, 3]}, "twice"),
        ({"occupied_carriers": [1]}, "use ofdm"),
        ({"carrier": "ofdm", "occupied_carriers": [64]}, "from -32 to 63"),
        ({"carrier": "ofdm", "occupied_carriers": [1], "pilot_carriers": [1]}, "in both"),
        ({"scattered_pilots": [1]}, "use ofdm"),
        ({"carrier": "ofdm", "occupied_carriers": [1], "scattered_pilots": [2]}, "holds no data"),
        ({"differential": True}, "use ofdm"),
        ({"carrier": "ofdm", "differential": True, "constellation": "qam16"}, "cannot be diff"),
        ({"carrier": "ofdm", "differential": True, "real_symbols": 1}, "would interrupt"),
        ({"carrier": "ofdm", "differential": True, "phase_step": np.nan}, "phase_step is nan"),
        ({"carrier": "ofdm", "phase_step": 45}, "needs differential"),
    ],
)
def test_refuses_with_the_remedy(arguments, message):
    with pytest.raises(ValueError, match=message):
        bc.block_format(**arguments)


@pytest.mark.parametrize(
    ("key", "spellings", "standard"),
    [
        ("constellation", ["16QAM", "16-qam", "QAM_16", "qam 16"], "qam16"),
        ("constellation", ["8PSK", "psk8", "8-psk"], "8psk"),
        ("constellation", ["QPSK", "4QAM"], "qpsk"),
        ("constellation", ["256QAM"], "qam256"),
        ("guard", ["CP", "cyclic prefix"], "cp"),
        ("guard", ["ZP", "zero-padding"], "zp"),
        ("carrier", ["OFDM"], "ofdm"),
        ("carrier", ["SC", "single_carrier"], "sc"),
    ],
)
def test_names_in_any_usual_spelling(key, spellings, standard):
    assert {bc.block_format(**{key: name}).arguments()[key] for name in spellings} == {standard}


def test_a_pre_diff_code_gives_the_bits_of_gr_digitals_soft_decisions():
    stock = digital.psk_constellation(8)
    points = bc.block_format(constellation=stock).points
    assert np.allclose(points, bc.block_format(constellation="8psk").points, atol=1e-6)
    for pattern, point in enumerate(points):
        bits = np.array(stock.calc_soft_dec(complex(point), 0.1)) > 0
        assert bits @ [4, 2, 1] == pattern


@pytest.mark.parametrize(
    ("constellation", "phase_step", "changes"),
    [
        ("qpsk", 45, [45, 135, 225, 315]),
        ("qpsk", 0, [0, 90, 180, 270]),
        ("bpsk", 0, [0, 180]),
        ("bpsk", 45, [45, 225]),
        ("8psk", 22.5, np.arange(22.5, 360, 45)),
    ],
)
@pytest.mark.parametrize("modulator", ["kernel", "simulation"])
def test_differential_cells_change_by_the_symbol(constellation, phase_step, changes, modulator):
    fmt = bc.load_waveform(
        "wifi-legacy", constellation=constellation, differential=True, phase_step=phase_step
    ).format
    symbols = bc.simulation.random_symbols(np.random.default_rng(1), fmt, 3000)
    if modulator == "kernel":
        kernel = bc.block_modulator(fmt)
        samples = np.concatenate([kernel.frame(part) for part in np.split(symbols, [7])], None)
    else:
        samples = bc.simulation.modulate(fmt, symbols)
    cells = np.fft.fft(samples.reshape(-1, 80)[:, 16:], norm="ortho")
    data, pilots = cells[:, fmt.data_slots], cells[:, fmt.pilot_slots]
    change = data[1:] / data[:-1]
    assert np.allclose(change, symbols[1:] * fmt.differential_rotation, atol=1e-4)
    assert np.allclose(np.unique(np.angle(change, deg=True).round(1) % 360), changes)
    assert np.allclose((pilots[1:] / pilots[:-1]) ** 2, np.exp(2j * np.radians(phase_step)), 1e-4)
    assert pickle.loads(pickle.dumps(fmt)) == fmt != fmt.replace(phase_step=1)
