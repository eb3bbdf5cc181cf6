"""`blindchan tx --repeat`, and `rx` that fills its holes from the copies."""

import hashlib
import json
import subprocess
from pathlib import Path

import numpy as np
import pmt
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_blindchan as bc
from gr_blindchan.cli.byte_store import ByteRanges
from gr_blindchan.cli.main import main
from support import packets, signals
from support.flowgraph import make_tag
from support.packets import sample_file
from support.streams import run_stream

FILE = sample_file(96 * 200 + 7)
BLOCKS_PER_PACKET = 108 / 13


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def copies_of(content, count, *options):
    """[copy, block, sample]"""
    Path("file").write_bytes(content)
    assert main(["tx", "file", "--output", "sent.cf32", "--repeat", str(count), *options]) == 0
    return np.fromfile("sent.cf32", np.complex64).reshape(count, -1, 80)


def without_packet(blocks, number):
    """Negates a block in the middle of one of the first 21, which leaves the lock alone."""
    blocks = blocks.copy()
    blocks[(11 * 20 + 108 * number + 54) // 13] *= -1
    return blocks


def late_and_lossy(copies):
    """It misses the first 40% of a copy, and one packet in twenty of the rest."""
    rng = np.random.default_rng(1)
    blocks = copies.reshape(-1, 80)[int(0.4 * copies.shape[1]) :].copy()
    blocks[rng.random(len(blocks)) < 0.05 / BLOCKS_PER_PACKET] *= -1
    return (blocks.ravel() + 0.01 * signals.gaussian(rng, blocks.size)).astype(np.complex64)


def receive(*parts, options=()):
    np.concatenate([part.ravel() for part in parts]).tofile("air.cf32")
    status = main(["rx", "air.cf32", "--output", "out", "--report", "report.json", *options])
    return status, Path("out").read_bytes(), json.loads(Path("report.json").read_text())


def test_a_late_receiver_with_loss_gets_the_whole_file():
    copies = copies_of(FILE, 5)
    assert receive(late_and_lossy(copies[:1]))[2]["lost_packets"] > 80
    status, data, report = receive(late_and_lossy(copies))
    assert (status, data, report["losses"], report["matches_digest"]) == (0, FILE, [], True)
    assert (report["packets"], report["bytes"]) == (201, len(FILE))
    assert report["copies"] >= 3


def test_pipes_on_both_sides_and_an_end_while_the_input_stays_open():
    command = "blindchan tx - --repeat 6 --output -".split()
    sent = subprocess.run(command, input=FILE, capture_output=True, check=True).stdout
    late_and_lossy(np.frombuffer(sent, np.complex64).reshape(6, -1, 80)).tofile("air.cf32")
    with subprocess.Popen(
        ["cat", "air.cf32", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as air:
        command = "blindchan rx - --datatype cf32 --output -".split()
        result = subprocess.run(command, stdin=air.stdout, capture_output=True, timeout=60)
        air.terminate()
    assert (result.returncode, result.stdout) == (0, FILE), result.stderr


@pytest.mark.parametrize("count", [1, 2])
def test_a_file_that_differs_only_in_the_hole_is_not_mixed_in(count, capfd):
    first, second = copies_of(FILE, 2)
    other = copies_of(FILE[:500] + bytes([FILE[500] ^ 1]) + FILE[501:], count)
    status, data, report = receive(without_packet(first, 5), other)
    assert (status, report["losses"]) == (1, [[480, 96]])
    assert data == FILE[:480] + bytes(96) + FILE[576:]
    assert "second transfer" in capfd.readouterr().err
    assert receive(without_packet(first, 5), other, second)[:2] == (0, FILE)


def test_a_gap_that_hides_the_change_of_file_mixes_nothing():
    first, second = copies_of(FILE, 2)
    other = copies_of(sample_file(len(FILE), seed=1), 2)[0]
    spliced = first[:700], np.zeros(4000, np.complex64), other[1120:]
    status, data, _ = receive(*spliced)
    assert (status, data) == (1, FILE[: len(data)])
    assert len(data) > 4000
    assert receive(*spliced, second)[:2] == (0, FILE)


def test_a_plain_file_behind_a_gap_is_not_taken_for_the_rest():
    first = copies_of(FILE, 2)[0]
    other = copies_of(sample_file(len(FILE), seed=1), 1)[0]
    status, data, _ = receive(first[:700], np.zeros(4000, np.complex64), other[1120:1500])
    assert (status, data) == (1, FILE[: len(data)])
    assert len(data) > 7000


def test_coded_copies_fill_dropouts():
    blocks = copies_of(FILE, 3, "--code", "2/3").reshape(-1, 80)[1000:]
    blocks[np.arange(len(blocks)) % 700 < 35] = 0
    Path("coded.json").write_text(json.dumps(bc.load_waveform("ofdm", code="2/3").to_dict()))
    status, data, report = receive(blocks, options=["--waveform", "coded.json"])
    assert (status, data, report["copies"]) == (0, FILE, 3)


def test_holes_that_no_copy_fills_are_reported():
    first, second = copies_of(FILE, 2)
    status, data, report = receive(
        without_packet(without_packet(first, 2), 9), without_packet(second, 9)
    )
    assert (status, report["losses"], report["copies"]) == (1, [[864, 96]], 2)
    assert data == FILE[:864] + bytes(96) + FILE[960:]


@pytest.mark.parametrize("content", [b"x", FILE[:96], FILE[:4096]], ids=len)
def test_short_files(content):
    first, second = copies_of(content, 2)
    assert receive(first[19:], second)[:2] == (0, content)


def test_a_false_label_fails_the_digest(capfd):
    tag = make_tag(0, "blindchan_transfer", pmt.from_uint64(5))
    assert receive(run_stream(FILE, bc.transmitter("ofdm"), tags=[tag])[0])[0] == 1
    assert "does not match the sender's digest" in capfd.readouterr().err


def test_the_label_on_air_is_as_documented():
    digest = int.from_bytes(hashlib.sha256(FILE).digest()[:4])
    fmt = bc.load_waveform("ofdm").format
    for is_last, copy in enumerate(copies_of(FILE, 2)):
        count = 1 << 47 | is_last << 46 | digest << 14
        expected = packets.symbols_of(fmt, packets.filler(packets.IDLE, 0, count, 96))[0]
        found = np.fft.fft(copy[0, 16:])[fmt.data_slots]
        assert np.allclose(found / abs(found), expected, atol=1e-4)


def test_one_copy_is_a_plain_transfer():
    plain = run_stream(FILE, bc.transmitter("ofdm"))[0]
    assert np.array_equal(copies_of(FILE, 1).ravel(), plain)


RANGES = st.tuples(st.integers(0, 30), st.integers(1, 8))


@given(st.lists(RANGES), RANGES)
def test_byte_ranges_match_a_set(added, asked):
    ranges, present = ByteRanges(), set()
    for start, size in added:
        ranges.add(start, start + size)
        present |= set(range(start, start + size))
    holes = ranges.holes(asked[0], sum(asked))
    assert all(start < end for start, end in holes)
    missing = [byte for hole in holes for byte in range(*hole)]
    assert missing == sorted(set(range(asked[0], sum(asked))) - present)
    start, end = ranges.run_from(asked[0])
    assert start == min((byte for byte in present if byte >= asked[0]), default=asked[0])
    assert set(range(start, end)) <= present and end not in present
