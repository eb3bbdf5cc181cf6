"""Files as other programs write them give the clean file's samples."""

import argparse
import struct
import warnings

import numpy as np
import pmt
import pytest
from gnuradio import gr
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_blindchan as bc
from gr_blindchan.cli.main import main
from gr_blindchan.cli.recording_options import add_recording_arguments, open_source
from gr_blindchan.recordings import open_recording
from support import foreign_recordings as foreign
from support import recordings as save
from support.packets import sample_file
from support.signals import gaussian
from support.streams import run_stream

SAMPLES = save.on_8_bit_grid(gaussian(np.random.default_rng(1), 1, 300))


def opened(arguments):
    parser = argparse.ArgumentParser()
    add_recording_arguments(parser)
    return open_source(parser.parse_args(map(str, arguments))).recording


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("form", foreign.FORMS)
def test_every_form_gives_the_samples_exactly(tmp_path, form):
    recording = opened(foreign.FORMS[form](tmp_path, SAMPLES))
    assert np.array_equal(recording.read(), SAMPLES)
    assert np.array_equal(recording.read(skip=130, count=99), SAMPLES[:, 130:229])
    assert (recording.discontinuities, recording.is_real) == ([], False)
    if form in foreign.TWO_MEGAHERTZ:
        assert recording.sample_rate == 2e6
    if form in ("gqrx", "SatDump", "rtl_433", "sdriq"):
        assert recording.frequency == 433.92e6


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 0, 2), (2, 0, 1), (1, 2, 0)])
def test_real_arrays_of_several_antennas(tmp_path, axes):
    samples = np.vstack([SAMPLES, -SAMPLES, 1j * SAMPLES])
    paths = save.npy(tmp_path, samples, lambda x: foreign.columns(x).transpose(axes))
    assert np.array_equal(open_recording(paths).read(), samples)


def test_one_column_of_text_is_real(tmp_path):
    recording = open_recording(foreign.text(tmp_path, SAMPLES, row="{n},{i}", top="n,volts\n"))
    assert recording.is_real
    assert np.array_equal(recording.read(), SAMPLES.real)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,2\n3,4\n5,\n7,8\n9,0\n", "line 3 of .* is '5,'"),
        ("1,\n3,4\n5,6\n7,8\n", "line 1 of"),
        ("1,2\n3,4\nN/A,N/A\n7,8\n9,0\n1,1\n", "line 3 of"),
        ("Q,I\nn/a,2\n" + "3,4\n" * 9, "line 2 of .* is 'n/a,2'"),
        ("1,234;5\n" * 9, "thousands or decimals"),
        ("1.234;5\n" * 9, "thousands or decimals"),
        ("1,2\n3,(4)\n" * 9, r"line 2 of .* is '3,\(4\)'"),
        ("0,25\n-0,5\n" * 9, "two columns, or one with decimal commas"),
        ("1,5,3\n2,4,1\n" * 9, "3 columns of real numbers"),
        ("mag,phase\n" + "1,2\n" * 9, "a column of phases"),
        ("Dear reader,\nhello.\n", "no columns of numbers"),
    ],
)
def test_text_that_could_be_misread_is_refused(tmp_path, content, cause):
    (tmp_path / "r.csv").write_text(content)
    with pytest.raises(ValueError, match=cause):
        open_recording(tmp_path / "r.csv")


@pytest.mark.parametrize("blank", [" ", "\N{NO-BREAK SPACE}", "\N{NARROW NO-BREAK SPACE}"])
def test_thousands_apart_by_blanks_hide_no_column(tmp_path, blank):
    (tmp_path / "r.csv").write_text(f"339;-1{blank}178,5\n" * 9, encoding="utf-8")
    assert open_recording(tmp_path / "r.csv").read().tolist() == [[339 - 1178.5j] * 9]


def test_a_footer_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="no sample from line 301 on"):
        recording = open_recording(foreign.text(tmp_path, SAMPLES, end="End of data\n"))
    assert np.array_equal(recording.read(), SAMPLES)


@pytest.mark.parametrize("stated", [400_000, 0x7FFFF000, 0xFFFFFFFF])
@pytest.mark.parametrize("end", [b"", b"LIST\4\0\0\0INFO"])
def test_a_wav_past_4_gib(tmp_path, stated, end):
    (path,) = foreign.edited_wav(tmp_path, SAMPLES, size=stated)
    size = 2**32 + 400_000
    with open(path, "r+b") as file:  # sparse
        file.seek(44 + size - 4)
        file.write(struct.pack("<hh", 16384, -16384) + end * (stated == 400_000))
    recording = open_recording(path)
    assert recording.length == size // 4
    assert recording.read(skip=size // 4 - 1)[0, 0] == 0.5 - 0.5j


@pytest.mark.parametrize(
    ("key", "values", "breaks"),
    [
        ("core:frequency", [1e9, 1e9, 1e9], []),
        ("core:frequency", [1e9, None, 2e9], [200]),
        ("core:global_index", [5000, 5100, 5200], []),
        ("core:global_index", [2**60, 2**60 + 101, 2**60 + 201], [100]),
        ("core:global_index", [None, 100, 900], [200]),
        ("core:datetime", [f"2024-01-02T03:04:{s}Z" for s in ("05.9", "06.0", "06.1")], []),
        ("core:datetime", [f"2024-01-02T03:04:{s}Z" for s in ("05", "35", "35")], [100]),
    ],
)
def test_what_breaks_sigmf_captures(tmp_path, key, values, breaks):
    captures = [{"core:sample_start": 100 * n, key: value} for n, value in enumerate(values)]
    recording = open_recording(save.sigmf(tmp_path, SAMPLES, captures=captures))
    assert recording.discontinuities == breaks
    assert np.array_equal(recording.read(), SAMPLES)


def tag(offset, key, value):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


@pytest.mark.parametrize("detached", [False, True])
def test_what_breaks_file_meta_segments(tmp_path, detached):
    def time(sample):
        return pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(sample / 2e6))

    tags = [
        *(tag(n, "rx_time", time(n + 3 * (n >= 100))) for n in (0, 50, 100)),
        tag(0, "rx_freq", pmt.from_double(1e9)),
        tag(150, "other", pmt.PMT_T),
        tag(200, "rx_freq", pmt.from_double(2e9)),
    ]
    recording = open_recording(foreign.file_meta(tmp_path, SAMPLES, detached, tags=tags))
    assert (recording.discontinuities, recording.frequency) == ([100, 200], 1e9)
    assert np.array_equal(recording.read(), SAMPLES)


