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
    ("name", "bits", "symmetry"), [("bpsk", 1, 2), ("qpsk", 2, 4), ("qam16", 4, 4), ("qam64", 6, 4)]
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
    ],
)
def test_refuses_with_the_remedy(arguments, message):
    with pytest.raises(ValueError, match=message):
        bc.block_format(**arguments)
