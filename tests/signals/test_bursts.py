"""What `blindchan rx` says of a recording with several bursts."""

import json

import matplotlib.image
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import gr_blindchan as bc
from gr_blindchan._guard_search import likeliest_guard_len
from gr_blindchan.cli.main import main
from gr_blindchan.cli.rx_report import why_not_decoded
from gr_blindchan.recordings import open_recording
from support import impairments, real_scores, signals

FORMAT = bc.load_waveform("wifi-legacy").format
FLAGS = ["--waveform=wifi-legacy", "--sample-rate=20M"]
BLOCKS, GAP, OFFSETS = 30, 900, [40e3, -75e3, 10e3]
STARTS = GAP + np.arange(3) * (80 * BLOCKS + GAP)


def three_bursts(constellations=("qpsk",) * 3):
    """Each with its own channel and offset."""
    rng, parts, sent = np.random.default_rng(1), [np.zeros(GAP)], []
    for name, offset in zip(constellations, OFFSETS, strict=True):
        sent.append(signals.random_symbols(rng, FORMAT.replace(constellation=name), BLOCKS))
        samples = np.pad(signals.modulate(rng, FORMAT, sent[-1]), (0, GAP))
        echoed = signals.propagate(rng, samples, [1, 0.4 * np.exp(7j * rng.random())])[0]
        parts.append(impairments.frequency_offset(echoed, offset / 20e6))
    samples = np.concatenate(parts)
    return (samples + 0.02 * signals.gaussian(rng, len(samples))).astype(np.complex64), sent


@pytest.fixture
def capture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    three_bursts()[0].tofile("capture.cf32")
    return tmp_path


@pytest.mark.parametrize("names", [("qpsk",) * 3, ("qam64", "bpsk", "8psk")])
def test_the_report_places_each_burst_in_the_recording_and_in_the_symbols(capture, names):
    samples, sent = three_bursts(names)
    samples.tofile("capture.cf32")
    flags = [*FLAGS, "--symbols=s.cf32", "--report=r.json", "--plot=p.png"]
    assert (
        main(["rx", "capture.cf32", *flags, *["--constellation=AUTO"] * (len(set(names)) > 1)]) == 0
    )
    bursts = json.loads((capture / "r.json").read_text())["bursts"]
    symbols = np.fromfile("s.cf32", np.complex64)
    assert tuple(burst["constellation"] for burst in bursts) == names
    for burst, start, offset, data in zip(bursts, STARTS, OFFSETS, sent, strict=True):
        ((first, count),) = burst["data_runs"]
        assert (burst["locked"], count) == (True, BLOCKS)
        assert start - 16 <= burst["first_sample"] + 80 * first <= start
        assert burst["frequency_offset_hz"] == pytest.approx(offset, abs=1e3)
        got = symbols[burst["first_symbol"] + 48 * first :][: data.size]
        assert burst["mer_db"] == pytest.approx(signals.mer_db(got, data, 8), abs=1)
        assert burst["mer_db"] > 30
    assert matplotlib.image.imread("p.png").shape[:2] == (1050, 1000)


def test_annotations_beside_a_raw_file_are_its_metadata(capture):
    for _ in range(2):  # the second run finds the first one's file beside its input
        assert main(["rx", "capture.cf32", *FLAGS, "--annotations=capture.sigmf-meta"]) == 0
    recording = open_recording("capture.sigmf-meta")
    assert recording.sample_rate == 20e6
    assert np.array_equal(recording.read()[0], three_bursts()[0])
    annotations = json.loads((capture / "capture.sigmf-meta").read_text())["annotations"]
    for each, start, offset in zip(annotations, STARTS, OFFSETS, strict=True):
        assert each["core:sample_start"] == pytest.approx(start, abs=16)
        assert each["core:sample_count"] == pytest.approx(80 * BLOCKS, abs=80)
        assert each["core:freq_upper_edge"] == pytest.approx(offset + 26.5 / 64 * 20e6, abs=1e3)
        assert each["core:label"].startswith("qpsk 3")


def test_annotations_keep_a_recordings_own_metadata_and_never_replace_it(capture):
    (capture / "capture.cf32").rename("r.sigmf-data")
    theirs = {"core:sample_start": 5000, "core:label": "mine"}
    metadata = {
        "global": {"core:datatype": "cf32_le", "core:sample_rate": 20e6, "core:author": "me"},
        "captures": [{"core:sample_start": 0, "core:frequency": 2412e6}],
        "annotations": [theirs],
    }
    (capture / "r.sigmf-meta").write_text(json.dumps(metadata))
    command = ["rx", "r.sigmf-meta", "--waveform=wifi-legacy", "--center=2412M"]
    assert main([*command, "--annotations=r.sigmf-meta"]) == 2
    assert main([*command, "--annotations=new.sigmf-meta"]) == 0
    written = json.loads((capture / "new.sigmf-meta").read_text())
    assert written["global"].items() >= metadata["global"].items()
    assert written["annotations"][2] == theirs
    assert written["annotations"][0]["core:freq_lower_edge"] == pytest.approx(2403.76e6, abs=1e4)
    assert open_recording("new.sigmf-meta").length == open_recording("r.sigmf-meta").length


