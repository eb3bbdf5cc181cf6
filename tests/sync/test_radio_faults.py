"""A whole transfer through what cheap radios and their flowgraphs do to it."""

import numpy as np
import pytest
from gnuradio import analog

from support import impairments
from support.flowgraph import data_of, run_chain
from support.interference import Scene
from support.sync_cases import WAVEFORMS

TRANSMIT_LEVEL = 10 ** (-12 / 20)


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("before", ["nothing", "zeros", "noise"])
def test_a_fast_agc(name, before):
    scene = Scene(name, 1, packets=20)
    lead = {
        "nothing": [],
        "zeros": np.zeros(5000),
        "noise": 0.03 * scene.rng.standard_normal(10_000).view(complex),
    }
    samples = TRANSMIT_LEVEL * np.r_[lead[before], scene.clean[scene.start :]]
    (sink,) = run_chain(samples.astype(np.complex64), analog.agc2_cc(0.1, 0.01, 1, 1))
    assert scene.receive(data_of(sink))[0] == 1


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("ppm", [30, -40])
def test_crystals_that_differ_at_5800_mhz_and_8_ms(name, ppm):
    scene = Scene(name, 2, packets=20)
    samples = impairments.clock_offset(scene.clean, ppm)[0]
    samples = impairments.frequency_offset(samples, ppm * 5.8e3 / 8e6 - scene.cfo)
    assert scene.receive(samples)[0] == 1


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("cfo", [0, 2e-5, 0.029])
def test_the_transmitters_carrier_leak(name, cfo):
    scene = Scene(name, 3, packets=100)
    samples = impairments.frequency_offset(scene.clean + scene.leak(-10), cfo - scene.cfo)
    assert scene.receive(samples)[0] >= 0.95
