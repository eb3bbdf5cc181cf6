"""The transmitter into the receiver, through what two cheap radios and the air do."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr

import gr_blindchan as bc
from support import impairments, signals
from support.flowgraph import make_tag
from support.packets import sample_file
from support.streams import run_stream

LINK_WAVEFORMS = ["ofdm", "ofdm-zp", "sc-real", "sc-precoded", "sc-zp"]
every_waveform = pytest.mark.parametrize("name", LINK_WAVEFORMS)
FILE = sample_file(40_000)


def transmit(waveform, data=FILE):
    samples, _ = run_stream(data, bc.transmitter(waveform))
    return samples / np.sqrt(np.mean(abs(samples) ** 2))


def over_the_air(samples, seed=0, rx=1):
    """No carrier fades by more than 10 dB, or even a known channel would lose packets."""
    rng = np.random.default_rng(seed)
    delays = np.sort(rng.uniform(0, 6, (rx, 3)))
    gains = np.array([1, 0.45, 0.2]) * np.exp(2j * np.pi * rng.random((rx, 3)))
    paths = delays, gains / np.linalg.norm(gains[0])
    silence = {"before": rng.integers(1000, 50_000), "after": 5000}
    return impairments.receive(rng, samples, paths, snr_db=27, **silence, **impairments.HACKRF)


def receive(receiver, samples, tags=()):
    """The bytes, and the status messages."""
    graph, sink, messages = gr.top_block(), blocks.vector_sink_b(), blocks.message_debug()
    for port, row in enumerate(np.atleast_2d(samples)):
        graph.connect(blocks.vector_source_c(row.tolist(), False, 1, list(tags)), (receiver, port))
    graph.connect(receiver, sink)
    graph.msg_connect(receiver, "status", messages, "store")
    graph.run()
    stored = [pmt.to_python(messages.get_message(i)) for i in range(messages.num_messages())]
    return bytes(sink.data()), stored


@every_waveform
def test_a_file_arrives_through_every_impairment(name):
    receiver = bc.receiver(name, sample_rate=8e6)
    data, messages = receive(receiver, over_the_air(transmit(name), LINK_WAVEFORMS.index(name)))
    assert (receiver.status()["losses"], receiver.status()["total_bytes"]) == ([], len(FILE))
    assert data == FILE
    status = [each for each in messages if each.get("stage") == "locked"][-1]
    assert status["frequency_offset_hz"] == pytest.approx(96e3, abs=300)
    assert status["clock_offset"] == pytest.approx(40, abs=5)
    assert status["dc"] == pytest.approx(impairments.HACKRF["dc"], abs=0.02)
    assert (status["mer_db"] > 18, status["packets"] > 0) == (True, True)
    assert status.keys() == receiver.status().keys()


@every_waveform
def test_a_file_arrives_through_gr_channels(name):
    samples = np.pad(transmit(name, FILE[:15_000]), (7777, 3000))
    air = channels.channel_model(10 ** (-27 / 20), -0.012, 1 + 40e-6, [0.9, 0, 0.3j, -0.2], 1)
    radio = channels.impairments(-20, 0.5, 3, 0.1, 0.12)
    assert run_stream(samples, air, radio, bc.receiver(name))[0].tobytes() == FILE[:15_000]


@every_waveform
def test_one_byte_arrives(name):
    assert receive(bc.receiver(name), over_the_air(transmit(name, b"x")))[0] == b"x"


@pytest.mark.parametrize("name", ["ofdm", "sc-zp"])
def test_two_antennas_carry_16qam(name):
    waveform = bc.load_waveform(name, constellation="qam16")
    samples = over_the_air(transmit(waveform), rx=2)
    assert receive(bc.receiver(waveform, rx=2), samples)[0] == FILE


def test_the_frequency_search_is_wide_enough_for_low_rates():
    samples = impairments.frequency_offset(transmit("ofdm", FILE[:5000]), 100e3 / 2e6)
    assert receive(bc.receiver("ofdm", sample_rate=2e6), samples)[0] == FILE[:5000]


@pytest.mark.parametrize("name", ["ofdm", "sc-real"])
@pytest.mark.parametrize("tags", [[], [make_tag(150_000, "rx_time")]], ids=["untagged", "tagged"])
def test_it_locks_again_after_lost_samples(name, tags):
    receiver = bc.receiver(name)
    samples = np.delete(over_the_air(transmit(name))[0], slice(150_000, 152_345))
    data, _ = receive(receiver, samples, tags)
    ((start, size),) = receiver.status()["losses"]
    assert data == FILE[:start] + FILE[start + size :]
    assert size < (400 + 30) * 104 / 8


@every_waveform
def test_it_locks_again_after_an_untagged_retune_by_whole_carriers(name):
    receiver = bc.receiver(name)
    samples = transmit(name)
    samples[100_000:] = impairments.frequency_offset(samples[100_000:], -1 / 64)
    data, _ = receive(receiver, over_the_air(samples))
    ((start, size),) = receiver.status()["losses"]
    assert data == FILE[:start] + FILE[start + size :]
    assert size < 200 * 104 / 8


@pytest.mark.parametrize("block", [200, 247, 1316, 1333])
def test_ofdm_recovers_from_samples_lost_while_it_estimates_the_channel(block):
    receiver = bc.receiver("ofdm")
    samples = np.delete(transmit("ofdm"), [80 * block, 80 * block + 1])
    data, _ = receive(receiver, over_the_air(samples))
    assert receiver.status()["total_bytes"] == len(FILE)
    assert len(FILE) - len(data) < 400 * 104 / 8


def test_a_slip_of_the_blind_phase_costs_real_symbols_no_packet():
    seed, data = 60, FILE[:3000]  # one in 150 slips while the channel is estimated
    rng = np.random.default_rng(seed)
    samples = impairments.phase_noise(rng, transmit("sc-real", data), 100 / 8e6)
    assert receive(bc.receiver("sc-real"), over_the_air(samples, seed))[0] == data


def test_noise_gives_nothing_and_names_the_stage():
    receiver = bc.receiver("ofdm")
    data, messages = receive(receiver, signals.gaussian(np.random.default_rng(0), 300_000))
    assert data == b""
    assert {each.get("stage") for each in messages} <= {"signal", "timing"}
    assert receiver.status()["failure"]
    assert receiver.status_line().endswith("level 0 dB, 0 packets, 0 lost")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["wifi-ht"], "carries no packets"), (["ofdm", 0], "rx is 0"), (["ofdm", 1, -1], "is -1")],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        bc.receiver(*arguments)
