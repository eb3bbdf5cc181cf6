from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, channels, gr

import gr_blindchan as bc
from support.burst_format import CODES
from support.every_block import paced_source, wait_until
from support.flowgraph import make_tag
from support.messages import (
    PDUS,
    bursts_of,
    counts_while_open,
    end_messages,
    make_pdu,
    run_receiver,
    stored_pdus,
    through_rooms,
)
from support.signals import gaussian

WAVEFORMS = ["ofdm", "ofdm-zp", "sc-real", "sc-precoded", "sc-zp"]
OFDM = bc.load_waveform("ofdm", code="1/2")
STORED = Path(__file__).parents[1] / "link/stored/messages"


def some_messages(*sizes):
    rng = np.random.default_rng(0)
    return [rng.bytes(size) for size in sizes]


def in_noise(*parts, snr_db=25, pad=1000):
    samples = np.pad(np.concatenate([np.ravel(part) for part in parts]), pad)
    return samples + gaussian(np.random.default_rng(0), len(samples)) * 10 ** (-(12 + snr_db) / 20)


def contents(waveform, samples, **options):
    return [
        message for message, _ in run_receiver(bc.message_receiver(waveform), samples, **options)
    ]


@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "8psk", "qam16", "qam64"])
@pytest.mark.parametrize("name", WAVEFORMS)
def test_every_waveform_constellation_and_code(name, constellation):
    waveform = bc.load_waveform(name, constellation=constellation)
    messages = [b"\0", *some_messages(12, 333), bytes(4095)]
    parts = [
        bursts_of(bc.load_waveform(waveform, code=code), [message], gap=900)[0]
        for message, code in zip(messages * 2, CODES + CODES[::-1], strict=True)
    ]
    echoed = np.convolve(np.concatenate(parts), [0.9, 0, 0.3j, 0.1])
    air = in_noise(echoed * np.exp(0.02j * np.arange(len(echoed))), snr_db=32)
    assert contents(waveform, air) == messages * 2


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("size", [12, 500])
def test_messages_arrive_through_rooms_of_their_own(name, size):
    """A slice of measurements/messages.py."""
    waveform = bc.load_waveform(name, code="1/2")
    messages = some_messages(*[size] * (100 if size == 12 else 34))
    air, _, _ = through_rooms(
        np.random.default_rng(1), bursts_of(waveform, messages), 12, (400, 800)
    )
    found = contents(waveform, air)
    assert found == [message for message in messages if message in found]
    assert len(found) >= 0.97 * len(messages)


@pytest.mark.parametrize("name", ["ofdm", "sc-zp"])
def test_metadata(name):
    waveform = bc.load_waveform(name, code="1/2")
    bursts = bursts_of(waveform, some_messages(12, 400, 12, 90))
    air, starts, offsets = through_rooms(np.random.default_rng(2), bursts, 20)
    facts = [facts for _, facts in run_receiver(bc.message_receiver(waveform, 1, 2e6), air)]
    column = {key: np.array([row[key] for row in facts]) for key in facts[0]}
    assert list(column["counter"]) == [0, 1, 2, 3]
    assert column["first_sample"] == pytest.approx(starts, abs=16 * waveform.samples_per_symbol)
    assert column["frequency_offset"] == pytest.approx(offsets, abs=5e-5)
    assert column["frequency_offset_hz"] == pytest.approx(2e6 * offsets, abs=100)
    assert column["snr_db"] == pytest.approx(21, abs=2)
    assert all((column["mer_db"] > 10) & (column["mer_db"] < 25))


@pytest.mark.parametrize(
    ("name", "constellation", "snr_db"),
    [("ofdm", "qpsk", 12), ("ofdm-zp", "qpsk", 12), ("ofdm", "8psk", 16), ("ofdm", "qam64", 24)],
)
def test_ofdm_bursts_in_still_rooms_need_no_full_acquisition(name, constellation, snr_db):
    waveform = bc.load_waveform(name, constellation=constellation, code="1/2")
    bursts = bursts_of(waveform, some_messages(*[12, 500] * 15))
    receiver = bc.message_receiver(waveform)
    run_receiver(receiver, through_rooms(np.random.default_rng(6), bursts, snr_db)[0])
    assert receiver.status()["quick_messages"] >= 28


def with_a_turning_echo(samples, first=0):
    """From sample `first` on, the echo's phase goes round once in 200 blocks."""
    cycles = np.maximum(np.arange(len(samples)) - first, 0) / (200 * 80)
    return 0.7 * samples + 0.6 * np.roll(samples, 3) * np.exp(2j * np.pi * cycles)


