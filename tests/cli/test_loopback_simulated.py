"""`blindchan loopback` with no radio."""

import json

import pytest


@pytest.fixture
def loopback(blindchan, tmp_path):
    def run(*options):
        result = blindchan("loopback", "--report", tmp_path / "report.json", *options)
        return result, json.loads((tmp_path / "report.json").read_text())

    return run


def test_it_finds_what_the_air_holds_and_rx_decodes_what_it_saved(loopback, blindchan, tmp_path):
    result, report = loopback("--save", tmp_path / "kept")
    assert (result.status, report["code"], report["advice"]) == (0, "1/2", [])
    assert (report["packets"], report["clipped"]) == (200, 0)
    assert -20 < report["level_db"] < -12
    assert report["dc_db"] == pytest.approx(-33, abs=0.3)
    assert report["frequency_offset_hz"] == pytest.approx(9150, abs=20)
    assert report["mer_db"] > 24
    (tone,) = report["tones"]
    assert tone["frequency_hz"] == pytest.approx(0.1037 * 8e6, abs=200)
    assert tone["level_db"] == pytest.approx(-45.2, abs=1.5)
    assert blindchan("rx", tmp_path / "kept", "--output", tmp_path / "out").status == 0
    assert (tmp_path / "out").stat().st_size == 19_200


@pytest.mark.parametrize(
    ("options", "status", "advice"),
    [
        ("--gain 70 --code none --constellation qam64", 1, "too strong; lower --gain"),
        ("--gain 0 --max-tx-gain 0", 1, "does not rise with the transmitter on"),
        ("--gain 15", 0, "weak; raise --gain by 14 dB"),
        ("--frequency 5.8G --sample-rate 1M", 0, "move the receiver's --frequency by +5"),
    ],
)
def test_it_says_what_to_change(loopback, tmp_path, options, status, advice):
    result, _ = loopback(*options.split(), "--save", tmp_path / "kept")
    assert (result.status, advice in result.out) == (status, True), result.out
    assert (tmp_path / "kept.sigmf-data").stat().st_size


def test_a_name_that_asks_for_another_form_is_refused(blindchan, tmp_path):
    result = blindchan("loopback", "--save", tmp_path / "kept.cs8")
    assert (result.status, "end the name in .sigmf-meta" in result.err) == (2, True)
    assert not list(tmp_path.glob("kept*"))
