"""SigMF archives, read in place. Nothing is extracted and no link is followed."""

import io
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ._compression import decompressed
from ._progress import Progress
from ._recording import Recording
from ._sigmf import DATA, MAX_METADATA_BYTES, META, Metadata, sigmf_recording
from ._track import ARCHIVE_ERRORS, Opener

_MAX_MEMBERS = 1000
# To see what follows a compressed member takes decompressing it: a second for about this much.
_LONG_MEMBER_BYTES = 1 << 26


class _Member(NamedTuple):
    name: PurePosixPath
    opener: Opener
    size: int


def _is_metadata(name: PurePosixPath) -> bool:
    # macOS adds a "._" file beside each real one.
    return name.suffix.lower() == META and not name.name.startswith("._")


class _WatchedFile(io.FileIO):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._progress = Progress(path, path.stat().st_size)

    def read(self, size: int | None = -1) -> bytes:
        self._progress.update(self.tell())
        return super().read(size)


class _ModestReads:
    """tarfile holds an extended header in memory, whatever size that claims."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.seek, self.tell = file.seek, file.tell

    def read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_METADATA_BYTES + 1:
            raise tarfile.ReadError("a header is too long")
        return self._file.read(size)


@contextmanager
def _tar_member(path: Path, member: tarfile.TarInfo) -> Iterator[Any]:
    with tarfile.open(path) as archive:
        yield archive.extractfile(member)


def _tar_members(path: Path) -> Iterator[_Member]:
    with _WatchedFile(path) as stored, decompressed(stored) as file:
        reads: Any = _ModestReads(file)
        with tarfile.open(fileobj=reads, mode="r:") as archive:
            for member in filter(tarfile.TarInfo.isfile, islice(archive, _MAX_MEMBERS)):
                name, opener = PurePosixPath(member.name), partial(_tar_member, path, member)
                if _is_metadata(name):  # To come back for it would decompress all that precedes it.
                    text = file.read(min(member.size, MAX_METADATA_BYTES + 1))
                    yield _Member(name, partial(io.BytesIO, text), member.size)
                else:
                    yield _Member(name, opener, member.size)


@contextmanager
def _zip_member(path: Path, member: zipfile.ZipInfo) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive:
        try:
            file = archive.open(member)
        except RuntimeError as error:  # for a password or a rare method
            raise ValueError(f"{path} cannot be unpacked ({error}); pack it again") from error
        with file:
            yield file


def _zip_members(path: Path) -> Iterator[_Member]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist()[:_MAX_MEMBERS]:
            opener = partial(_zip_member, path, member)
            yield _Member(PurePosixPath(member.filename), opener, member.file_size)


def _samples_of(meta: Metadata, name: PurePosixPath, members: list[_Member]) -> _Member | None:
    wanted = filter(None, [meta.dataset(), name.stem + DATA, name.stem + DATA.upper()])
    found = (each for file in wanted for each in members if each.name == name.parent / file)
    return next(found, None)


def _find_recording(path: Path) -> tuple[Metadata, _Member]:
    with open(path, "rb") as file:
        is_zip = file.read(4) == b"PK\3\4"
        is_sequential = not is_zip and path.suffix.lower() != ".sigmf"
    members: list[_Member] = []
    meta = meta_name = samples = None
    listing: Any = _zip_members(path) if is_zip else _tar_members(path)
    with closing(listing):
        for member in listing:
            members.append(member)
            if _is_metadata(member.name):
                if meta:
                    raise ValueError(f"{path} holds 2 recordings or more; give an archive with one")
                meta, meta_name = Metadata(f"{path}:{member.name.name}", member.opener), member.name
            samples = _samples_of(meta, meta_name, members) if meta and meta_name else None
            if samples and is_sequential and member.size > _LONG_MEMBER_BYTES:
                break
    if not (meta and meta_name):
        raise ValueError(f"{path} holds 0 recordings; give an archive with one")
    if not samples:
        raise ValueError(f"{path} has no samples for {meta_name.name}; pack its {DATA} file too")
    return meta, samples


def open_archive(path: Path) -> Recording:
    try:
        meta, samples = _find_recording(path)
    except (*ARCHIVE_ERRORS, OSError, NotImplementedError, OverflowError) as error:
        if isinstance(error, PermissionError):
            raise
        raise ValueError(f"{path} is not a whole SigMF archive; copy it again") from error
    return sigmf_recording(meta, str(path), samples.opener, samples.size, [path])
