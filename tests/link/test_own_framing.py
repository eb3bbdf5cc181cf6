"""Differential coding, the sparse pilot and soft bits: for streams without our packets."""

import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_blindchan as bc
from support import signals
from support.flowgraph import make_tag
from support.streams import run_stream, tag_offsets

constellations = st.sampled_from(["bpsk", "qpsk", "qam16", "qam64"])
chunks = st.sampled_from([3, None])


@given(constellations, st.integers(0, 2), st.integers(0, 3), chunks)
def test_differential_coding_survives_a_turn_and_a_slip(constellation, real_symbols, turn, chunk):
    fmt = bc.block_format(10, 2, constellation=constellation, real_symbols=real_symbols)
    sent = signals.random_symbols(np.random.default_rng(turn), fmt, 30).ravel()
    coded, _ = run_stream(sent, bc.differential_encoder(fmt), chunk=chunk)
    mapper = bc.bit_mapper(fmt)
    np.testing.assert_allclose(mapper.map(mapper.demap(coded)).ravel(), coded, atol=1e-5)
    step = np.exp(2j * np.pi / fmt.symmetry)
    turned = coded * step ** (turn + (np.arange(300) >= 123))
    decoded, _ = run_stream(turned, bc.differential_decoder(fmt), chunk=chunk)
    assert set(np.flatnonzero(abs(decoded - sent) > 1e-4)) - {0} == {123}


@given(constellations, st.integers(1, 4), st.integers(0, 3), st.integers(0, 3), chunks)
def test_the_pilot_is_found_from_any_block(constellation, period, turn, late, chunk):
    fmt = bc.block_format(8, 2, constellation=constellation)
    sent = np.random.default_rng(period).choice(fmt.points, 100 * (8 * period - 1))
    stream, _ = run_stream(sent, bc.pilot_inserter(fmt, period), chunk=chunk)
    assert len(stream) == 800 * period
    turned = stream[8 * late :] * np.exp(2j * np.pi * turn / fmt.symmetry)
    received, _ = run_stream(turned, bc.pilot_resolver(fmt, period), chunk=chunk)
    missed = 8 * late - -(-late // period)
    np.testing.assert_allclose(received, sent[missed:], atol=1e-5)


def test_the_pilot_gives_any_gain_anew_at_each_lock():
    fmt = bc.block_format(8, 2)
    sent = np.random.default_rng(0).choice(fmt.points, 700)
    stream, _ = run_stream(sent, bc.pilot_inserter(fmt))
    stream *= np.where(np.arange(800) < 400, 0.2 + 0.1j, -3j)
    noise = make_tag(0, "blindchan_noise", pmt.init_f32vector(8, [1] * 8))
    tags = [noise, make_tag(400, "blindchan_sync")]
    received, out = run_stream(stream, bc.pilot_resolver(fmt, any_gain=True), tags=tags)
    np.testing.assert_allclose(received, sent, atol=1e-5)
    assert (len(out), tag_offsets(out, "blindchan_sync")) == (1, [350])


def test_a_pilot_among_real_symbols_is_refused():
    with pytest.raises(ValueError, match="use positive_real or differential coding"):
        bc.pilot_inserter(bc.block_format(real_symbols=1))