@pytest.mark.parametrize("chunk", [10**6, 37])
def test_a_burst_that_fades_goes_to_the_tracker_with_all_that_follow_at_once(chunk):
    messages = some_messages(12, 100, 1500, 12, 300)
    bursts = bursts_of(OFDM, messages)
    starts = np.cumsum([0, *map(len, bursts[:-1])])
    air = in_noise(with_a_turning_echo(np.concatenate(bursts), starts[2]))
    receiver = bc.message_receiver(OFDM)
    found = run_receiver(receiver, air, chunk=chunk)
    assert [message for message, _ in found] == messages
    assert [facts["first_sample"] for _, facts in found] == pytest.approx(1000 + starts, abs=16)
    assert (receiver.status()["locks"], receiver.status()["quick_messages"]) == (1, 2)


@pytest.mark.parametrize("level", [1e-7, 3e4])
def test_any_level_and_a_dead_antenna(level):
    air = level * in_noise(*bursts_of(OFDM, some_messages(12, 300), gap=500))
    dead = level * 0.01 * gaussian(np.random.default_rng(7), len(air))
    receiver = bc.message_receiver(OFDM, rx=2)
    assert [message for message, _ in run_receiver(receiver, [dead, air])] == some_messages(12, 300)
    assert receiver.status()["quick_messages"] == 2


@pytest.mark.parametrize("gap", [0, 80, 400])
@pytest.mark.parametrize("name", WAVEFORMS)
def test_equal_messages_all_arrive_even_with_no_gap(name, gap):
    waveform = bc.load_waveform(name, code="1/2")
    messages = [b"again"] * 20 + [bytes(300)] * 4
    assert contents(waveform, in_noise(*bursts_of(waveform, messages, gap=gap))) == messages


def test_a_burst_that_is_sent_twice_arrives_twice():
    (burst,) = bursts_of(OFDM, [b"again"], gap=500)
    assert contents(OFDM, in_noise(burst, burst)) == [b"again"] * 2


@pytest.mark.parametrize("code", [None, "3/4"])
@pytest.mark.parametrize("extra", [-1, 1, 5])
def test_a_block_too_few_or_some_too_many_at_both_ends(code, extra):
    waveform = bc.load_waveform("ofdm", code=code)
    (message,) = some_messages(13 * 20 - 4)  # With no code, it fills its blocks to the last bit.
    burst, other = (burst.reshape(-1, 80) for burst in bursts_of(waveform, [message] * 2))
    parts = [burst[1:-1]] if extra < 0 else [other[-extra:], burst, other[-extra:]]
    ((found, facts),) = run_receiver(bc.message_receiver(waveform), in_noise(*parts))
    assert found == message
    assert facts["first_sample"] == pytest.approx(1000 + 80 * extra, abs=16)


@pytest.mark.parametrize("code", [None, "1/2"])
@pytest.mark.parametrize(("first", "rotation"), [(1, -1), (10, 1j), (-12, -1j)])
def test_a_part_of_the_band_may_be_rotated(code, first, rotation):
    """No short channel does this, so the equalizer has no reason to undo it."""
    (message,) = some_messages(200)
    waveform = bc.load_waveform("ofdm", code=code)
    spectra = np.fft.fft(bursts_of(waveform, [message])[0].reshape(-1, 80)[:, 16:])
    spectra[:, np.arange(first, 27)] *= rotation
    assert contents(waveform, in_noise(np.fft.ifft(spectra)[:, np.arange(-16, 64)])) == [message]


def test_a_long_burst_too_noisy_for_a_lock_keeps_its_timing():
    """It has over 1,000 blocks, and a timing with no lock is given up after 768."""
    waveform = bc.load_waveform("sc-zp", constellation="bpsk", code="1/2")
    messages = some_messages(4095)
    assert contents(waveform, in_noise(*bursts_of(waveform, messages), snr_db=-1)) == messages


def test_a_cut_burst_is_counted_and_does_not_hide_the_next():
    long, short = bursts_of(OFDM, [bytes(4000), b"next"])
    receiver = bc.message_receiver(OFDM)
    found = run_receiver(receiver, in_noise(long[: 80 * 30], short))
    assert [message for message, _ in found] == [b"next"]
    assert receiver.status()["damaged"] == 1


def test_other_signals_give_no_message_and_a_reason():
    rng = np.random.default_rng(0)
    other = bursts_of(bc.load_waveform("ofdm", constellation="qam16"), some_messages(*[50] * 5))
    for samples, reason in [
        (gaussian(rng, 50_000), ";"),
        (np.full(5000, np.nan), ";"),
        (through_rooms(rng, other, 25)[0], "use the transmitter's waveform"),
    ]:
        receiver = bc.message_receiver(OFDM)
        assert run_receiver(receiver, samples) == []
        assert reason in receiver.status()["failure"]


