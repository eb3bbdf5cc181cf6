"""Finds the samples, their rate and their frequency among a file's named arrays."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._arrays import is_complex, is_numeric

_PART_NAMES = [("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary")]
_PART_NAMES += [("inphase", "quadrature")]
_COUNTERS = {"t", "time", "n", "index", "timestamp", "timestamps"}
_RATES = {"fs", "samplerate", "samprate", "samplingrate", "samplingfrequency"}
_FREQUENCIES = {"fc", "centerfrequency", "centrefrequency", "centerfreq", "frequency", "freq"}
_LEAST_HERTZ = 1000  # a smaller figure is normalized, or in kHz or MHz
_LISTED_NAMES = 8


def folded(name: str) -> str:
    """Without case, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[^a-z0-9.]", "", name.lower())


def _leaf(name: str) -> str:
    return folded(name).rpartition(".")[2]


def iq_pairs(names: Iterable[str]) -> list[tuple[str, str]]:
    """Names that differ as those of I and Q do: I and Q, rx_re and rx_im, I1 and Q1."""
    known = {folded(name): name for name in names}
    pairs = []
    for key, name in known.items():
        partners = (
            key[: found.start()] + second + key[found.end() :]
            for first, second in _PART_NAMES
            for found in re.finditer(first, key)
        )
        if partner := next((each for each in partners if each in known), None):
            pairs.append((name, known[partner]))
    return pairs


def _candidates(arrays: Mapping[str, Any]) -> list[tuple[str, ...]]:
    real = [name for name, array in arrays.items() if not is_complex(array)]
    found: list[tuple[str, ...]] = [(name,) for name in arrays if is_complex(arrays[name])]
    found += [(i, q) for i, q in iq_pairs(real) if arrays[i].shape == arrays[q].shape]
    return found or [(name,) for name in real if _leaf(name) not in _COUNTERS]


def listed(names: list[str]) -> str:
    return ", ".join(names[:_LISTED_NAMES]) + (", ..." if len(names) > _LISTED_NAMES else "")


def choose_samples(file: str, content: Mapping[str, Any], variable: str | None) -> tuple[str, ...]:
    """The name of the samples, or those of I and Q. A struct's fields are named "struct.field"."""
    arrays = {k: v for k, v in content.items() if is_numeric(v) and math.prod(v.shape) > 1}
    if variable:
        wanted = tuple(part.strip(" /").replace("/", ".") for part in variable.split(","))
        if len(wanted) <= 2 and all(name in arrays for name in wanted):
            return wanted
        inside = {k: v for k, v in arrays.items() if k.startswith(f"{wanted[0]}.")}
        if not inside or len(wanted) > 1:
            known = f"choose among {listed(list(arrays))}" if arrays else "save them as I + jQ"
            raise ValueError(f"{file} has no array of samples named {variable}; {known}")
        arrays = inside
    found = _candidates(arrays)
    if not found:
        raise ValueError(f"{file} has no array of samples; save them as I + jQ")
    if len(found) > 1:
        names = listed([" with ".join(each) for each in found])
        raise ValueError(f"{file} has the arrays {names}; choose with --variable NAME or I,Q")
    return found[0]


def _hertz(content: Mapping[str, Any], names: set[str]) -> float | None:
    values = {
        float(np.ravel(array[()])[0])
        for name, array in content.items()
        if _leaf(name) in names and array.dtype.kind in "fiu" and math.prod(array.shape) == 1
    }
    return values.pop() if len(values) == 1 and _LEAST_HERTZ <= min(values) < math.inf else None


def rate_and_frequency(content: Mapping[str, Any]) -> tuple[float | None, float | None]:
    return _hertz(content, _RATES), _hertz(content, _FREQUENCIES)
