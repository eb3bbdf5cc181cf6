"""Saves [antenna, sample] in each form that people use, with none of our own writers.

Each function of FORMS takes a folder and samples below full scale, and returns `blindchan rx`'s
arguments for what it saved.
"""

import json
import struct
import tarfile
import zipfile
from functools import partial

import numpy as np
import scipy.io
import scipy.io.wavfile

SIGMF_TYPES = [
    *(f"c{kind}_{order}" for kind in "f32 f64 i16 i32 u16 u32".split() for order in ("le", "be")),
    "ci8",
    "cu8",
]


def on_8_bit_grid(samples):
    """Values that every datatype holds exactly, so that all forms must give the same result."""
    parts = np.ascontiguousarray(np.atleast_2d(samples), np.complex64).view(np.float32)
    return (np.round(parts / abs(parts).max() * 127) / 128).astype(np.float32).view(np.complex64)


def stored(samples, datatype="cf32_le"):
    """[sample, antenna and I or Q]"""
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    parts = np.ascontiguousarray(np.atleast_2d(samples).T, complex).view(float)
    if kind != "f":
        parts = (parts + (kind == "u")) * 2 ** (bits - 1)
    return parts.astype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}")


def metadata(samples, datatype="cf32_le", fields=(), captures=({"core:sample_start": 0},)):
    known = {"core:datatype": datatype, "core:version": "1.0.0", "core:sample_rate": 1e6}
    fields = {**known, "core:num_channels": len(np.atleast_2d(samples)), **dict(fields)}
    return json.dumps({"global": fields, "captures": captures, "annotations": []}, indent=1)


def sigmf(folder, samples, datatype="cf32_le", given="r.sigmf-meta", **options):
    (folder / "r.sigmf-meta").write_text(metadata(samples, datatype, **options))
    stored(samples, datatype).tofile(folder / "r.sigmf-data")
    return [folder / given]


def sigmf_text(folder, samples, encoding, newline="\n"):
    (path,) = sigmf(folder, samples)
    text = path.read_text().replace('"global": {', '"global": {"core:author": "Zoë",')
    path.write_text(text, encoding, newline=newline)
    return [path]


def sigmf_upper_case(folder, samples):
    sigmf(folder, samples)
    return [path.rename(folder / path.name.upper()) for path in sorted(folder.glob("r.*"))][:1]


def sigmf_dataset(folder, samples, given):
    fields = {"core:dataset": "r.bin", "core:trailing_bytes": 21}
    captures = [{"core:sample_start": 0, "core:header_bytes": 13}]
    (folder / "r.sigmf-meta").write_text(metadata(samples, "ci16_le", fields, captures))
    (folder / "r.bin").write_bytes(b"h" * 13 + stored(samples, "ci16_le").tobytes() + b"t" * 21)
    return [folder / given]


def archive(folder, samples, compression="", inside="r"):
    sigmf(folder, samples)
    path = folder / f"packed.sigmf.{compression}".rstrip(".")
    is_zip = compression == "zip"
    with zipfile.ZipFile(path, "w") if is_zip else tarfile.open(path, f"w:{compression}") as packed:
        for file in sorted(folder.glob("r.*")):
            (packed.write if is_zip else packed.add)(file, f"{inside}/{file.name}")
            file.unlink()
    return [path]


def raw(folder, samples, ending="cf32", datatype="cf32_le", flags=()):
    """One file per antenna."""
    paths = [folder / f"r{antenna}.{ending}" for antenna in range(len(np.atleast_2d(samples)))]
    for path, row in zip(paths, np.atleast_2d(samples), strict=True):
        stored(row, datatype).tofile(path)
    return [*paths, *flags]


def interleaved(folder, samples):
    stored(samples).tofile(folder / "r.cf32")
    return [folder / "r.cf32", f"--channels={len(samples)}"]


def wav(folder, samples, datatype="ci16_le", ending="wav"):
    scipy.io.wavfile.write(folder / f"r.{ending}", 48000, stored(samples, datatype))
    return [folder / f"r.{ending}"]


def wav_24_bits_unfinished(folder, samples):
    """The extensible header, a chunk of odd size, and the sizes that a killed recorder leaves."""
    channels = 2 * len(samples)
    layout = struct.pack("<HHIIHH", 0xFFFE, channels, 48000, 0, 3 * channels, 24)
    layout += struct.pack("<HHIH14x", 22, 24, 0, 1)
    header = b"RIFF\0\0\0\0WAVEfmt \x28\0\0\0" + layout + b"auxi\3\0\0\0abc\0data\0\0\0\0"
    data = stored(samples, "ci32_le").view(np.uint8).reshape(-1, 4)[:, 1:]
    (folder / "r.wav").write_bytes(header + data.tobytes())
    return [folder / "r.wav"]


def npy(folder, samples, arrange=np.squeeze):
    np.save(folder / "r.npy", arrange(samples))
    return [folder / "r.npy"]


def mat(folder, samples, arrange=np.squeeze, flags=(), **others):
    scipy.io.savemat(folder / "r.mat", {"iq": arrange(samples), "fs": 1e6, **others})
    return [folder / "r.mat", *flags]


_ENDINGS = {
    **dict.fromkeys(["cf32", "cfile", "fc32", "CF32"], "cf32_le"),
    **dict.fromkeys(["cs16", "sc16", "Sc16"], "ci16_le"),
    "cs8": "ci8",
    "cu8": "cu8",
}

FORMS = {
    **{f"sigmf {datatype}": partial(sigmf, datatype=datatype) for datatype in SIGMF_TYPES},
    "sigmf by its data": partial(sigmf, given="r.sigmf-data"),
    "sigmf by its base name": partial(sigmf, given="r"),
    "sigmf with no captures": partial(sigmf, captures=[]),
    "sigmf in upper case": sigmf_upper_case,
    "sigmf with a byte-order mark": partial(sigmf_text, encoding="utf-8-sig"),
    "sigmf in UTF-16": partial(sigmf_text, encoding="utf-16"),
    "sigmf with CRLF in a code page": partial(sigmf_text, encoding="cp1252", newline="\r\n"),
    "sigmf dataset with header bytes": partial(sigmf_dataset, given="r.sigmf-meta"),
    "sigmf by its dataset": partial(sigmf_dataset, given="r.bin"),
    **{f"archive {kind}": partial(archive, compression=kind) for kind in ["", "gz", "xz", "zip"]},
    **{f"raw .{e}": partial(raw, ending=e, datatype=kind) for e, kind in _ENDINGS.items()},
    "raw .bin": partial(raw, ending="bin", datatype="ci16_be", flags=["--datatype=ci16_be"]),
    "raw misnamed": partial(raw, datatype="ci8", flags=["--datatype=cs8"]),
    "raw interleaved": interleaved,
    **{f"wav {t}": partial(wav, datatype=t) for t in ["cu8", "ci16_le", "ci32_le", "cf32_le"]},
    "wav in upper case": partial(wav, ending="WAV"),
    "wav of 24 bits": wav_24_bits_unfinished,
    "npy": npy,
    "npy transposed": partial(npy, arrange=lambda samples: samples.T.copy()),
    "npy in Fortran order": partial(npy, arrange=np.asfortranarray),
    "npy transposed in Fortran order": partial(npy, arrange=np.transpose),
    "npy of big-endian doubles": partial(npy, arrange=lambda samples: samples.astype(">c16")),
    "mat": mat,
    "mat transposed": partial(mat, arrange=lambda samples: samples.T.astype(complex)),
    "mat of two arrays": partial(mat, flags=["--variable=iq"], taps=np.array([1j, 2])),
}
