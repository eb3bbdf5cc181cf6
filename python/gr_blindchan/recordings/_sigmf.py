"""SigMF metadata, and the pair of files that it usually comes in."""

import json
import math
import warnings
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import pairwise
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from .._quantities import parse_quantity
from ._datatype import Datatype
from ._recording import Recording
from ._track import Opener, Track, check_channels, whole_samples

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".sigmf.bz2")
NAMESPACE = "blindchan"
MAX_METADATA_BYTES = 1 << 26
# These keep the parsing within about a second and a few hundred megabytes.
_MAX_OBJECTS = 1_000_000
_MAX_VALUES = 4_000_000
_MAX_CAPTURES = 200_000
# Times are read to the second, and many come from the computer's clock and not the radio's.
_CLOCK_TOLERANCE_SECONDS = 2


class _Segment(NamedTuple):
    start: int  # its first sample in the dataset
    header_bytes: int
    is_break: bool


def _unquoted(value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError):
            exact = parse_quantity(value)
            return int(exact) if exact == int(exact) else float(exact)
    return value


class Metadata:
    """The fields that we use, each checked."""

    def __init__(self, name: str, opener: Opener) -> None:
        self.name = name
        document = self._parse(opener)
        if isinstance(document, dict):  # as a dump of the sigmf library's object has it
            document = document.get("_metadata", document)
        if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
            raise ValueError(f'{name} has no "global" object; give SigMF metadata')
        self.fields = document["global"]
        self.captures = document.get("captures") or [{}]
        if isinstance(self.captures, dict):  # MATLAB's jsonencode writes a list of one so
            self.captures = [self.captures]
        if not (isinstance(self.captures, list) and all(type(c) is dict for c in self.captures)):
            raise ValueError(f'"captures" in {name} is not a list of objects; repair the metadata')
        if len(self.captures) > _MAX_CAPTURES:
            raise ValueError(f"{name} has more than {_MAX_CAPTURES} captures; merge them")
        if self.fields.get("core:metadata_only") in (True, "true", "True"):
            raise ValueError(f"{name} is marked core:metadata_only; give a recording with samples")

    def _parse(self, opener: Opener) -> Any:
        with opener() as file:
            text = file.read(MAX_METADATA_BYTES + 1)
        if len(text) > MAX_METADATA_BYTES:
            raise ValueError(f"{self.name} is larger than 64 MiB; remove its annotations")
        if text.count(b"{") + text.count(b"[") > _MAX_OBJECTS or text.count(b",") > _MAX_VALUES:
            raise ValueError(
                f"{self.name} has more than {_MAX_OBJECTS} objects or {_MAX_VALUES} values; "
                "remove captures or annotations"
            )
        try:
            # Bytes of a legacy code page can only stand in free text, which we do not use.
            return json.loads(text.decode(json.detect_encoding(text), errors="replace"))
        except (ValueError, RecursionError) as error:
            message = f"{self.name} is not valid JSON ({error}); repair the metadata"
            raise ValueError(message) from error

    def _refuse(self, key: str, value: Any, expected: str) -> ValueError:
        return ValueError(f"{key} in {self.name} is {json.dumps(value)[:40]}; give {expected}")

    def number(self, section: dict[str, Any], key: str) -> float | None:
        value: Any = section.get(key)
        if value is None or value == "":
            return None
        value = _unquoted(value)
        if type(value) not in (int, float) or not abs(value) < math.ldexp(1, 63):
            raise self._refuse(key, value, "a finite number")
        return value

    def count(self, section: dict[str, Any], key: str, default: int = 0) -> int:
        value = self.number(section, key)
        if value is not None and (value < 0 or value != int(value)):
            raise self._refuse(key, value, "a whole number, 0 or more")
        return default if value is None else int(value)

    def datatype(self) -> Datatype:
        name = self.fields.get("core:datatype")
        if not isinstance(name, str):
            raise self._refuse("core:datatype", name, 'a datatype such as "cf32_le"')
        return Datatype.named(name)

    def sample_rate(self) -> float | None:
        rate = self.number(self.fields, "core:sample_rate")
        if rate is not None and rate <= 0:
            raise self._refuse("core:sample_rate", rate, "a rate above 0")
        return rate

    def dataset(self) -> str | None:
        name = self.fields.get("core:dataset") or None
        if name is not None and not (isinstance(name, str) and Path(name).name == name):
            raise self._refuse("core:dataset", name, "the name of a file in the same folder")
        return name

    def segments(self) -> list[_Segment]:
        """The runs of samples that lie together in the dataset and have no break in them."""
        starts = [self.count(capture, "core:sample_start") for capture in self.captures]
        # Writers differ on whether sample_start counts from core:offset.
        offset = self.count(self.fields, "core:offset")
        origin = offset if min(starts) >= offset else 0
        segments = [_Segment(0, 0, False)]
        continuity = _Continuity(self)
        for start, capture in sorted(zip(starts, self.captures, strict=True), key=itemgetter(0)):
            header = self.count(capture, "core:header_bytes")
            is_break = continuity.breaks_at(start, capture)
            if header or is_break:
                segments.append(_Segment(start - origin, header, is_break))
        return segments


