"""Samples as text: columns of I and Q, of complex numbers, or of real ones."""

import re
from pathlib import Path

import numpy as np

from ._arrays import memory_track
from ._recording import Recording
from ._text_table import Table, read_table
from ._variables import folded, iq_pairs, listed

TEXT_ENDINGS = (".csv", ".tsv", ".txt")
_LEAST_COUNTED_ROWS = 8  # fewer samples may well rise by chance


def looks_like_text(start: bytes) -> bool:
    return bool(re.fullmatch(rb"(\xef\xbb\xbf)?[\t\r\n -~]*\d[\r\n][\t\r\n -~]*", start[:256]))


def _is_counter(column: np.ndarray) -> bool:
    """An index or a time, which may have too few digits to rise at every row."""
    if len(column) < _LEAST_COUNTED_ROWS or column.imag.any() or not np.isfinite(column).all():
        return False
    rises = column.real[1:] >= column.real[:-1]
    return bool(rises.all() and len(np.unique(column)) >= _LEAST_COUNTED_ROWS)


def _named_columns(path: Path, table: Table, variable: str) -> list[int]:
    """By heading, or by position from 1."""
    known = {str(index + 1): index for index in range(table.values.shape[1])}
    known |= {folded(name): index for index, name in enumerate(table.names)}
    wanted = [folded(name) for name in variable.split(",")]
    if not all(name in known for name in wanted):
        names = listed(table.names) or f"1 to {table.values.shape[1]}"
        raise ValueError(f"{path} has no column {variable}; choose among {names}")
    return [known[name] for name in wanted]


def _sample_columns(path: Path, table: Table) -> list[int]:
    if pairs := iq_pairs(table.names):
        return [table.names.index(name) for pair in pairs for name in pair]
    if any(re.match("phase|angle", folded(name)) for name in table.names):
        raise ValueError(f"{path} has a column of phases; save I and Q, or give --variable")
    columns = list(range(table.values.shape[1]))
    if len(table.values) < len(columns):  # The samples run along the lines.
        return columns
    if table.values.imag.any():
        return [index for index in columns if table.values[:, index].imag.any()]
    columns = [index for index in columns if not _is_counter(table.values[:, index])] or columns
    if len(columns) > 2:
        raise ValueError(
            f"{path} has {len(columns)} columns of real numbers; "
            "name I and Q, as in --variable 2,3, or --variable 1,2,3,4 for two antennas"
        )
    return columns


def open_text(path: Path, variable: str | None) -> Recording:
    """Text cannot be entered at a given sample, so it is held in memory."""
    table = read_table(path)
    columns = _named_columns(path, table, variable) if variable else _sample_columns(path, table)
    values = table.values[:, columns]
    samples = values if values.imag.any() else values.real
    return Recording(str(path), [memory_track(str(path), [samples])], [path])