@pytest.mark.parametrize("name", WAVEFORMS)
def test_a_message_is_out_within_64_blocks_while_the_stream_stays_open(name):
    waveform = bc.load_waveform(name, code="1/2")
    wait = 64 * 80 * waveform.samples_per_symbol
    bursts = bursts_of(waveform, some_messages(12, 1500, 500, 12))
    air, starts, _ = through_rooms(np.random.default_rng(3), bursts, 15, (wait, wait + 80))
    limits = [start + len(burst) + wait for start, burst in zip(starts, bursts, strict=True)]
    assert counts_while_open(bc.message_receiver(waveform), air, limits) == [1, 2, 3, 4]


def test_nothing_depends_on_how_the_stream_is_cut():
    air, _, _ = through_rooms(np.random.default_rng(4), bursts_of(OFDM, some_messages(9, 700)), 12)
    whole, cut = (run_receiver(bc.message_receiver(OFDM), air, chunk=n) for n in (10**6, 37))
    assert len(whole) == 2
    assert cut == whole


@pytest.mark.parametrize("pause", ["lock", "stop"])
def test_a_pause_within_a_burst_loses_nothing(pause):
    messages = some_messages(300, 301)
    air = in_noise(*bursts_of(OFDM, messages, gap=500)).astype(np.complex64)
    graph, source, store = gr.top_block(), paced_source(air, []), blocks.message_debug()
    receiver = bc.message_receiver(OFDM)
    graph.connect(source, receiver)
    graph.msg_connect(receiver, "pdus", store, "store")
    graph.start()
    source.release(3000)
    wait_until(lambda: receiver.nitems_read(0) == 2999)
    for step in ["lock", "unlock"] if pause == "lock" else ["stop", "wait", "start"]:
        getattr(graph, step)()
    source.release(len(air) + 1)
    graph.wait()
    assert [message for message, _ in stored_pdus(store)] == messages


def test_two_antennas_and_a_retune_between_bursts():
    first, second = bursts_of(OFDM, some_messages(100, 101))
    samples = in_noise(first, 1j * second * np.exp(0.05j * np.arange(len(second))))
    rng = np.random.default_rng(5)
    rows = [np.convolve(samples, taps, "same") for taps in ([0, 1, 0.5j], [0, 0.4, -1])]
    rows += 0.01 * gaussian(rng, 2, len(samples))
    tags = [make_tag(1000 + len(first), "rx_freq")]
    found = run_receiver(bc.message_receiver(OFDM, rx=2), rows, tags)
    assert [message for message, _ in found] == some_messages(100, 101)


def test_a_flowgraph_of_both_blocks_ends_with_its_last_message_delivered():
    transmitter, receiver = bc.message_transmitter(OFDM), bc.message_receiver(OFDM)
    graph, store = gr.top_block(), blocks.message_debug()
    graph.connect(transmitter, channels.channel_model(0.01, 0.004, taps=[1, 0.3j]), receiver)
    graph.msg_connect(receiver, "pdus", store, "store")
    messages = some_messages(1, 600, 12)
    for message in messages:
        transmitter.to_basic_block()._post(PDUS, make_pdu(message))
    end_messages(transmitter)
    graph.run()
    assert [message for message, _ in stored_pdus(store)] == messages


@pytest.mark.parametrize("name", ["ofdm", "sc-real"])
def test_stored_bursts_still_decode(name):
    """The files are those of the first release with messages. Never make them anew."""
    levels = np.fromfile(STORED / f"{name}.cs8", np.int8)
    samples = (levels / np.float32(128)).view(np.complex64)
    expected = [f"stored with code {code}".encode() * 3 for code in CODES]
    assert contents(name, samples) == expected


@pytest.mark.parametrize("constellation", ["qpsk", "8psk"])
@pytest.mark.parametrize("subcarriers", [-1, 2])
def test_the_header_settles_the_whole_subcarrier_offset_of_a_full_band(subcarriers, constellation):
    """With no empty subcarrier, nothing else can."""
    full = bc.block_format(64, 16, carrier="ofdm", constellation=constellation)
    waveform = bc.Waveform("full", full, code="1/2")
    (burst,) = bursts_of(waveform, some_messages(200))
    offset = (subcarriers + 0.1) / 64
    air = in_noise(burst * np.exp(2j * np.pi * offset * np.arange(len(burst))))
    ((found, facts),) = run_receiver(bc.message_receiver(waveform), air)
    assert [found] == some_messages(200)
    assert facts["frequency_offset"] == pytest.approx(offset, abs=1e-4)
