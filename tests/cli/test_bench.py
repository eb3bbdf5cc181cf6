"""The benchmark's structure and its checks of what it timed. Never its speeds."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import gr_blindchan as bc
from gr_blindchan.benchmarks import _chains, _liquid, _pauses, _signals

LIQUID = "liquid/ofdmflexframesync"


@pytest.fixture
def bench(blindchan, tmp_path):
    def run(*arguments):
        ended = blindchan("bench", "--quick", *arguments, "--json", tmp_path / "bench.json")
        results = json.loads((tmp_path / "bench.json").read_text())["results"]
        return ended, {result["name"]: result for result in results}

    return run


def test_a_quick_run_decodes_everything_and_relates_it_to_the_stock_blocks(bench):
    ended, results = bench()
    assert ended.status == 0, ended.err
    assert {"stock/cma", "stock/fft_chain", "command/rx", "numpy/repetition"} < set(results)
    for waveform in "ofdm", "ofdm-zp", "sc-real", "sc-precoded", "sc-zp":
        assert results[f"receiver/{waveform}"]["versus"] == "stock/ofdm_rx"
        assert results[f"search/{waveform}"]["target"] == 5
        assert results[f"transmitter/{waveform}"]["versus"] == "stock/ofdm_tx"
    for name, result in results.items():
        assert result["correct"] and result["samples"] > 0 and result["cpu_rate"] > 0
        assert name.partition("/")[2] in ended.out
        if "versus" in result:
            expected = result["cpu_rate"] / results[result["versus"]]["cpu_rate"]
            assert result["ratio"] == pytest.approx(expected)


def test_receivers_are_also_related_to_liquid(bench):
    ended, results = bench("receiver/ofdm")
    if LIQUID not in results:
        pytest.skip("liquid-dsp is not installed")
    own = results["receiver/ofdm"]
    assert own["liquid_ratio"] == pytest.approx(own["cpu_rate"] / results[LIQUID]["cpu_rate"])
    assert own["meets_liquid_target"] == (own["liquid_ratio"] >= 2.5)
    assert "times liquid" in ended.out


def test_without_liquid_its_row_is_skipped_with_the_reason(bench, monkeypatch):
    monkeypatch.setattr(_liquid, "_LIBRARY", "libliquid-absent.so")
    monkeypatch.setattr(_liquid, "_library", _liquid._library.__wrapped__)
    ended, results = bench("receiver/ofdm")
    assert ended.status == 0 and "install libliquid-dev" in ended.out
    assert LIQUID not in results and "liquid_ratio" not in results["receiver/ofdm"]


def test_rounds_give_a_median_and_a_spread(bench):
    _, results = bench("kernel/mapper", "--rounds", 3)
    assert list(results) == ["kernel/mapper", "numpy/mapper"]
    low, middle, high = sorted(results["kernel/mapper"]["cpu_rates"])
    assert results["kernel/mapper"]["cpu_rate"] == middle
    assert results["kernel/mapper"]["spread"] == pytest.approx((high - low) / middle)


def test_the_scaling_measurements_in_markdown(bench):
    names = "stream/receiver/ofdm", "pause/*/periodic", "pause/*/ofdm", "*_len/periodic/*"
    ended, results = bench(*names, "antennas/equalizer/8", "--markdown")
    assert ended.status == 0, ended.err
    short, long = (results[f"stream/receiver/ofdm/{times}x"] for times in (1, 10))
    assert long["samples"] > 8 * short["samples"]
    assert long["peak_mb"] < min(300, short["peak_mb"] + 20)
    for name in "pause/receiver/ofdm", "pause/estimator/periodic":
        assert results[name]["pause_ms"] > 0
        assert results[name]["buffer_samples"] >= 0.05 * _pauses.SOURCE_RATE
    assert "| block_len | 16 | 32 | 64 | 128 | 256 | 512 | 1024 | 2048 |" in ended.out


@pytest.mark.parametrize("name", ["receiver/ofdm", "estimator/periodic", "command/rx_short"])
def test_a_chain_that_does_not_decode_gets_no_figure(bench, monkeypatch, name):
    monkeypatch.setattr(_signals, "SNR_DB", 3.0)
    ended, results = bench(name)
    assert ended.status == 1 and name in ended.err
    for result in results[name], results["stock/ofdm_rx"]:
        assert not result["correct"] and result["failure"] and "cpu_rate" not in result


def test_the_receivers_signal_has_both_offsets():
    loop = _signals.link_loop("ofdm")[1]
    ((_, status),) = bc.synchronizer(bc.load_waveform("ofdm").format).synchronize(np.tile(loop, 2))
    assert status["frequency_offset"] == pytest.approx(0.003, abs=1e-5)
    assert status["clock_offset"] == pytest.approx(35, abs=2)


def test_the_backlog_adds_up_over_pauses_and_drains_between_them():
    millisecond = _pauses.SOURCE_RATE / 1000
    costs = np.array([0, 2, 3, 0, 0, 0, 0, 0, 3]) / 1000
    assert _pauses.worst_backlog(costs, millisecond) == pytest.approx(4 * millisecond)


def test_the_list_follows_the_selection(blindchan):
    listed = blindchan("bench", "--list", "estimator").out.split()
    assert listed == [
        "stock/ofdm_rx",
        LIQUID,
        *(f"estimator/{method}" for method in _chains.METHODS),
    ]


def test_bad_arguments_are_refused_before_any_work(blindchan, tmp_path):
    blindchan("bench", "reciever").assert_refused("no benchmark matches 'reciever'")
    blindchan("bench", "--rounds", "0").assert_refused("at least 1")
    blindchan("bench", "--json", tmp_path / "no" / "out.json").assert_refused("does not exist")


def test_a_full_disk_is_named(blindchan, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=1000))
    ended = blindchan("bench", "--quick", "command/rx")
    assert ended.status == 2 and "set TMPDIR" in ended.err


def test_inspection_is_timed_with_its_memory(bench):
    ended, results = bench("inspect/64/1x")
    assert ended.status == 0, ended.err
    assert results["inspect/64/1x"]["peak_mb"] > 0 and "Inspecting" in ended.out