@pytest.mark.parametrize("detached", [False, True])
def test_a_file_meta_sink_that_was_killed(tmp_path, detached):
    (path,) = foreign.file_meta(tmp_path, SAMPLES, detached)
    headers = path.with_suffix(".dat.hdr") if detached else path
    before, key, after = headers.read_bytes().rpartition(b"bytes\x0b")
    headers.write_bytes(before + key + bytes(8) + after[8:])
    assert np.array_equal(open_recording(path).read(), SAMPLES)


@pytest.fixture(scope="module")
def transfer():
    data = sample_file(20_000)
    return data, run_stream(data, bc.transmitter("ofdm"))[0][None]


def many_captures(folder, samples):
    starts = range(0, samples.shape[1], 8192)
    return save.sigmf(folder, samples, captures=[{"core:sample_start": s} for s in starts])


@pytest.mark.parametrize(
    "write", [many_captures, foreign.file_meta, foreign.FORMS["parts in SigMF"]]
)
def test_no_packet_is_lost_at_a_boundary(tmp_path, transfer, write):
    data, samples = transfer
    assert main(["rx", *map(str, write(tmp_path, samples)), f"--output={tmp_path}/out"]) == 0
    assert (tmp_path / "out").read_bytes() == data


def test_parts_given_as_antennas_get_a_hint(tmp_path, transfer):
    samples = transfer[1][0, 2000:82_000]
    spur = 0.3 * np.exp(0.7j * np.arange(len(samples))) + 0.1
    with pytest.warns(UserWarning, match="do not look like antennas.*give --join"):
        open_recording(save.raw(tmp_path, (samples + spur).reshape(2, -1)))


@pytest.mark.filterwarnings("error::UserWarning")
def test_weak_antennas_that_start_with_noise_get_none(tmp_path, transfer):
    signal = np.pad(transfer[1][0, :40_000], (100_000, 0))
    antennas = np.stack([signal, np.convolve(signal, [0, 0, 0.6j, 0, 0.8])[:-4]])
    noise = 0.5 * gaussian(np.random.default_rng(2), *antennas.shape)  # 6 dB above the signal
    assert open_recording(save.raw(tmp_path, antennas + noise)).channels == 2


def test_parts_in_the_order_of_the_alphabet_get_a_warning(tmp_path):
    paths = [foreign.named(tmp_path, SAMPLES, f"r{n}.cf32")[0] for n in (1, 10, 2)]
    with pytest.warns(UserWarning, match="10 comes before 2"):
        assert open_recording(paths, join=True).length == 900


def test_unlike_parts_are_not_joined(tmp_path):
    paths = [*save.wav(tmp_path, SAMPLES), *save.sigmf(tmp_path, SAMPLES)]
    with pytest.raises(ValueError, match="stores samples unlike"):
        open_recording(paths, join=True)


def read_or_explain(arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            assert opened(arguments).read(count=1000).dtype == np.complex64
        except ValueError as error:
            assert "; " in str(error), "it has no remedy"


DAMAGED_FORMS = [
    *("sdriq", "meta inline", "meta by its headers", "csv with a heading", "csv quoted"),
    *("tsv in UTF-16", "savetxt", "mat struct", "mat v7.3", "npz", "npy of records", "raw .gz"),
    *("archive bz2", "sigmf wrapped", "sigmf quoted", "wav with a chunk last", "parts in WAV"),
]


@pytest.mark.parametrize("form", DAMAGED_FORMS)
def test_a_damaged_file_gives_a_cause_or_a_result(tmp_path, form):
    arguments = foreign.FORMS[form](tmp_path, SAMPLES[:, :150])
    whole = arguments[0].read_bytes()
    places = st.integers(0, min(len(whole), 200) - 1) | st.integers(0, len(whole) - 1)
    pieces = st.binary(min_size=1, max_size=4) | st.sampled_from([b"\xff" * 8, bytes(8), b'",\n'])

    @given(st.lists(st.tuples(places, pieces), max_size=3), st.none() | places)
    def check(changes, end):
        data = bytearray(whole)
        for place, piece in changes:
            data[place : place + len(piece)] = piece
        arguments[0].write_bytes(data[:end])
        read_or_explain(arguments)

    check()


@settings(max_examples=100)
@given(st.lists(st.text('0123456789.,;-+eij()" \t#', max_size=12), max_size=12))
def test_any_text_gives_a_cause_or_a_result(tmp_path_factory, lines):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(lines))
    read_or_explain([path])