class _Continuity:
    """Captures continue each other, unless a field that both have says otherwise."""

    def __init__(self, meta: Metadata) -> None:
        self._meta = meta
        self._rate = meta.sample_rate()
        self._last: dict[str, float] = {}

    def _step(self, key: str, value: float | None) -> float:
        if value is None:
            return 0
        step, self._last[key] = value - self._last.get(key, value), value
        return step

    def _start_time(self, start: int, text: Any) -> float | None:
        """When sample 0 was taken, by this capture's clock."""
        if self._rate and isinstance(text, str):
            with suppress(ValueError, TypeError):
                time = datetime.fromisoformat(text[: len("2000-01-01T00:00:00")])
                return (time - datetime.min).total_seconds() - start / self._rate
        return None

    def breaks_at(self, start: int, capture: dict[str, Any]) -> bool:
        index = self._meta.number(capture, "core:global_index")
        lost = self._step("index", None if index is None else index - start)
        retuned = self._step("frequency", self._meta.number(capture, "core:frequency"))
        paused = self._step("time", self._start_time(start, capture.get("core:datetime")))
        # An index that is left out equals the capture's start.
        self._last.setdefault("index", 0)
        return bool(lost or retuned or (index is None and paused > _CLOCK_TOLERANCE_SECONDS))


def _extents(segments: list[_Segment], name: str, end: int, frame: int) -> list[tuple[int, int]]:
    extents, position = [], 0
    for segment, following in pairwise(segments):
        count = following.start - segment.start
        if position + count * frame > end:
            message = f"{name} ends before its capture at sample {following.start}"
            warnings.warn(f"{message}; reading what is there", stacklevel=2)
            break
        extents.append((position, count))
        position += count * frame + following.header_bytes
    return [*extents, (position, whole_samples(name, end - position, frame))]


def sigmf_recording(
    meta: Metadata, name: str, opener: Opener, size: int, files: list[Path]
) -> Recording:
    datatype = meta.datatype()
    channels = meta.count(meta.fields, "core:num_channels", default=1)
    check_channels(meta.name, channels)
    segments, end = meta.segments(), size - meta.count(meta.fields, "core:trailing_bytes")
    extents = _extents(segments, name, end, datatype.size * channels)
    prefix = f"{NAMESPACE}:"
    return Recording(
        name,
        [Track(name, opener, datatype, channels, extents)],
        files,
        meta.sample_rate(),
        meta.number(meta.captures[0], "core:frequency"),
        sorted({segment.start for segment in segments if segment.is_break} - {0}),
        {k.removeprefix(prefix): v for k, v in meta.fields.items() if k.startswith(prefix)},
    )


def _sibling(path: Path, ending: str) -> Path:
    """The file of the same name with another ending, in either letter case."""
    upper = path.with_suffix(ending.upper())
    return upper if upper.exists() else path.with_suffix(ending)


def metadata_for(path: Path) -> Path | None:
    """The metadata that lies beside a file and names it as its dataset."""
    meta = _sibling(path, META)
    if not meta.is_file():
        return None
    dataset = Metadata(str(meta), partial(open, meta, "rb")).dataset()
    return meta if dataset == path.name else None


def open_pair(path: Path) -> Recording:
    """From either file of the pair."""
    meta_path = path if path.suffix.lower() == META else _sibling(path, META)
    if not meta_path.exists():
        raise ValueError(f"{path} has no {meta_path.name} beside it; copy that, or give --datatype")
    meta = Metadata(str(meta_path), partial(open, meta_path, "rb"))
    dataset = meta.dataset()
    data = meta_path.with_name(dataset) if dataset else _sibling(meta_path, DATA)
    if not data.is_file():
        raise ValueError(f"the samples of {meta_path} are missing; put {data.name} beside it")
    opener = partial(open, data, "rb", buffering=0)
    return sigmf_recording(meta, str(data), opener, data.stat().st_size, [meta_path, data])
