"""The coded link from bytes to bytes, through rooms."""

import numpy as np
import pytest
from gnuradio import blocks, gr

import gr_blindchan as bc
from support import impairments
from support.packets import sample_file
from support.rooms import room_paths, through_room
from support.signals import gaussian
from support.streams import run_stream

WAVEFORMS = ["ofdm", "ofdm-zp", "sc-real", "sc-precoded", "sc-zp"]
FILE = sample_file(6000)


def coded(name="ofdm", constellation="qpsk", code="1/2", **changes):
    return bc.load_waveform(name, constellation=constellation, code=code, **changes)


def transmit(waveform, data=FILE, **options):
    samples, _ = run_stream(data, bc.transmitter(waveform, **options))
    return samples / np.sqrt(np.mean(abs(samples) ** 2))


def receive(waveform, samples, chunk=None, **options):
    receiver = bc.receiver(waveform, **options)
    return run_stream(samples, receiver, chunk=chunk)[0].tobytes(), receiver.status()


def in_room(room, samples, snr_db):
    return through_room(np.random.default_rng(room), samples, snr_db, 0.003, pad=500)


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize(
    ("constellation", "code", "snr_db"),
    [("bpsk", "3/4", 9), ("qpsk", "1/2", 9), ("qam16", "2/3", 19), ("qam64", "1/2", 25)],
)
def test_a_file_arrives_between_cheap_radios(name, constellation, code, snr_db):
    if (name, constellation) == ("sc-real", "bpsk"):  # its real symbols would be no different
        constellation, snr_db = "qpsk", 12
    waveform, rng = coded(name, constellation, code), np.random.default_rng(0)
    sent = transmit(waveform, FILE[:3000])
    delays, gains = room_paths(rng)
    gains /= np.sqrt(np.mean(abs(impairments.multipath(sent, delays, gains)) ** 2))
    # On single carrier, 64QAM loses a packet now and then to a HackRF's phase noise.
    radio = impairments.HACKRF | ({"linewidth": 10 / 8e6} if constellation == "qam64" else {})
    heard = impairments.receive(
        rng, sent, (delays, gains), snr_db=snr_db, before=3000, after=3000, **radio
    )
    data, status = receive(waveform, heard)
    assert (data, status["total_bytes"]) == (FILE[:3000], 3000)


