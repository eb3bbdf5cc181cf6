import argparse
import os
import threading
import tracemalloc

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from hypothesis import given
from hypothesis import strategies as st

from gr_blindchan.cli.recording_options import add_recording_arguments, open_source
from gr_blindchan.recordings import open_recording, recording_source
from support import recordings as save
from support.flowgraph import data_of, tags_named
from support.signals import gaussian


def noise(antennas=2, length=1000):
    return save.on_8_bit_grid(gaussian(np.random.default_rng(1), antennas, length))


def stream(source, chunk=10_000_000):
    graph = gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in range(source.recording.channels)]
    for port, sink in enumerate(sinks):
        graph.connect((source, port), sink)
    graph.run(chunk)
    return sinks


@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize("form", save.FORMS)
def test_every_form_gives_the_samples_exactly(tmp_path, form, antennas):
    samples = noise(antennas)
    parser = argparse.ArgumentParser()
    add_recording_arguments(parser)
    args = parser.parse_args(map(str, save.FORMS[form](tmp_path, samples)))
    recording = open_source(args).recording
    assert np.array_equal(recording.read(), samples)
    assert np.array_equal(recording.read(skip=7, count=100), samples[:, 7:107])


def test_small_values_in_offset_binary_keep_their_low_bits(tmp_path):
    samples = np.array([[1 - 2j, 3 + 0j]]) / 2**31
    assert np.array_equal(open_recording(save.sigmf(tmp_path, samples, "cu32_be")).read(), samples)


@given(
    starts=st.sets(st.integers(1, 999), max_size=4),
    header=st.integers(0, 9),
    skip=st.integers(0, 999),
    count=st.none() | st.integers(1, 1200),
    offset=st.sampled_from([0, 5000]),
)
def test_captures_become_tags_on_their_samples(
    tmp_path_factory, starts, header, skip, count, offset
):
    folder, samples, starts = tmp_path_factory.mktemp("captures"), noise(), sorted(starts)
    captures = [
        {"core:sample_start": offset + s, "core:header_bytes": header, "core:global_index": 2 * s}
        for s in [0, *starts]
    ]
    paths = save.sigmf(
        folder, samples, "ci16_le", captures=captures, fields={"core:offset": offset}
    )
    pieces = np.split(save.stored(samples, "ci16_le"), starts)
    (folder / "r.sigmf-data").write_bytes(b"".join(b"h" * header + p.tobytes() for p in pieces))

    wanted = samples[:, skip:][:, :count]
    sinks = stream(recording_source(open_recording(paths), skip, count))
    for sink, row in zip(sinks, wanted, strict=True):
        assert np.array_equal(data_of(sink), row)
        tags = tags_named(sink, "rx_time")
        assert [t.offset for t in tags] == [s - skip for s in starts if 0 < s - skip < len(row)]
        for tag in tags:
            sample = tag.offset + skip
            gaps = starts.index(sample) + 1
            assert sum(pmt.to_python(tag.value)) == pytest.approx(sample / 1e6 + gaps, abs=1e-9)


def test_a_stream_longer_than_its_buffers_keeps_order_and_tags(tmp_path):
    samples = noise(2, 600_000)
    captures = [{"core:sample_start": s, "core:frequency": s} for s in (0, 32768, 555_555)]
    source = recording_source(
        open_recording(save.sigmf(tmp_path, samples, "ci8", captures=captures))
    )
    sinks = stream(source)
    assert np.array_equal(data_of(sinks[1]), samples[1])
    assert [tag.offset for tag in tags_named(sinks[1], "rx_time")] == [32768, 555_555]


def test_memory_does_not_grow_with_the_file(tmp_path):
    with open(tmp_path / "long.cs16", "wb") as file:
        file.truncate(200_000_000)
    source, graph = recording_source(open_recording(tmp_path / "long.cs16")), gr.top_block()
    graph.connect(source, blocks.null_sink(gr.sizeof_gr_complex))
    tracemalloc.start()
    graph.run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert source.done == 50_000_000
    assert peak < 20_000_000


def test_a_pipe_may_cut_samples_anywhere(tmp_path):
    samples = noise()
    data = save.stored(samples, "ci16_le").tobytes() + b"odd"
    os.mkfifo(tmp_path / "pipe")

    def feed():
        with open(tmp_path / "pipe", "wb", buffering=0) as pipe:
            for start in range(0, len(data), 37):
                pipe.write(data[start : start + 37])

    threading.Thread(target=feed, daemon=True).start()
    with pytest.warns(UserWarning, match="cut short"):
        received = open_recording(tmp_path / "pipe", "cs16", channels=2).read(skip=300)
    assert np.array_equal(received, samples[:, 300:])


def test_antennas_of_unequal_length_end_together(tmp_path):
    paths = save.raw(tmp_path, noise())
    os.truncate(paths[1], 8 * 900)
    with pytest.warns(UserWarning, match="differ in length"):
        assert np.array_equal(open_recording(paths).read(), noise()[:, :900])


def test_captures_past_the_end_give_a_warning(tmp_path):
    captures = [{"core:sample_start": s, "core:frequency": s} for s in (0, 2000)]
    paths = save.sigmf(tmp_path, noise(), captures=captures)
    with pytest.warns(UserWarning, match="ends before its capture at sample 2000"):
        assert np.array_equal(open_recording(paths).read(), noise())


def test_a_file_that_shrinks_ends_the_stream_with_an_error(tmp_path):
    (path,) = save.raw(tmp_path, noise(1))
    source = recording_source(open_recording(path))
    os.truncate(path, 80)
    stream(source)
    assert "ended while it was read" in str(source.error)


def test_an_archive_is_read_in_place_whatever_its_paths(tmp_path, monkeypatch):
    inner = tmp_path / "inner"
    inner.mkdir()
    monkeypatch.chdir(inner)
    paths = save.archive(inner, noise(), inside="../escaped")
    assert np.array_equal(open_recording(paths).read(), noise())
    assert sorted(tmp_path.rglob("*")) == [inner, *paths]
