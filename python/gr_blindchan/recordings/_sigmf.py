"""SigMF metadata, beside its samples or in an archive with them."""

import json
import math
import tarfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any

from ._datatype import Datatype
from ._recording import Recording
from ._track import ARCHIVE_ERRORS, Opener, Track, check_channels, whole_samples

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
NAMESPACE = "blindchan"
_MAX_METADATA_BYTES = 1 << 26


class _Metadata:
    """The fields that we use, each checked."""

    def __init__(self, name: str, opener: Opener) -> None:
        self.name = name
        document = self._parse(opener)
        if not isinstance(document, dict) or not isinstance(document.get("global"), dict):
            raise ValueError(f'{name} has no "global" object; give SigMF metadata')
        self.fields = document["global"]
        self.captures = document.get("captures") or [{}]
        if not (isinstance(self.captures, list) and all(type(c) is dict for c in self.captures)):
            raise ValueError(f'"captures" in {name} is not a list of objects; repair the metadata')
        if self.fields.get("core:metadata_only") is True:
            raise ValueError(f"{name} is marked core:metadata_only; give a recording with samples")

    def _parse(self, opener: Opener) -> Any:
        with opener() as file:
            text = file.read(_MAX_METADATA_BYTES + 1)
        if len(text) > _MAX_METADATA_BYTES:
            raise ValueError(f"{self.name} is larger than 64 MiB; remove its annotations")
        try:
            # Bytes of a legacy code page can only stand in free text, which we do not use.
            return json.loads(text.decode(json.detect_encoding(text), errors="replace"))
        except (ValueError, RecursionError) as error:
            message = f"{self.name} is not valid JSON ({error}); repair the metadata"
            raise ValueError(message) from error

    def _refuse(self, key: str, value: Any, expected: str) -> ValueError:
        return ValueError(f"{key} in {self.name} is {json.dumps(value)[:40]}; give {expected}")

    def number(self, section: dict[str, Any], key: str) -> float | None:
        value = section.get(key)
        if value is None:
            return None
        if type(value) not in (int, float) or not abs(value) < math.ldexp(1, 63):
            raise self._refuse(key, value, "a finite number, without quotes")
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

    def segments(self) -> list[tuple[int, int]]:
        """Each capture's first sample in the dataset, and the header bytes before it."""
        starts = [self.count(capture, "core:sample_start") for capture in self.captures]
        headers = [self.count(capture, "core:header_bytes") for capture in self.captures]
        # Writers differ on whether sample_start counts from core:offset.
        offset = self.count(self.fields, "core:offset")
        origin = offset if min(starts) >= offset else 0
        segments = sorted(
            (start - origin, size) for start, size in zip(starts, headers, strict=True)
        )
        return segments if segments[0][0] == 0 else [(0, 0), *segments]


def _extents(meta: _Metadata, name: str, size: int, frame_size: int) -> list[tuple[int, int]]:
    end = size - meta.count(meta.fields, "core:trailing_bytes")
    segments = meta.segments()
    extents, position = [], segments[0][1]
    for (start, _), (following, header) in pairwise(segments):
        segment_end = position + (following - start) * frame_size
        if segment_end > end:
            message = f"{name} ends before its capture at sample {following}"
            warnings.warn(f"{message}; reading what is there", stacklevel=2)
            break
        extents.append((position, following - start))
        position = segment_end + header
    return [*extents, (position, whole_samples(name, end - position, frame_size))]


def _recording(
    meta: _Metadata, name: str, opener: Opener, size: int, files: list[Path]
) -> Recording:
    datatype = meta.datatype()
    channels = meta.count(meta.fields, "core:num_channels", default=1)
    check_channels(meta.name, channels)
    extents = _extents(meta, name, size, datatype.size * channels)
    prefix = f"{NAMESPACE}:"
    return Recording(
        name,
        [Track(name, opener, datatype, channels, extents)],
        files,
        meta.sample_rate(),
        meta.number(meta.captures[0], "core:frequency"),
        sorted({start for start, _ in meta.segments()} - {0}),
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
    dataset = _Metadata(str(meta), partial(open, meta, "rb")).dataset()
    return meta if dataset == path.name else None


def open_pair(path: Path) -> Recording:
    """From either file of the pair."""
    meta_path = path if path.suffix.lower() == META else _sibling(path, META)
    if not meta_path.exists():
        raise ValueError(f"{path} has no {meta_path.name} beside it; copy that, or give --datatype")
    meta = _Metadata(str(meta_path), partial(open, meta_path, "rb"))
    dataset = meta.dataset()
    data = meta_path.with_name(dataset) if dataset else _sibling(meta_path, DATA)
    if not data.is_file():
        raise ValueError(f"the samples of {meta_path} are missing; put {data.name} beside it")
    opener = partial(open, data, "rb", buffering=0)
    return _recording(meta, str(data), opener, data.stat().st_size, [meta_path, data])


@contextmanager
def _tar_member(path: Path, member: tarfile.TarInfo) -> Iterator[Any]:
    with tarfile.open(path) as archive:
        yield archive.extractfile(member)


@contextmanager
def _zip_member(path: Path, member: zipfile.ZipInfo) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        yield file


def _members(path: Path) -> dict[PurePosixPath, tuple[Callable[[], Any], int]]:
    """The opener and size of each regular file. Nothing is extracted and no link is followed."""
    with open(path, "rb") as file:
        is_zip = file.read(4) == b"PK\3\4"
    if is_zip:
        with zipfile.ZipFile(path) as zipped:
            return {
                PurePosixPath(m.filename): (partial(_zip_member, path, m), m.file_size)
                for m in zipped.infolist()
            }
    with tarfile.open(path) as archive:
        return {
            PurePosixPath(m.name): (partial(_tar_member, path, m), m.size)
            for m in archive
            if m.isfile()
        }


def open_archive(path: Path) -> Recording:
    try:
        members = _members(path)
        # macOS adds a "._" file beside each real one.
        names = [n for n in members if n.suffix.lower() == META and not n.name.startswith("._")]
        if len(names) != 1:
            raise ValueError(f"{path} holds {len(names)} recordings; give an archive with one")
        meta = _Metadata(f"{path}:{names[0].name}", members[names[0]][0])
    except (*ARCHIVE_ERRORS, RuntimeError) as error:  # zipfile's, for a password or a rare method
        raise ValueError(f"{path} is not a whole SigMF archive; copy it again") from error
    wanted = [meta.dataset(), names[0].stem + DATA, names[0].stem + DATA.upper()]
    for name in filter(None, wanted):
        if member := members.get(names[0].parent / name):
            return _recording(meta, str(path), *member, [path])
    raise ValueError(f"{path} has no samples for {names[0].name}; pack its {DATA} file too")