@pytest.mark.parametrize(
    ("constellation", "snr_db"), [("qpsk", 4.5), ("qam16", 10.5), ("qam64", 15.5)]
)
def test_the_code_holds_a_lock_that_the_constellation_cannot_show(constellation, snr_db):
    waveform = coded(constellation=constellation)
    data = sample_file(200 * waveform.format.bits_per_block // 2)
    received, status = receive(waveform, in_room(0, transmit(waveform, data), snr_db))
    assert received == data
    assert (status["stage"], status["locks"]) == ("locked", 1)


@pytest.mark.parametrize(("constellation", "snr_db", "room"), [("bpsk", 3, 3), ("qpsk", 6, 11)])
def test_a_wrong_channel_that_fits_the_code_is_given_up(constellation, snr_db, room):
    """In these rooms the blind channel adds a codeword that repeats with each block."""
    waveform = coded(constellation=constellation, payload_len=500)
    assert receive(waveform, in_room(room, transmit(waveform), snr_db))[0] == FILE


def test_the_longest_packets_arrive_with_no_lock_to_begin_with():
    waveform, data = coded(payload_len=4095), sample_file(4 * 4095)
    received, status = receive(waveform, in_room(0, transmit(waveform, data), 5))
    assert (received, status["locks"]) == (data, 1)


def test_the_feedback_saves_packets_that_the_decoder_alone_loses():
    waveform = coded(constellation="qam16", payload_len=500)
    fmt, sent, without, with_feedback = waveform.format, transmit(waveform), 0, 0
    for room in range(6):
        heard = in_room(room, sent, 10)
        alone = bc.link_demodulator(fmt), bc.packet_decoder(fmt, code="1/2")
        without += len(run_stream(heard, *alone)[0])
        with_feedback += len(receive(waveform, heard)[0])
    assert with_feedback > 1.1 * without > 0


def test_a_weak_signal_is_found_after_one_that_used_up_the_refits():
    waveform = coded()
    other = in_room(1, transmit(coded(code="2/3"), sample_file(60_000)), 20)
    assert receive(waveform, np.concatenate([other, in_room(0, transmit(waveform), 5)]))[0] == FILE


def test_differential_psk_takes_a_code_too():
    waveform = coded(differential=True)
    data, status = receive(waveform, in_room(0, transmit(waveform), 10))
    assert (data, status["stage"]) == (FILE, "locked")


def test_a_code_needs_a_known_constellation():
    with pytest.raises(ValueError, match="name it in place of auto"):
        bc.link_demodulator(coded().format, code="1/2", constellation="auto")


def test_the_result_does_not_depend_on_how_the_stream_is_cut():
    waveform = coded()
    heard = in_room(3, transmit(waveform), 3)
    (data, status), again = (receive(waveform, heard, chunk) for chunk in (None, 501))
    assert 0 < status["lost_packets"] < status["packets"]
    assert (data, status) == again


@pytest.mark.parametrize("offset", [-2, 1, 5])
def test_the_code_settles_the_whole_subcarriers_of_a_full_band(offset):
    waveform = coded(occupied_carriers=None)
    heard = impairments.frequency_offset(in_room(1, transmit(waveform), 12), offset / 64)
    data, status = receive(waveform, heard)
    assert data == FILE
    assert status["frequency_offset"] == pytest.approx(0.003 + offset / 64, abs=1e-3)


def test_single_carrier_tries_the_next_cfo_where_nothing_fits_the_code():
    waveform = coded("sc-real", "8psk", samples_per_symbol=1)
    sent = transmit(waveform, sample_file(23_920))
    rooms = (through_room(np.random.default_rng(room), sent, 9, -0.018, 500) for room in (9, 20))
    statuses = [receive(waveform, heard)[1] for heard in rooms]
    assert any(status["locks"] == 2 for status in statuses), "a first guess must be wrong"
    for status in statuses:
        assert status["frequency_offset"] == pytest.approx(-0.018, abs=1e-3)
        assert status["packets"] > 150


@pytest.mark.parametrize("room", range(4))
def test_the_code_joins_two_bands(room):
    waveform = coded(code="3/4", occupied_carriers=[*range(-28, -10), *range(11, 29)])
    assert receive(waveform, in_room(room, transmit(waveform), 18))[0] == FILE


def test_a_change_of_room_costs_few_packets():
    waveform = coded(constellation="qam16")
    data = sample_file(20_000)
    sent = transmit(waveform, data)
    half = len(sent) // 2
    heard = np.concatenate([in_room(0, sent, 13)[:half], in_room(4, sent, 13)[half:]])
    status = receive(waveform, heard)[1]
    assert status["total_bytes"] == len(data)
    assert status["lost_packets"] <= 3


def test_two_antennas_and_zero_forcing():
    waveform, rng = coded(constellation="qam16"), np.random.default_rng(0)
    sent = transmit(waveform)
    heard = [through_room(rng, sent, 8, pad=500) for _ in range(2)]
    graph, receiver, sink = (
        gr.top_block(),
        bc.receiver(waveform, 2, mode="zf"),
        blocks.vector_sink_b(),
    )
    for port, row in enumerate(heard):
        graph.connect(blocks.vector_source_c(row.tolist()), (receiver, port))
    graph.connect(receiver, sink)
    graph.run()
    assert bytes(sink.data()) == FILE


def test_swapped_i_and_q_are_found_at_a_low_snr():
    waveform = coded()
    data, status = receive(waveform, in_room(0, transmit(waveform), 5).conj())
    assert (data, status["spectrum_inverted"]) == (FILE, True)


def test_the_end_comes_out_while_the_stream_goes_on():
    waveform = coded()
    noise = 0.3 * gaussian(np.random.default_rng(0), 40_000)
    heard = np.concatenate([in_room(0, transmit(waveform), 10), noise])
    demodulator = bc.link_demodulator(waveform.format, code="1/2")
    symbols, tags = run_stream(heard, demodulator)
    # A decoder that never hears of an end has only the tags to go by.
    assert len(symbols) % 52 == 0
    packets = [tag for tag in tags if str(tag.key) == "blindchan_packet"]
    assert len(packets) > len(FILE) / 96 + 6
    assert max(tag.offset for tag in packets) < len(symbols)


def test_the_code_leaves_the_symbols_and_their_tags_in_place():
    waveform = coded()
    heard = in_room(0, transmit(waveform, FILE[:3000]), 20)
    plain, with_code = (
        run_stream(heard, bc.link_demodulator(waveform.format, code=code)) for code in (None, "1/2")
    )
    np.testing.assert_allclose(plain[0], with_code[0], atol=1e-3)
    added = {"blindchan_packet", "blindchan_inverted"}
    kept = [(tag.offset, str(tag.key)) for tag in with_code[1] if str(tag.key) not in added]
    assert kept == [(tag.offset, str(tag.key)) for tag in plain[1]]


@pytest.mark.parametrize("sent", [None, "2/3"])
def test_another_code_is_no_lock(sent):
    data, status = receive(coded(), in_room(0, transmit(coded(code=sent), FILE * 2), 5))
    assert (data, status["packets"]) == (b"", 0)
    assert status["stage"] != "locked"
    assert status["start"] != "decoder"
