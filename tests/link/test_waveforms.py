import json
from pathlib import Path

import pytest

import gr_blindchan as bc

OWN = {"version": 1, "description": "für uns", "format": {"block_len": 32, "tau": 0.5}}


def test_shipped_waveforms():
    loaded = {name: bc.load_waveform(name) for name in bc.waveform_names()}
    assert {
        name: (str(each.format), each.samples_per_symbol, each.payload_len)
        for name, each in loaded.items()
    } == {
        "ofdm": ("ofdm 64/16 cp qpsk, 52 data carriers", 1, 96),
        "ofdm-zp": ("ofdm 64/16 zp qpsk, 52 data carriers", 1, 96),
        "sc-real": ("sc 64/16 cp qpsk, 4 real", 2, 96),
        "sc-precoded": ("sc 64/16 cp qpsk, precoded", 2, 96),
        "sc-zp": ("sc 64/16 zp qpsk", 2, 96),
        "wifi-legacy": ("ofdm 64/16 cp qpsk, 48 data carriers, 4 pilots", 1, None),
        "dab": (
            "ofdm 2048/504 cp qpsk, differential with a 45 degree step, 1536 data carriers",
            1,
            None,
        ),
        "dvbt-2k": ("ofdm 2048/512 cp qam64, 1705 data carriers, scattered pilots on 586", 1, None),
        "dvbt-8k": (
            "ofdm 8192/2048 cp qam64, 6817 data carriers, scattered pilots on 2341",
            1,
            None,
        ),
        "freedv-700d": ("ofdm 144/16 cp qpsk, 17 data carriers", 1, None),
        "wifi-ht": ("ofdm 64/16 cp qpsk, 52 data carriers, 4 pilots", 1, None),
    }


@pytest.mark.parametrize("constellation", ["qam16", [1, 1j, -1, -1j]])
def test_changes_survive_a_file(constellation, tmp_path):
    changed = bc.load_waveform("sc-real", constellation=constellation, payload_len=500)
    assert (changed.payload_len, changed.format.real_symbols) == (500, [0, 1, 2, 3])
    assert changed.format.constellation == constellation
    (tmp_path / "copy.json").write_text(json.dumps(changed.to_dict()))
    assert bc.load_waveform(tmp_path / "copy.json") == changed


@pytest.mark.parametrize(
    ("changes", "version"),
    [
        ({}, 1),
        ({"code": "none", "center": 0.0, "differential": False}, 1),
        ({"code": "2/3"}, 2),
        ({"sample_rate": 64e6 / 7}, 2),
        ({"center": 1500}, 2),
        ({"differential": True, "phase_step": 45}, 2),
        ({"scattered_pilots": [-2, 5]}, 2),
    ],
)
def test_only_new_keys_make_version_2(changes, version):
    waveform = bc.load_waveform("OFDM", **changes)
    content = json.loads(json.dumps(waveform.to_dict()))
    assert content["version"] == version
    assert bc.load_waveform(content) == waveform
    if version == 1:
        stored = json.loads((Path(__file__).parent / "stored/1/own.sigmf-meta").read_text())
        released = stored["global"]["blindchan:waveform"]
        assert (set(content), set(content["format"])) == (set(released), set(released["format"]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_people_save_them(encoding, tmp_path):
    text = json.dumps(OWN, indent=1, ensure_ascii=False).replace("\n", "\r\n").replace("32", "32.0")
    (tmp_path / "mine.json").write_bytes(text.encode(encoding))
    waveform = bc.load_waveform(str(tmp_path / "mine.json"))
    assert (waveform.name, waveform.format) == ("mine", bc.block_format(32, tau=0.5))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not valid JSON"),
        ('{"version": 1, "version": 2}', "two values"),
        ([], "this is no waveform"),
        (OWN | {"version": 3}, "version 3 is unknown"),
        (OWN | {"version": "1"}, "version is '1'; give a whole number"),
        (OWN | {"format": {"tau": float("nan")}}, "tau is nan"),
        (OWN | {"methd": "auto"}, "'methd' is unknown; use method$"),
        (OWN | {"samples_per_symbol": 3}, "give 1 or 2"),
        (OWN | {"format": {"occupied_carriers": ["5:1"]}}, "no range of carriers"),
        (OWN | {"format": {"occupied_carriers": ["0:30000"] * 9}}, "over 32768 carriers"),
        (OWN | {"code": "5/6"}, "give 1/2, 2/3, 3/4 or none"),
        (OWN | {"sample_rate": 0}, "give a rate above 0"),
        (OWN | {"center": float("inf")}, "center is inf"),
        (OWN | {"payload_len": 0}, "from 1 to 4095"),
        (OWN | {"format": {"block_len": "64"}}, "block_len is '64'; give a whole number"),
        (OWN | {"format": {"block_len": 10**30}}, "far too large"),
        (OWN | {"format": {"guard_len": 99}}, "bad.json: guard_len is 99"),
        (OWN | {"format": {"constellation": [1, 2]}}, "constellation is malformed"),
    ],
)
def test_bad_files_name_the_cause(content, message, tmp_path):
    (tmp_path / "bad.json").write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(ValueError, match=message):
        bc.load_waveform(tmp_path / "bad.json")


def test_unknown_name_lists_the_known():
    with pytest.raises(ValueError, match="no waveform or file 'odfm'; .* ofdm, ofdm-zp"):
        bc.load_waveform("odfm")
