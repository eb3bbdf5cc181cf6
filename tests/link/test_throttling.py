"""Acquisition or decoding that keeps failing is tried ever more rarely, and the status says so."""

import gzip
import json
import subprocess

import numpy as np
import pmt
import pytest

import gr_blindchan as bc
from support import signals
from support.flowgraph import data_of, make_tag, run_chain
from support.messages import bursts_of, run_receiver
from support.packets import sample_file
from support.streams import run_stream

FORMAT = bc.block_format()
WINDOW = 256  # blocks, as the receiver has by default


def undecodable(rng, count):
    """Gaussian symbols: their timing is plain, and no channel ever fits."""
    return rng.standard_normal((count, 2 * FORMAT.data_len)).view(complex) / np.sqrt(2)


def received(rng, symbols):
    return signals.propagate(rng, signals.modulate(rng, FORMAT, symbols), [1, 0.3j], 25)[0]


def test_a_signal_that_never_locks_gets_few_acquisitions():
    solves = []

    class counting(bc.estimator):
        def min_blocks(self):
            return 1

        def do_reset(self):
            pass

        def do_accumulate(self, *_):
            pass

        def do_solve(self):
            solves.append(1)
            return [1]

    bc.register_estimator("counting", lambda fmt, **given: counting("counting", fmt, **given))
    rng, windows = np.random.default_rng(0), 120
    block = bc.link_demodulator(FORMAT, "counting")
    run_chain(received(rng, undecodable(rng, windows * WINDOW)), block)
    assert 3 <= len(solves) < windows / 4
    assert block.status()["throttled"] and not block.status()["locked_blocks"]

    solves.clear()
    block = bc.link_demodulator(FORMAT, "counting", throttle=False)
    run_chain(received(rng, undecodable(rng, 40 * WINDOW)), block)
    assert len(solves) >= 40 and not block.status()["throttled"]


def test_data_that_follow_are_still_found():
    rng = np.random.default_rng(1)
    sent = signals.random_symbols(rng, FORMAT, 80 * WINDOW)
    block = bc.link_demodulator(FORMAT)
    (sink,) = run_chain(received(rng, np.vstack([undecodable(rng, 40 * WINDOW), sent])), block)
    assert signals.mer_db(data_of(sink)[-sent[-WINDOW:].size :], sent[-WINDOW:]) > 20
    assert not block.status()["throttled"]


CODED = bc.load_waveform("ofdm", code="1/2")
SKIPPED = "this burst was not tried"


def on_air(rng, bursts, gap=800):
    """Each at unit power, but for its own factor."""
    padded = [np.pad(np.ravel(burst), (gap, 0)) for burst in [*bursts, []]]
    heard = np.convolve(np.concatenate(padded), [1, 0.3j])
    return (heard + 0.05 * signals.gaussian(rng, len(heard))).astype(np.complex64)


def at_unit_power(samples):
    return np.ravel(samples) / np.sqrt(np.mean(abs(samples[samples != 0]) ** 2))


def junk(rng, blocks, fmt=FORMAT):
    symbols = signals.gaussian(rng, blocks, fmt.data_len)
    return at_unit_power(signals.modulate(rng, fmt, symbols))


def good(rng, blocks, fmt=FORMAT):
    return at_unit_power(signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, blocks)))


def demodulated(samples):
    block = bc.link_demodulator(FORMAT)
    (sink,) = run_chain(samples, block)
    assert len(data_of(sink)) == sum(each["blocks"] for each in block.bursts()) * FORMAT.data_len
    return block.bursts(), block.status()


def test_short_bursts_that_keep_failing_are_skipped_and_say_why():
    rng = np.random.default_rng(3)
    bursts, status = demodulated(on_air(rng, [junk(rng, 24) for _ in range(400)]))
    skipped = [burst["failure"] for burst in bursts if SKIPPED in burst["failure"]]
    assert len(bursts) >= 400 and 280 < len(skipped) < len(bursts) - 64
    assert all("do not fit the constellation" in failure for failure in skipped)
    assert status["throttled"] and not any(burst["locked"] for burst in bursts)


@pytest.mark.parametrize(("gain", "blocks"), [(2.5, 24), (1, 100), (1, 600)])
def test_a_burst_that_stands_out_from_them_is_tried_at_once(gain, blocks):
    rng = np.random.default_rng(4)
    sent = [*(junk(rng, 24) for _ in range(150)), gain * good(rng, blocks)]
    bursts, _ = demodulated(on_air(rng, sent))
    assert SKIPPED in bursts[-2]["failure"] and bursts[-1]["locked"]


def test_bursts_like_them_are_found_again_and_end_the_throttling():
    rng = np.random.default_rng(5)
    sent = [*(junk(rng, 24) for _ in range(100)), *(good(rng, 24) for _ in range(200))]
    bursts, status = demodulated(on_air(rng, sent))
    assert all(burst["locked"] for burst in bursts[-70:]) and not status["throttled"]


@pytest.mark.parametrize(("count", "every", "gap"), [(200, 20, 800), (80, 81, 1500 * 80)])
def test_no_burst_is_skipped_while_some_lock_or_there_is_time(count, every, gap):
    rng = np.random.default_rng(6)
    sent = [(junk if (number + 1) % every else good)(rng, 24) for number in range(count)]
    bursts, status = demodulated(on_air(rng, sent, gap))
    assert len(bursts) >= count and not any(SKIPPED in burst["failure"] for burst in bursts)
    assert not status["throttled"]


