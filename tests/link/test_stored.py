"""Files of each released version. They are never written anew: later releases must decode them."""

from pathlib import Path

import pytest

from gr_blindchan.cli.main import main

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize(
    ("recording", "flags"),
    [
        ("1/own.sigmf-meta", []),
        ("1/own.sigmf-meta", ["--waveform", str(STORED / "1/waveform.json")]),
        ("1/ofdm.cs8", ["--waveform", "ofdm"]),
        ("2/own.sigmf-meta", []),
        ("2/own.sigmf-meta", ["--waveform", str(STORED / "2/waveform.json")]),
        ("2/own-coded.sigmf-meta", []),
        ("2/half.cs8", ["--code", "1/2"]),
        (
            "2/two-thirds.cs8",
            ["--waveform", "sc-real", "--constellation", "qam16", "--code", "2/3"],
        ),
        ("2/coded.cs8", ["--constellation", "qam256", "--code", "3/4"]),
    ],
)
def test_a_stored_transfer_arrives_whole(recording, flags, tmp_path):
    assert main(["rx", str(STORED / recording), *flags, "--output", str(tmp_path / "out")]) == 0
    assert (tmp_path / "out").read_bytes() == (STORED / recording).with_name(
        "message.txt"
    ).read_bytes()
