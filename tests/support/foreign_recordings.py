"""Saves one antenna's samples as other programs do. FORMS is as in recordings.py."""

import bz2
import gzip
import json
import lzma
import struct
import zlib
from functools import partial

import h5py
import numpy as np
import scipy.io
from gnuradio import blocks, gr

from . import recordings as save


def named(folder, samples, name, datatype="cf32_le", pack=bytes):
    (folder / name).write_bytes(pack(save.stored(samples, datatype).tobytes()))
    return [folder / name]


def sdriq(folder, samples, bits=16, name="r.sdriq"):
    header = struct.pack("<IQQII", 2_000_000, 433_920_000, 1_700_000_000_000, bits, 0)
    data = save.stored(samples, "ci16_le") if bits == 16 else save.stored(samples, "ci32_le") >> 8
    (folder / name).write_bytes(header + struct.pack("<I", zlib.crc32(header)) + data.tobytes())
    return [folder / name]


def file_meta(folder, samples, detached=False, given="r.dat", tags=(), shorts=False, flags=()):
    if shorts:
        source = blocks.vector_source_s(save.stored(samples, "ci16_le").ravel(), vlen=2)
        item = 4, str(folder / "r.dat"), 2e6, 1, blocks.GR_FILE_SHORT, False
    else:
        source = blocks.vector_source_c(np.ravel(samples), tags=tags)
        item = 8, str(folder / "r.dat"), 2e6, 1, blocks.GR_FILE_FLOAT, True
    sink = blocks.file_meta_sink(*item, max_segment_size=128, detached_header=detached)
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()
    return [folder / given, *flags]


def text(folder, samples, row="{i},{q}", top="", end="", name="r.csv", flags=(), **options):
    rows = (
        row.format(n=n, t=n / 2e6, i=float(x.real), q=float(x.imag), z=complex(x))
        for n, x in enumerate(np.ravel(samples))
    )
    body = "\n".join(rows).replace(".", options.pop("decimal", "."))
    (folder / name).write_text(f"{top}{body}\n{end}", **options)
    return [folder / name, *flags]


def savetxt(folder, samples, arrange, **options):
    np.savetxt(folder / "r.txt", arrange(np.ravel(samples)), **options)
    return [folder / "r.txt"]


def mat(folder, samples, variables, flags=()):
    scipy.io.savemat(folder / "r.mat", variables(np.ravel(samples)), do_compression=True)
    return [folder / "r.mat", *flags]


def npz(folder, samples, variables):
    np.savez_compressed(folder / "r.npz", **variables(np.ravel(samples)))
    return [folder / "r.npz"]


