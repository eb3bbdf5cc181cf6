"""Writes the samples of `blindchan tx` in the form that the output's name asks for."""

import argparse
import contextlib
import struct
from pathlib import Path

import numpy as np

from ..recordings import file_sink, sigmf_sink
from ..recordings._datatype import ALIASES, Datatype
from ..recordings._sigmf import ARCHIVES, DATA, META
from ..waveforms import Waveform
from .outputs import check_outputs

_READ_ONLY_ENDINGS = (*ARCHIVES, *".mat .npz .h5 .hdf5 .sdriq .csv .tsv .txt .gz .xz .bz2".split())
_GQRX_ENDING = "_fc.raw"
_UNKNOWN_WAV_SIZE = 2**32 - 1


class raw_sink(file_sink):
    """I, then Q, in any datatype. Integers are rounded, with a full scale of 1."""

    def __init__(self, path: str, datatype: Datatype) -> None:
        file_sink.__init__(self, path)
        self._stored = np.dtype(f"{datatype.byte_order}{datatype.kind}{datatype.width}")
        self._frame_size = datatype.size

    def write(self, items: np.ndarray) -> None:
        parts = items.view(np.float32)
        if self._stored.kind != "f":
            limits = np.iinfo(self._stored)
            full_scale = 2.0 ** (limits.bits - 1)
            levels = np.rint(parts.astype(float) * full_scale) + (limits.min + full_scale)
            parts = levels.clip(limits.min, limits.max)
        file_sink.write(self, parts.astype(self._stored, copy=False))


class _headed_sink(raw_sink):
    """Samples behind a header of constant length, which learns their number at the end."""

    def __init__(self, path: str, datatype: str) -> None:
        raw_sink.__init__(self, path, Datatype.named(datatype))
        header = self._header(None)
        file_sink.write(self, np.frombuffer(header, np.uint8))
        self._header_size = len(header)

    def _header(self, samples: int | None) -> bytes:
        raise NotImplementedError

    def close(self) -> None:
        with contextlib.suppress(OSError):  # A pipe keeps the first header.
            self._file.seek(0)
            self._file.write(self._header((self.size - self._header_size) // self._frame_size))
        raw_sink.close(self)


class wav_sink(_headed_sink):
    """16-bit stereo."""

    def __init__(self, path: str, sample_rate: float | None) -> None:
        if not sample_rate or not 1 <= sample_rate < 2**30:
            raise ValueError(f"{path} must state its rate; give a --sample-rate from 1 to 1e9")
        self._rate = round(sample_rate)
        _headed_sink.__init__(self, path, "ci16_le")

    def _header(self, samples: int | None) -> bytes:
        size = _UNKNOWN_WAV_SIZE if samples is None else min(4 * samples, _UNKNOWN_WAV_SIZE)
        riff = struct.pack("<4sI4s", b"RIFF", min(size + 36, _UNKNOWN_WAV_SIZE), b"WAVE")
        coding = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 2, self._rate, 4 * self._rate, 4, 16)
        return riff + coding + struct.pack("<4sI", b"data", size)


class npy_sink(_headed_sink):
    def __init__(self, path: str) -> None:
        _headed_sink.__init__(self, path, "cf32_le")

    def _header(self, samples: int | None) -> bytes:
        fields = str({"descr": "<c8", "fortran_order": False, "shape": (samples or 0,)})
        text = f"{fields:117}\n".encode()  # The samples then start at byte 128.
        return np.lib.format.magic(1, 0) + struct.pack("<H", len(text)) + text


def _raw_datatype(args: argparse.Namespace) -> Datatype | None:
    """None unless the output is to hold samples alone."""
    path = Path(args.output)
    named = ALIASES.get(path.suffix.lower()[1:])
    if args.datatype:
        datatype = Datatype.named(args.datatype)
        has_own = path.suffix.lower() in (META, DATA, ".wav", ".npy")
        if has_own or (named and Datatype.named(named) != datatype):
            raise ValueError(f"the name {path} asks for another form; drop --datatype")
        if datatype.is_real:
            raise ValueError(f"the signal is complex and {args.datatype} is real; use cf32 or cs16")
        return datatype
    is_stream = args.output in ("-", "/dev/stdout") or path.is_fifo() or path.is_char_device()
    if not named and (is_stream or path.name.lower().endswith(_GQRX_ENDING)):
        named = "cf32"
    return Datatype.named(named) if named else None


def open_output(args: argparse.Namespace, waveform: Waveform, inputs: list[str]) -> file_sink:
    """A name that asks for no form gets SigMF's two endings."""
    name = args.output.lower()
    sample_rate = args.sample_rate or waveform.sample_rate
    if name.endswith(_READ_ONLY_ENDINGS):
        raise ValueError(
            f"tx cannot write the form of {args.output}; "
            "end the name in .sigmf-meta, .cf32, .cs16, .cs8, .cu8, .wav or .npy"
        )
    datatype = _raw_datatype(args)
    if name.endswith((".wav", ".npy")):
        check_outputs([args.output], inputs)
        is_wav = name.endswith(".wav")
        return wav_sink(args.output, sample_rate) if is_wav else npy_sink(args.output)
    if datatype:
        check_outputs([args.output], inputs)
        return raw_sink(args.output, datatype)
    check_outputs(sigmf_sink.files(args.output), inputs)
    return sigmf_sink(
        args.output,
        sample_rate=sample_rate,
        frequency=args.frequency,
        description=waveform.description or None,
        extension={"waveform": waveform.to_dict()},
    )
