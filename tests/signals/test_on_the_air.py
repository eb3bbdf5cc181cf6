"""Whole captures and broadcast signals, each beside a receiver that knows more than ours."""

import numpy as np
import pytest

import gr_blindchan as bc
from gr_blindchan.cli.main import main
from support import broadcasts, impairments, real_scores
from support.streams import run_stream

needs_captures = pytest.mark.skipif(
    not real_scores.UNCUT.is_dir(), reason=f"there are no recordings in {real_scores.UNCUT}"
)


def assert_within(score, loss_db):
    assert score.reception.status == 0, score.reception.message
    assert score.mer_db >= score.yardstick_db - loss_db, score.name
    assert (score.missing, score.unmarked) == (0, 0), score.name


@needs_captures
@pytest.mark.parametrize("name", real_scores.WIFI_CAPTURES)
def test_every_long_wifi_frame_reaches_the_preamble_receiver(name):
    scored = real_scores.wifi_capture(name)
    assert sum(len(frame.symbols) >= 8 for frame, _ in scored) >= 10
    for frame, score in scored:
        if len(frame.symbols) >= 8:
            assert_within(score, 0)
        elif not score.missing and not score.unmarked:
            assert score.mer_db > 15, f"{score.name} is locked and wrong"


@needs_captures
def test_all_four_pluto_bursts():
    scores = real_scores.pluto()
    assert len(scores) == 4
    for score in scores:
        assert_within(score, 0)


@needs_captures
def test_freedv_from_its_audio():
    score = real_scores.freedv()
    assert (score.reception.status, score.missing) == (0, 0)
    assert score.mer_db >= score.yardstick_db


@needs_captures
def test_lte_gets_no_lock():
    got = real_scores.lte("qpsk")
    assert got.status == 1
    assert not any(burst["locked"] for burst in got.bursts)


@pytest.mark.parametrize(
    ("mode", "constellation", "guard_share", "told"),
    [
        ("2k", "qpsk", 32, False),
        ("2k", "qam16", 4, True),
        ("2k", "qam64", 8, False),
        ("8k", "qam64", 16, True),
    ],
)
def test_dvbt_is_within_1_5_db_of_a_known_channel(mode, constellation, guard_share, told):
    score = real_scores.dvbt(mode, constellation, guard_share=guard_share, count=34, told=told)
    assert_within(score, 1.5)
    assert score.reception.report["mer_db"] == pytest.approx(score.mer_db, abs=1.5)


@pytest.mark.parametrize("mode", ["2k", "8k"])
def test_the_dvbt_waveforms_name_just_the_places_of_gr_dtvs_pilots(mode):
    fmt, _, cells = broadcasts.dvbt(np.random.default_rng(0), mode, "qam16", 4, 4)
    places = np.array(fmt.occupied_carriers)[np.any(abs(cells.imag) < 0.01, axis=0)]
    assert places.tolist() == fmt.scattered_pilots


@pytest.mark.parametrize("snr_db", [10, 25])
def test_dab_is_as_good_as_differential_detection_and_loses_no_block(snr_db):
    score, errors, plain_errors = real_scores.dab(snr_db)
    assert_within(score, 0)
    assert errors <= plain_errors


@pytest.mark.parametrize("gaps", [False, True])
def test_ofdm_tx_with_its_sync_words_is_within_2_db_of_a_known_channel(gaps):
    assert_within(real_scores.ofdm_tx(gaps), 2)


@pytest.mark.parametrize(
    "changes",
    [
        {"constellation": "8psk"},
        {"constellation": "qam256"},
        {"differential": True},
        {"differential": True, "phase_step": 45},
        {"differential": True, "phase_step": 45, "constellation": "bpsk"},
        {"differential": True, "constellation": "8psk"},
    ],
    ids=str,
)
def test_a_file_crosses_with_each_modulation(changes, tmp_path):
    rng, waveform = np.random.default_rng(2), bc.load_waveform("ofdm", **changes)
    message = rng.integers(0, 256, 5000, np.uint8)
    sent = run_stream(message, bc.transmitter(waveform))[0]
    paths = [0.3, 2.6], [1, 0.4j]
    options = {"snr_db": 38, "frequency": 0.004, "before": 300, "after": 300}
    np.save(tmp_path / "in.npy", impairments.receive(rng, sent / sent.std(), paths, **options))
    flags = [
        f"--{key.replace('_', '-')}" + f"={value}" * (value is not True)
        for key, value in changes.items()
    ]
    assert main(["rx", str(tmp_path / "in.npy"), *flags, f"--output={tmp_path}/out"]) == 0
    assert (tmp_path / "out").read_bytes() == message.tobytes()
