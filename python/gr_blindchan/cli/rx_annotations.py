"""The bursts of `blindchan rx` as SigMF annotations, which inspectrum and IQEngine draw."""

import json
import os
from pathlib import Path
from typing import Any

from .._tuning import Tuning, band_edge
from ..recordings._sigmf import META, NAMESPACE
from ..waveforms import Waveform
from .outputs import write_json
from .rx_report import Burst

_GENERATOR = "gr-blindchan"
_SIDECAR_KEY = "sidecar"  # marks metadata that holds nothing but what --annotations wrote
_EXTENSION = {"name": NAMESPACE, "version": "1.0.0", "optional": True}
_OWN_FIELDS = (
    "locked",
    "constellation",
    "mer_db",
    "frequency_offset_hz",
    "first_symbol",
    "blocks",
    "data_runs",
)


def protected_files(recording: Any) -> list[Path]:
    """Its files, less the metadata that an earlier run with --annotations left beside it."""
    is_sidecar = recording.extension.get(_SIDECAR_KEY)
    return [path for path in recording.files if not (is_sidecar and path.suffix.lower() == META)]


def write_annotations(
    path: str, recording: Any, bursts: list[Burst], waveform: Waveform, tuning: Tuning
) -> None:
    """Whole metadata for the recording: its own where it has some, with our annotations added."""
    metadata = _own_metadata(recording) or _new_metadata(recording)
    fields = metadata["global"]
    extensions = _objects(fields.get("core:extensions"))
    if all(each.get("name") != NAMESPACE for each in extensions):
        fields["core:extensions"] = [*extensions, _EXTENSION]
    _point_to_samples(fields, path, recording)

    kept = [
        each
        for each in _objects(metadata.get("annotations"))
        if each.get("core:generator") != _GENERATOR
    ]
    origin = _origin(metadata)
    ours = [
        _annotation(burst, origin, getattr(recording, "length", None))
        | _band(burst, getattr(recording, "frequency", None), waveform, tuning)
        for burst in bursts
    ]
    write_json(path, metadata | {"annotations": sorted(kept + ours, key=_sample_start)})


def _objects(value: Any) -> list[dict[str, Any]]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []


def _sample_start(segment: dict[str, Any]) -> float:
    start = segment.get("core:sample_start")
    return start if isinstance(start, int | float) else 0


def _origin(metadata: dict[str, Any]) -> int:
    """The index of the first sample: core:offset, where the captures count from that."""
    offset = metadata["global"].get("core:offset")
    first = min(map(_sample_start, _objects(metadata.get("captures"))), default=0)
    return offset if isinstance(offset, int) and first >= offset else 0


def _own_metadata(recording: Any) -> dict[str, Any] | None:
    for file in protected_files(recording):
        if file.suffix.lower() == META:
            raw = file.read_bytes()
            document = json.loads(raw.decode(json.detect_encoding(raw), errors="replace"))
            return document if "global" in document else None
    return None


def _new_metadata(recording: Any) -> dict[str, Any]:
    fields = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        f"{NAMESPACE}:{_SIDECAR_KEY}": True,
    }
    capture: dict[str, Any] = {"core:sample_start": 0}
    if recording.sample_rate:
        fields["core:sample_rate"] = recording.sample_rate
    if frequency := getattr(recording, "frequency", None):
        capture["core:frequency"] = frequency
    if track := _raw_track(recording):
        stored = track.datatype
        order = "" if stored.width == 1 else "_le" if stored.byte_order == "<" else "_be"
        kind = "r" if stored.is_real else "c"
        fields["core:datatype"] = f"{kind}{stored.kind}{8 * stored.width}{order}"
        fields["core:num_channels"] = track.channels
    return {"global": fields, "captures": [capture]}


def _samples_file(recording: Any) -> Path | None:
    files = [file for file in recording.files if file.suffix.lower() != META]
    return files[0] if len(files) == 1 else None


def _raw_track(recording: Any) -> Any:
    """Its track, if it is one file of nothing but samples."""
    file, tracks = _samples_file(recording), getattr(recording, "tracks", [])
    if not file or len(tracks) != 1 or not file.is_file() or not tracks[0].length:
        return None
    spare_bytes = file.stat().st_size - tracks[0].length * tracks[0].frame_size
    return tracks[0] if 0 <= spare_bytes < tracks[0].frame_size else None


def _point_to_samples(fields: dict[str, Any], path: str, recording: Any) -> None:
    """SigMF can name only a file in the metadata's own folder."""
    file = _samples_file(recording)
    is_described = _raw_track(recording) or f"{NAMESPACE}:{_SIDECAR_KEY}" not in fields
    if not file or not is_described:
        fields["core:metadata_only"] = True
    elif os.path.realpath(file) != os.path.realpath(Path(path).with_suffix(".sigmf-data")):
        fields["core:dataset"] = file.name


def _annotation(burst: Burst, origin: int, length: int | None) -> dict[str, Any]:
    start = max(burst["first_sample"], 0)
    end = burst["first_sample"] + burst["samples"]
    label = f"{burst['constellation']} {burst['mer_db']:.1f} dB" if burst["locked"] else "no lock"
    return {
        "core:sample_start": origin + start,
        "core:sample_count": min(end, length or end) - start,
        "core:label": label,
        "core:comment": burst["failure"]
        or f"{burst['data_blocks']} data blocks of {burst['blocks']}",
        "core:generator": _GENERATOR,
        **{f"{NAMESPACE}:{key}": burst[key] for key in _OWN_FIELDS},
    }


def _band(
    burst: Burst, frequency: float | None, waveform: Waveform, tuning: Tuning
) -> dict[str, float]:
    if not tuning.signal_rate or burst["frequency_offset_hz"] is None:
        return {}
    middle = (frequency or 0) + tuning.center + burst["frequency_offset_hz"]
    reach = band_edge(waveform) * tuning.signal_rate
    return {"core:freq_lower_edge": middle - reach, "core:freq_upper_edge": middle + reach}
