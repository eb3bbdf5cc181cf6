"""`blindchan doctor`: checks the installation, and names the cause and remedy of each fault.

The launcher runs this file by its path, so it must use the standard library alone. Each probe runs
in a new Python, as a user's script would, and may crash there.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_SITE = Path(__file__).resolve().parents[2]
_REBUILD = "delete the build folder, then build and install gr-blindchan again"
_PROBE_SECONDS = 60
_MODULE_PROBE = """
import gr_blindchan
from gnuradio import blindchan
assert blindchan is gr_blindchan, "gnuradio.blindchan is another module"
assert abs(abs(gr_blindchan.block_format().points) - 1).max() < 1e-6, "NumPy arrays are garbled"
print(gr_blindchan.__version__, "in", gr_blindchan.__path__[0])
"""
_GRC_PROBE = """
from gnuradio import gr
for kind in ("local", "global"):
    print(gr.prefs().get_string("grc", kind + "_blocks_path", ""), end=":")
"""


class _Finding(NamedTuple):
    verdict: str  # "ok", "note" or "FAIL"
    subject: str
    detail: str
    remedy: str = ""


def _probe(code: str, python: str = sys.executable) -> tuple[bool, str]:
    """Whether the code runs, and the last line of its output or of its error."""
    try:
        result = subprocess.run(
            [python, "-c", f"import sys; sys.path[:] = filter(None, sys.path)\n{code}"],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PROBE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, f"{python} does not run ({type(error).__name__})"
    if result.returncode < 0:
        return False, f"Python crashed with signal {-result.returncode}"
    lines = (result.stderr if result.returncode else result.stdout).strip().splitlines()
    return result.returncode == 0, lines[-1] if lines else ""


def _check_library(name: str) -> _Finding:
    works, text = _probe(f"import {name}; print({name}.__version__, 'in', {name}.__path__[0])")
    if works:
        return _Finding("ok", name, text)
    return _Finding("FAIL", name, text, f"install python3-{name}, and remove any copy from pip")


def _check_numpy() -> _Finding:
    """pybind11 before 2.12 misreads the arrays of NumPy 2, at times with no error."""
    found = _check_library("numpy")
    pybind = ""
    if tool := shutil.which("gnuradio-config-info"):
        pybind = subprocess.run([tool, "--pybind"], capture_output=True, text=True).stdout
    is_old = re.fullmatch(r"2\.(\d|10|11)\.\d+", pybind.strip())
    if found.verdict == "ok" and is_old and not found.detail.startswith("1."):
        remedy = "GNU Radio was built for NumPy 1; remove this copy (pip uninstall numpy)"
        return found._replace(verdict="FAIL", remedy=remedy)
    return found


def _check_gnuradio() -> _Finding:
    works, text = _probe("from gnuradio import gr; print(gr.version(), 'in', gr.__path__[0])")
    if works:
        return _Finding("ok", "GNU Radio", text)
    remedy = f"install gnuradio 3.10 for {sys.executable}; check that PYTHONPATH hides nothing"
    return _Finding("FAIL", "GNU Radio", text, remedy)


def _abi_of(module: str) -> str:
    """The string that two pybind11 modules must share to know each other's types."""
    works, path = _probe(f"import importlib.util as u; print(u.find_spec('{module}').origin)")
    match = works and re.search(rb"__pybind11_internals_(v\w+?)__", Path(path).read_bytes())
    return match[1].decode() if match else "unknown"


def _import_remedy(error: str) -> str:
    if "unknown base type" in error:
        ours, theirs = _abi_of("_blindchan"), _abi_of("gnuradio.gr.gr_python")
        return (
            f"its pybind11 ABI is {ours} and GNU Radio's is {theirs}; with the compiler and "
            f"pybind11 that `gnuradio-config-info --cxx --pybind` names, {_REBUILD}"
        )
    if "No module named 'gr_blindchan'" in error:
        return f"Python does not search its folder; set PYTHONPATH={_SITE}"
    if "No module named '_blindchan'" in error:
        return f"the compiled part is missing, or is for another version of Python; {_REBUILD}"
    if "cannot open shared object" in error or "undefined symbol" in error:
        return f"a library was removed or upgraded after the build; {_REBUILD}"
    return f"repair any fault above; if there is none, {_REBUILD}"


def _check_module() -> _Finding:
    works, text = _probe(_MODULE_PROBE)
    if not works:
        return _Finding("FAIL", "gr_blindchan", text, _import_remedy(text))
    if Path(text.partition(" in ")[2]).resolve().parent != _SITE:
        remedy = f"that copy hides the one in {_SITE}; remove one, or correct PYTHONPATH"
        return _Finding("FAIL", "gr_blindchan", text, remedy)
    return _Finding("ok", "gr_blindchan", text)


def _check_grc() -> _Finding:
    _, configured = _probe(_GRC_PROBE)
    for folder in filter(None, f"{os.environ.get('GRC_BLOCKS_PATH', '')}:{configured}".split(":")):
        if entries := list(Path(os.path.expanduser(folder)).glob("blindchan_*.block.yml")):
            return _Finding("ok", "GRC blocks", f"{len(entries)} in {folder}")
    places = [_SITE.parent / "grc", *(p / "share/gnuradio/grc/blocks" for p in _SITE.parents)]
    folder_with_ours = next((place for place in places if any(place.glob("blindchan_*"))), None)
    remedy = f"set GRC_BLOCKS_PATH={folder_with_ours}" if folder_with_ours else _REBUILD
    return _Finding("FAIL", "GRC blocks", "none in the folders that GRC searches", remedy)


def _check_python() -> _Finding:
    first = shutil.which("python3")
    if first and not _probe("import gnuradio.gr", first)[0] and _probe("import gnuradio.gr")[0]:
        detail = f"{first}, the first python3 on PATH, cannot import GNU Radio"
        return _Finding("note", "Python", detail, f"run your scripts with {sys.executable}")
    return _Finding("ok", "Python", f"{sys.version.split()[0]} at {sys.executable}")


def _check_driver(name: str) -> _Finding:
    """Looks for the module alone: a search for devices would broadcast on the network."""
    if _probe(f"import importlib.util as u; assert u.find_spec('gnuradio.{name}')")[0]:
        return _Finding("ok", f"gr-{name}", "installed")
    return _Finding("note", f"gr-{name}", "not installed", "only its radios need it")


def _check_hdf5() -> _Finding:
    found = _check_library("h5py")
    if found.verdict == "ok":
        return found
    return found._replace(verdict="note", remedy="for HDF5 and v7.3 files, install python3-h5py")


def _findings() -> Iterator[_Finding]:
    for check in (_check_python, _check_numpy, _check_gnuradio, _check_module, _check_grc):
        yield check()
    yield from map(_check_library, ["scipy", "matplotlib", "tqdm", "joblib"])
    yield _check_hdf5()
    yield from map(_check_driver, ["uhd", "soapy"])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if a check fails."


def run(args: argparse.Namespace | None) -> int:
    faults = 0
    for finding in _findings():
        print(f"{finding.verdict:5} {finding.subject:13} {finding.detail}", flush=True)
        if finding.remedy:
            print(f"{'':19} remedy: {finding.remedy}")
        faults += finding.verdict == "FAIL"
    print(f"{faults} check(s) failed." if faults else "The installation works.")
    return 1 if faults else 0