def hdf5(folder, samples, variables, name="r.mat", flags=()):
    """As -v7.3 has it: a block of text first, axes reversed, and complex numbers as records."""
    is_matlab = name.endswith(".mat")
    with h5py.File(folder / name, "w", userblock_size=512 * is_matlab) as file:
        for key, value in variables(np.ravel(samples)).items():
            array = np.atleast_2d(value).T
            if is_matlab and array.dtype.kind == "c":
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file.create_dataset(key, data=array, compression="gzip")
        file["note"] = np.array([[104], [105]], np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    if is_matlab:
        with open(folder / name, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return [folder / name, *flags]


def edited_sigmf(folder, samples, edit):
    (path,) = save.sigmf(folder, samples, captures=[{"core:sample_start": 0, "core:frequency": 1}])
    path.write_text(json.dumps(edit(json.loads(path.read_text()))))
    return [path]


def quoted(value):
    if isinstance(value, dict):
        return {key: quoted(item) for key, item in value.items()}
    return list(map(quoted, value)) if isinstance(value, list) else str(value)


def renamed_wav(folder, samples):
    return [save.wav(folder, samples)[0].rename(folder / "r.iq")]


def edited_wav(folder, samples, size=None, end=b""):
    (path,) = save.wav(folder, samples)
    data = path.read_bytes()
    path.write_bytes(
        data[:40] + (struct.pack("<I", size) if size else data[40:44]) + data[44:] + end
    )
    return [path]


def split_bytes(folder, samples):
    data = save.stored(samples, "ci16_le").tobytes()
    paths = [folder / f"x{letter}" for letter in "abc"]
    for path, piece in zip(paths, [data[:101], data[101:203], data[203:]], strict=True):
        path.write_bytes(piece)
    return [*paths, "--datatype=cs16", "--join"]


def parts(folder, samples, write):
    paths = []
    for number, piece in enumerate(np.array_split(samples, 3, axis=1)):
        (folder / str(number)).mkdir()
        paths += write(folder / str(number), piece)
    return [*paths, "--join"]


def columns(x):
    return np.stack([x.real, x.imag], axis=-1)


GQRX = "gqrx_20240102_030405_433920000_2000000_fc.raw"
SATDUMP = "2024-01-02_03-04-05_2000000SPS_433920000Hz.s16"
TWO_MEGAHERTZ = {
    "gqrx": partial(named, name=GQRX),
    "SatDump": partial(named, name=SATDUMP, datatype="ci16_le"),
    "rtl_433": partial(named, name="g001_433.92M_2000k.cu8", datatype="cu8"),
    "sdriq": sdriq,
    "sdriq of 24 bits": partial(sdriq, bits=24),
    "sdriq renamed": partial(sdriq, name="r.bin"),
    "meta inline": file_meta,
    "meta inline with a datatype": partial(file_meta, flags=["--datatype=cf32"]),
    "meta of shorts": partial(file_meta, shorts=True),
    "meta detached": partial(file_meta, detached=True),
    "meta by its headers": partial(file_meta, detached=True, given="r.dat.hdr"),
    "mat struct": partial(mat, variables=lambda x: {"s": {"rx": {"x": x}, "Fs": 2e6, "by": "me"}}),
    "npz": partial(npz, variables=lambda x: {"samples": x, "sample_rate": 2e6}),
    "mat v7.3": partial(hdf5, variables=lambda x: {"x": x, "fs": 2e6}),
}
TEXT = {
    "csv": text,
    "csv with a heading": partial(text, top="I,Q\n"),
    "csv with Q first": partial(text, row="{q},{i}", top="Imag (V),Real (V)\n"),
    "csv with a time": partial(text, row="{t:.2e},{i},{q}"),
    "csv of pandas": partial(text, row="{n},{z}", top=",iq\n"),
    "csv of pandas with no names": partial(text, row="{n},{i},{q}", top=",0,1\n"),
    "csv with dates": partial(text, row="2024-01-02 03:04:05,{i},{q}"),
    "csv of an instrument": partial(text, row="{i},{q},", top="Title\nRate,2e6,\n\nData\n"),
    "csv quoted": partial(text, row='"{i}","{q}"', top='"I","Q"\n', end=",\n\n"),
    "csv with a blank": partial(text, row="{i}, {q}"),
    "csv in German": partial(text, row="{i};{q}", top="Größe\n", decimal=",", encoding="cp1252"),
    "csv of Excel": partial(text, top="sep=,\ni,q\n", encoding="utf-8-sig", newline="\r\n"),
    "csv by names": partial(text, row="{q},1,{i}", top="a,b,c\n", flags=["--variable=c,a"]),
    "tsv in UTF-16": partial(text, row="{i}\t{q}", name="r.TSV", encoding="utf-16"),
    "text of C++": partial(text, row="({i},{q})", name="r.txt"),
    "text of MATLAB": partial(text, row="{i}{q:+}i", name="r.txt"),
    "text with blanks": partial(text, row="  {i} {q:=+12.7f}i", name="r.txt"),
    "text with decimal commas": partial(text, row="{i} {q}", decimal=",", name="r.txt"),
    "text as .dat": partial(text, row="{i:12.8f} {q:12.8f}", top="# Octave\n", name="r.dat"),
    "savetxt": partial(savetxt, arrange=np.asarray),
    "savetxt of columns": partial(savetxt, arrange=columns, header="I Q"),
    "savetxt of rows": partial(savetxt, arrange=lambda x: columns(x).T, delimiter=","),
    "savetxt of one row": partial(savetxt, arrange=np.atleast_2d, delimiter=","),
}
FORMS = {
    **TWO_MEGAHERTZ,
    **TEXT,
    "URH": partial(named, name="r.complex16s", datatype="ci8"),
    "PortaPack": partial(named, name="R.C16", datatype="ci16_le"),
    "raw .gz": partial(named, name="r.cs8.gz", datatype="ci8", pack=gzip.compress),
    "raw .xz": partial(named, name="r.cf32.xz", pack=lzma.compress),
    "raw .bz2": partial(named, name="r.cf32.bz2", pack=bz2.compress),
    "archive bz2": partial(save.archive, compression="bz2"),
    "npy N x 2": partial(save.npy, arrange=lambda x: columns(x[0])),
    "npy 2 x N": partial(save.npy, arrange=lambda x: columns(x[0]).T.copy()),
    "npy N x 2 of integers": partial(save.npy, arrange=lambda x: save.stored(x, "ci16_le")),
    "npy of records": partial(
        save.npy, arrange=lambda x: np.rec.fromarrays([x.imag, x.real], names="q,i")
    ),
    "npz of I and Q": partial(npz, variables=lambda x: {"re": x.real, "im": x.imag}),
    "mat N x 2": partial(mat, variables=lambda x: {"x": columns(x), "t": np.arange(len(x))}),
    "mat of I and Q": partial(mat, variables=lambda x: {"Q": x.imag, "I": x.real, "h": [1, 2]}),
    "mat of rx_i and rx_q": partial(mat, variables=lambda x: {"rx_i": x.real, "rx_q": x.imag}),
    "mat of two by name": partial(
        mat, variables=lambda x: {"a": x.imag, "b": x.real}, flags=["--variable=b,a"]
    ),
    "mat struct of I and Q": partial(mat, variables=lambda x: {"s": {"i": x.real, "q": x.imag}}),
    "mat struct by name": partial(
        mat, variables=lambda x: {"s": {"x": x}, "u": {"x": -x}}, flags=["--variable=s"]
    ),
    "mat cell": partial(mat, variables=lambda x: {"c": np.array([x, "note"], object)}),
    "mat v7.3 struct": partial(hdf5, variables=lambda x: {"s/I": x.real, "s/Q": x.imag}),
    "mat v7.3 by name": partial(
        hdf5, variables=lambda x: {"s/x": x, "s/y": -x}, flags=["--variable=s.x"]
    ),
    "hdf5": partial(hdf5, variables=lambda x: {"x": x}, name="r.h5"),
    "sigmf wrapped": partial(edited_sigmf, edit=lambda meta: {"_metadata": meta, "version": "1"}),
    "sigmf quoted": partial(edited_sigmf, edit=quoted),
    "sigmf of MATLAB": partial(edited_sigmf, edit=lambda m: m | {"captures": m["captures"][0]}),
    "wav renamed": renamed_wav,
    "wav whose size lags": partial(edited_wav, size=400),
    "wav with a chunk last": partial(edited_wav, end=b"LIST\4\0\0\0INFO"),
    "wav with a tag last": partial(edited_wav, end=b"TAG" + bytes(125)),
    "parts cut anywhere": split_bytes,
    "parts in WAV": partial(parts, write=save.wav),
    "parts in SigMF": partial(parts, write=save.sigmf),
    "parts in npy": partial(parts, write=save.npy),
}