@pytest.mark.parametrize(
    ("source", "flags", "is_skipped"),
    [
        ("in.cf32", [], False),
        ("in.cf32.gz", [], False),
        ("in.cf32", ["--throttle"], True),
        ("-", [], True),
        ("-", ["--no-throttle"], False),
    ],
)
def test_rx_skips_nothing_in_a_file(source, flags, is_skipped, tmp_path):
    rng = np.random.default_rng(13)
    samples = on_air(rng, [*(junk(rng, 24) for _ in range(100)), good(rng, 24)])
    samples.tofile(tmp_path / "in.cf32")
    (tmp_path / "in.cf32.gz").write_bytes(gzip.compress(samples.tobytes(), 1))
    command = ["blindchan", "rx", source, "--datatype=cf32", "--report=report.json", *flags]
    said = subprocess.run(command, input=samples.tobytes(), cwd=tmp_path, capture_output=True)
    assert (tmp_path / "report.json").exists(), said.stderr
    last = json.loads((tmp_path / "report.json").read_text())["bursts"][-1]
    assert (SKIPPED in last["failure"], last["locked"]) == (is_skipped, not is_skipped)


def received_bytes(samples, chunk=None, **options):
    block = bc.receiver(CODED, **options)
    return run_stream(samples, block, chunk=chunk)[0].tobytes(), block.status()


def test_a_long_burst_that_locks_ends_the_throttling():
    rng = np.random.default_rng(12)
    sent = [*(junk(rng, 24) for _ in range(100)), good(rng, 300), good(rng, 24)]
    bursts, status = demodulated(on_air(rng, sent))
    assert SKIPPED in bursts[-3]["failure"] and bursts[-1]["locked"] and not status["throttled"]


@pytest.mark.parametrize("seed", range(4))
def test_a_transmitter_that_starts_again_with_the_right_code_loses_nothing(seed):
    rng, data = np.random.default_rng(seed), sample_file(5000)
    sent = at_unit_power(run_stream(data, bc.transmitter(CODED))[0])
    samples = 1.15 * on_air(rng, [good(rng, 18_000, CODED.format), sent], gap=8000)
    assert received_bytes(samples)[0] == data


@pytest.mark.parametrize("seed", range(4))
def test_a_lock_with_no_packet_throttles_the_decoder(seed):
    rng = np.random.default_rng(seed)
    got, status = received_bytes(on_air(rng, [good(rng, 20_000, CODED.format)]))
    assert (got, status["throttled"], status["stage"]) == (b"", True, "packets")


def test_a_resting_decoder_finds_the_packets_that_follow_with_no_gap():
    rng, data = np.random.default_rng(8), sample_file(200_000)
    sent = at_unit_power(run_stream(data, bc.transmitter(CODED))[0])
    samples = on_air(rng, [np.append(good(rng, 18_000, CODED.format), sent)])
    got, status = received_bytes(samples)
    # It rests for 20,480 blocks at most, which hold 6.5 bytes each.
    assert len(data) - 135_000 < len(got) < len(data) and data.endswith(got)
    assert not status["throttled"] and received_bytes(samples, 777)[0] == got
    assert received_bytes(samples, throttle=False)[0] == data


def test_a_resting_decoder_loses_nothing_of_a_signal_that_locks():
    rng, data = np.random.default_rng(9), sample_file(5000)
    sent = at_unit_power(run_stream(data, bc.transmitter(CODED))[0])
    assert received_bytes(on_air(rng, [junk(rng, 20_000, CODED.format), sent]))[0] == data


def test_messages_arrive_among_bursts_that_throttle_the_receiver():
    rng = np.random.default_rng(10)
    messages = [rng.bytes(150) for _ in range(3)]
    sent = []
    for burst in bursts_of(CODED, messages):
        blocks = len(burst) // CODED.format.total_len
        sent += [*(junk(rng, blocks, CODED.format) for _ in range(80)), at_unit_power(burst)]
    sent += sent[:80]
    block = bc.message_receiver(CODED)
    assert [message for message, _ in run_receiver(block, on_air(rng, sent))] == messages
    assert block.status()["throttled"] and SKIPPED in block.status()["failure"]


def test_messages_after_a_rest_have_their_place():
    rng = np.random.default_rng(11)
    messages = [rng.bytes(500) for _ in range(300)]
    bursts = [at_unit_power(burst) for burst in bursts_of(CODED, messages, gap=0)]
    sent = [good(rng, 18_000, CODED.format), *bursts]
    starts = dict(zip(messages, 800 + np.cumsum([len(each) for each in sent]), strict=False))
    got = run_receiver(bc.message_receiver(CODED), on_air(rng, [np.concatenate(sent)]))
    assert 30 < len(got) < 300 and [message for message, _ in got] == messages[-len(got) :]
    assert all(abs(facts["first_sample"] - starts[message]) < 16 for message, facts in got)


@pytest.mark.parametrize("chunk", [333, None])
@pytest.mark.parametrize(
    ("junk_blocks", "locks", "arrives"),
    [(0, False, True), (3000, True, True), (3000, False, False)],
)
def test_the_decoder_rests_only_while_it_has_no_lock_and_no_packet(
    junk_blocks, locks, arrives, chunk
):
    data = sample_file(50_000)
    first = undecodable(np.random.default_rng(2), junk_blocks).ravel()
    symbols = np.append(first, run_stream(data, bc.packet_encoder(FORMAT))[0]).astype(np.complex64)
    states = [(0, False), (len(first), True)][: 1 + locks]
    tags = [
        make_tag(offset, "blindchan_data", pmt.to_pmt({"data": is_data}))
        for offset, is_data in states
    ]
    got = run_stream(symbols, bc.packet_decoder(FORMAT), tags=tags, chunk=chunk)[0]
    assert got.tobytes() == (data if arrives else b"")