def test_a_burst_that_does_not_decode_is_named(capture, capfd):
    three_bursts(["qpsk", "qam256", "qpsk"])[0].tofile("capture.cf32")
    assert main(["rx", "capture.cf32", *FLAGS]) == 0
    output, warning = capfd.readouterr()
    assert "2 of 3 bursts locked" in output
    assert "in 1 of 3 bursts came out with no lock" in warning
    three_bursts(["qam256", "qam256", "qpsk"])[0].tofile("capture.cf32")
    assert main(["rx", "capture.cf32", *FLAGS]) == 1
    assert "--constellation auto" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("bursts", "is_decoded"),
    [
        ([(17, 12), *[(7, 0)] * 20], True),  # one frame among short acknowledgements
        ([(7, 0)] * 20, False),
        ([(17, 12), (200, 0)], False),
        ([(200, 60)], False),
    ],
)
def test_the_verdict_excuses_only_preambles_and_short_bursts(bursts, is_decoded):
    listed = [{"blocks": n, "data_blocks": d, "locked": d > 0, "failure": ""} for n, d in bursts]
    assert (not why_not_decoded(listed)) == is_decoded


@pytest.mark.parametrize(("strangers", "is_decoded"), [(5, True), (30, False)])
def test_with_auto_the_verdict_allows_for_bursts_that_nothing_receives(strangers, is_decoded):
    listed = [{"blocks": 40, "data_blocks": 35, "locked": True, "failure": ""}]
    listed += [{"blocks": 30, "data_blocks": 0, "locked": False, "failure": ""}] * strangers
    assert why_not_decoded(listed)
    assert (not why_not_decoded(listed, finds_constellation=True)) == is_decoded


def test_tags_and_messages_mark_each_burst_and_its_data():
    names = ("qam16", "bpsk", "qpsk")
    graph, sink, store = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    demodulator = bc.link_demodulator(FORMAT, constellation="auto")
    graph.connect(blocks.vector_source_c(three_bursts(names)[0]), demodulator, sink)
    graph.msg_connect(demodulator, "bursts", store, "store")
    graph.run()

    def tagged(key):
        tags = (tag for tag in sink.tags() if str(tag.key) == key)
        return [(tag.offset / 48, pmt.to_python(tag.value)) for tag in tags]

    places = [0, BLOCKS, 2 * BLOCKS]
    assert [place for place, _ in tagged("blindchan_sync")] == places
    firsts = [value["first_sample"] for _, value in tagged("blindchan_sync")]
    assert firsts == pytest.approx(STARTS - 8, abs=2)
    data = [(at, value["constellation"]) for at, value in tagged("blindchan_data") if value["data"]]
    assert data == list(zip(places, names, strict=True))
    messages = [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]
    assert [(each["first_block"], each["constellation"]) for each in messages] == data


def test_a_center_that_lets_the_filter_cut_the_signal_is_corrected(tmp_path, capfd):
    np.save(tmp_path / "in.npy", real_scores.dab_recording(np.random.default_rng(0), 20, 1)[0])
    command = ["rx", f"{tmp_path}/in.npy", "--waveform=dab", "--sample-rate=2.4M"]
    main([*command, "--center=-50k"])
    assert "give --center=120000" in capfd.readouterr().err
    assert main([*command, "--center=100k"]) == 0
    assert "--center" not in capfd.readouterr().err


@pytest.mark.parametrize("guard_len", [512, 256, 128, 64])
def test_the_guard_is_found_at_3_db_after_a_long_silence_and_under_a_tone(guard_len):
    rng, waveform = np.random.default_rng(guard_len), bc.load_waveform("dvbt-2k")
    fmt = waveform.format.replace(guard_len=guard_len)
    sent = signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, 60))
    samples = signals.propagate(rng, np.pad(sent, (130_000, 0)), [1, *[0] * 40, 0.5], 3)[0]
    samples += 0.5 * np.exp(0.3j * np.arange(len(samples)))
    assert likeliest_guard_len(waveform, lambda first, count: samples[first:][:count]) == guard_len


def test_a_given_guard_or_constellation_is_not_searched():
    waveform = bc.load_waveform("DVBT_8K")
    assert (waveform.guard_lens, waveform.finds_constellation) == ((2048, 1024, 512, 256), True)
    assert bc.load_waveform(json.loads(json.dumps(waveform.to_dict()))) == waveform
    given = bc.load_waveform(waveform, guard_len=256, constellation="QPSK")
    assert (given.guard_lens, given.finds_constellation) == ((), False)
    with pytest.raises(ValueError, match="must know its constellation"):
        bc.receiver(bc.load_waveform("ofdm", constellation="auto"))
