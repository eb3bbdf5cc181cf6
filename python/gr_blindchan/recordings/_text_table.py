"""The numbers in a text file, as programs and spreadsheets write them."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ._progress import Progress
from ._variables import iq_pairs

_SEPARATORS = ["\t", ";", ",", "|"]  # and else blanks
_SAMPLE_LINES = 400  # show the table's form, so up to half as many may precede it
_PIECE_LINES = 1 << 14
_COMMENTS = ("#", "%", "//")
_MAX_FOOTER_LINES = 10
_BLANKS_IN_COMPLEX = re.compile(r"(?<=[\d.]) *([-+]) *(?=[\d.]+(?:[eE][-+]?\d+)?\*?[ij]\b)")
_NUMBER_IN_BRACKETS = re.compile(r"\([\d.]+\)")  # negative, to a spreadsheet
_BLANKS_IN_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+(\.\d*)?")
_ORDINARY = str.maketrans("\N{MINUS SIGN}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}", "-  ")
_NO_BRACKETS = str.maketrans("", "", "()[]'")


class Table(NamedTuple):
    values: np.ndarray  # [row, column], real or complex
    names: list[str]  # of the columns; empty with no heading


class _Line(NamedTuple):
    number: int
    text: str


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"  # A legacy code page differs only in the headings.


def _number(cell: str) -> complex | float | None:
    text = cell.strip().replace(",", ".")
    try:
        return float(text)
    except ValueError:
        if _BLANKS_IN_THOUSANDS.fullmatch(text):
            return float(text.replace(" ", ""))
        if not re.search(r"[\d.]\*?[ij]$", text):
            return None
    try:
        return complex(text[:-1].rstrip("*").replace("+-", "-") + "j")
    except ValueError:
        return None


def _split(text: str, separator: str | None) -> list[str]:
    if '"' in text:
        return next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True))
    return text.split(separator)


def _cells(text: str, separator: str | None) -> list[str]:
    if not _NUMBER_IN_BRACKETS.search(text):
        text = text.translate(_NO_BRACKETS)
    if "i" in text or "j" in text:
        text = _BLANKS_IN_COMPLEX.sub(r"\1", text)
    return _split(text, separator)


def _numeric_columns(text: str, separator: str | None) -> tuple[int, ...]:
    cells = _cells(text, separator)
    return tuple(index for index, cell in enumerate(cells) if _number(cell) is not None)


def _usual_columns(texts: list[str], separator: str | None) -> tuple[int, ...]:
    """The most that are common, so that a column is not dropped for some bad cells in it."""
    forms = Counter(_numeric_columns(text, separator) for text in texts)
    common = [form for form, count in forms.most_common() if 4 * count >= max(forms.values())]
    return max(common, key=len)


def _find_form(lines: list[_Line]) -> tuple[str | None, tuple[int, ...]]:
    """The separator, and the columns that hold numbers."""
    later = [line.text for line in lines[len(lines) // 2 :]]
    for separator in _SEPARATORS:
        divided = [text for text in later if separator in text]
        if 2 * len(divided) > len(later) and (columns := _usual_columns(divided, separator)):
            cells = _cells(divided[0], separator)
            # "0,5 0,25" has decimal commas between blanks.
            if separator != "," or not any(re.fullmatch(r"\S+\s+-?\d+", cell) for cell in cells):
                return separator, columns
    return None, _usual_columns(later, None)


class _Parser:
    def __init__(self, path: Path, sample: list[_Line]) -> None:
        self._path = path
        data = [line for line in sample if not line.text.startswith(_COMMENTS)]
        self._separator, self._columns = _find_form(data) if data else (None, ())
        if not self._columns:
            raise ValueError(f"{path} has no columns of numbers; give --datatype if it is not text")
        rows = [line for line in data if self._is_row(line)]
        self._first_row = rows[0].number
        self._check_marks([_cells(line.text, self._separator) for line in rows])
        above = [line for line in sample if line.number < self._first_row]
        self._heading = above[-1].text if above else ""
        self._footer: list[_Line] = []
        if above:
            self._check_heading(above)

    def _is_row(self, line: _Line) -> bool:
        return _numeric_columns(line.text, self._separator) == self._columns

    def _check_heading(self, above: list[_Line]) -> None:
        """The line before the rows may be a damaged first row."""
        *earlier, line = above
        is_of_pandas = re.fullmatch(r",0(,1)?", line.text)
        if is_of_pandas or line.text.startswith(_COMMENTS):
            return
        if _numeric_columns(line.text, self._separator):
            follows_names = earlier and iq_pairs(_split(earlier[-1].text, self._separator))
            if follows_names or not re.search(r"[A-DF-Za-df-z]", line.text):
                raise self._refusal(line)
            message = f"line {line.number} of {self._path} is {line.text[:40]!r}"
            warnings.warn(f"{message}; it is taken for a heading", stacklevel=2)

    def _check_marks(self, rows: list[list[str]]) -> None:
        cells = [row[column].strip() for row in rows for column in self._columns]
        marked = [cell for cell in cells if "," in cell or ("." in cell and self._separator == ";")]
        if marked and all(re.fullmatch(r"[-+]?[1-9]\d{0,2}[,.]\d{3}", cell) for cell in marked):
            raise ValueError(
                f"{marked[0]} in {self._path} may show thousands or decimals; "
                "save it with no separator of thousands"
            )
        is_pair = self._separator == "," and self._columns == (0, 1)
        if is_pair and "-0" in cells[::2] and all(map(str.isdigit, cells[1::2])):
            raise ValueError(
                f"{self._path} may hold two columns, or one with decimal commas; "
                "save it with decimal points"
            )

    def names(self) -> list[str]:
        cells = _split(self._heading.lstrip("#%/ "), self._separator)
        has_all = len(cells) > self._columns[-1]
        return [cells[column].strip() for column in self._columns] if has_all else []

    def _refusal(self, line: _Line) -> ValueError:
        return ValueError(
            f"line {line.number} of {self._path} is {line.text[:40]!r}; "
            f"give {len(self._columns)} number(s) there, as in line {self._first_row}"
        )

    def parse(self, lines: list[_Line]) -> np.ndarray:
        lines = [
            line
            for line in lines
            if line.number >= self._first_row
            and line.text != self._heading
            and not line.text.startswith(_COMMENTS)
        ]
        try:
            plain = np.array([line.text.split(self._separator) for line in lines], float)
            if plain.shape[1:] == (self._columns[-1] + 1,) and not self._footer:
                return plain[:, self._columns]
        except ValueError:
            pass
        return np.array(list(self._parse_slowly(lines))).reshape(-1, len(self._columns))

    def _parse_slowly(self, lines: list[_Line]) -> Iterator[list[complex | float | None]]:
        """Lines that are not rows may only end the file. Elsewhere, a sample would go missing."""
        for line in lines:
            numbers = list(map(_number, _cells(line.text, self._separator)))
            if tuple(i for i, each in enumerate(numbers) if each is not None) != self._columns:
                self._footer.append(line)
            elif not self._footer:
                yield [numbers[column] for column in self._columns]
            else:
                raise self._refusal(self._footer[0])
            if len(self._footer) > _MAX_FOOTER_LINES:
                raise self._refusal(self._footer[0])

    def warn_of_footer(self) -> None:
        if self._footer:
            message = f"{self._path} has no sample from line {self._footer[0].number} on"
            warnings.warn(f"{message}; that is left out", stacklevel=2)


def _lines(texts: Iterable[str]) -> Iterator[_Line]:
    for number, text in enumerate(texts, 1):
        text = (text if text.isascii() else text.translate(_ORDINARY)).strip(" \n\x1a\ufeff")
        if text.strip(' \t,;|"'):
            yield _Line(number, text)


def read_table(path: Path) -> Table:
    progress, pieces = Progress(path, path.stat().st_size), []
    with (
        open(path, "rb") as file,
        io.TextIOWrapper(file, _encoding(file.peek(4)), errors="replace") as text,
    ):
        lines = _lines(text)
        try:
            sample = list(islice(lines, _SAMPLE_LINES))
            parser, rest = _Parser(path, sample), chain(sample, lines)
            while piece := list(islice(rest, _PIECE_LINES)):
                pieces.append(parser.parse(piece))
                progress.update(file.tell())
            parser.warn_of_footer()
            return Table(np.concatenate(pieces), parser.names())
        except (csv.Error, UnicodeError) as error:
            raise ValueError(f"{path} is not a text table ({error}); give --datatype") from error
