"""Sinks that keep what they wrote when the disk fills. GNU Radio's own throws in its thread."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt
from gnuradio import gr

from ._sigmf import DATA, META, NAMESPACE
from ._source import WORK_DONE

_STANDARD_OUTPUT = 1


class file_sink(gr.sync_block):
    """Writes items to a file, or to standard output for "-", with the ports interleaved.

    A write that fails ends the stream, and leaves whole items in the file and the exception in
    `error`.
    """

    def __init__(
        self, path: str | os.PathLike, dtype: npt.DTypeLike = np.complex64, ports: int = 1
    ) -> None:
        gr.sync_block.__init__(self, "file_sink", [dtype] * ports, None)
        self.path = os.fspath(path)
        self.error: OSError | None = None
        self._frame_size = np.dtype(dtype).itemsize * ports
        self._size = 0
        target = os.dup(_STANDARD_OUTPUT) if self.path == "-" else self.path
        self._file = open(target, "wb", buffering=0)  # noqa: SIM115 (it lives as long as the block)

    @property
    def written(self) -> int:
        """The items written from each port."""
        return self._size // self._frame_size

    @property
    def size(self) -> int:
        """The bytes of the whole items written."""
        return self.written * self._frame_size

    def write(self, items: np.ndarray) -> None:
        """Appends [item], or [item, port], with no flowgraph."""
        rest = np.ascontiguousarray(items).reshape(-1).view(np.uint8)
        try:
            while len(rest):
                size = self._file.write(rest.data) or 0
                self._size += size
                rest = rest[size:]
        except OSError as error:
            if self.path != "-":
                with contextlib.suppress(OSError):  # Devices and pipes cannot be cut.
                    self._file.truncate(self.size)
            raise OSError(error.errno, error.strerror, self.path) from error

    def close(self) -> None:
        """Closes the file."""
        self._file.close()

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            self.write(input_items[0] if len(input_items) == 1 else np.stack(input_items, axis=1))
        except OSError as error:
            self.error = error
            return WORK_DONE
        return len(input_items[0])


class sigmf_sink(file_sink):
    """Writes a SigMF recording (cf32_le), one port per antenna.

    `path` names either file of the pair, or neither. The keys of `extension` go into the metadata
    under "blindchan:", and come back as `Recording.extension`.
    """

    def __init__(
        self,
        path: str | os.PathLike,
        channels: int = 1,
        sample_rate: float | None = None,
        frequency: float | None = None,
        description: str | None = None,
        extension: dict[str, Any] | None = None,
    ) -> None:
        meta_path, data_path = self.files(path)
        fields = {
            "core:datatype": "cf32_le",
            "core:version": "1.2.0",
            "core:num_channels": channels,
            "core:sample_rate": sample_rate,
            "core:description": description,
            "core:recorder": "gr-blindchan",
        }
        if extension:
            fields["core:extensions"] = [{"name": NAMESPACE, "version": "1.0.0", "optional": True}]
            fields |= {f"{NAMESPACE}:{key}": value for key, value in extension.items()}
        capture = {"core:sample_start": 0, "core:frequency": frequency}
        metadata = {"global": _known(fields), "captures": [_known(capture)], "annotations": []}
        # Written first, so that the samples can be read however the run ends.
        meta_path.write_text(json.dumps(metadata, indent=2, allow_nan=False) + "\n")
        file_sink.__init__(self, data_path, np.complex64, channels)

    @staticmethod
    def files(path: str | os.PathLike) -> tuple[Path, Path]:
        """The metadata and the samples that a sink with this path writes."""
        base = str(
            Path(path).with_suffix("") if Path(path).suffix.lower() in (META, DATA) else path
        )
        return Path(base + META), Path(base + DATA)


def _known(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}
