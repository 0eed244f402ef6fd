"""Text as rows of cells and cells as numbers, with the separator and decimal mark worked out."""

import csv
import io
import math
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync._progress import progress_line
from tcsync.errors import InputError
from tcsync.formats.text import read_text
from tcsync.spikefiles import _names
from tcsync.spikefiles._request import Request

Row = tuple[int, list[str]]
SAMPLE_LINES = 300
_LINES_A_REPORT = 1_000_000
_SPACES = " "  # as a separator, any run of white space
_SEPARATORS = ("\t", ";", "|", ",")
_NO_LABEL = {"nan", "na", "n/a", "#n/a", "null"}
_MISSING = {*_NO_LABEL, "none", "-"}
_LOOKS_NUMERIC = re.compile(r"[-+]?(?:(?:\d|[.,]\d)(?:[\d.,']*\d)?\.?(?:e[-+]?\d+)?|inf)", re.I)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#{2,9}$)|%|//|```")  # but not a spreadsheet's #DIV/0!
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}']\d{{3}})+(?:[.,]\d*)?") for mark in ".,"
}
_QUOTED_LINES = re.compile(r'(?<![^\n,;\t|])"(?:[^"]++|"")*+"(?![^\n,;\t|])')
_PLAIN = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": None})


def is_number(cell: str) -> bool:
    return bool(_LOOKS_NUMERIC.fullmatch(cell))


def is_blank(cell: str) -> bool:
    return not cell or cell.lower() in _MISSING


def is_comment(cells: list[str]) -> bool:
    return bool(cells and _COMMENT.match(cells[0]))


def trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return row[:end]


class Cells:
    """The cells of a text file. `rows` reads them afresh, so memory follows the file's size."""

    def __init__(self, request: Request, sheet: str | None = None) -> None:
        """`sheet` is a workbook's cells, with tabs between them, to read in place of the file."""
        self.path = request.path
        text = read_text(request.path) if sheet is None else sheet
        if not text.isascii():
            text = re.sub(r"(?<=\d)[\xa0\u202f](?=\d{3}(?!\d))", "", text)  # thousands
            text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
        text = re.sub(r'"?\[([-+\d.,e ]*)\]"?', r"\1", text)  # lists as Python prints them
        if '"' in text:  # a line break within quotes is held as a form feed, to count the lines
            text = _QUOTED_LINES.sub(lambda cell: cell[0].replace("\n", "\f"), text)
        declared = re.match(r'"?sep=(.)"?.*\n', text)  # Excel's hint
        self.text = text[declared.end() :] if declared else text
        self._first_line = 2 if declared else 1
        if sheet is not None:
            self.separator = "\t"
        else:
            self.separator = declared[1] if declared else self._likeliest_separator(request.decimal)
        #: The first rows that are not empty.
        self.sample = [(line, row) for line, row in islice(self.rows(), SAMPLE_LINES) if any(row)]
        self.decimal = request.decimal

    @property
    def spaced(self) -> bool:
        return self.separator == _SPACES

    def _lines(self) -> Iterator[str]:
        return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", self.text))

    def _likeliest_separator(self, decimal: str | None) -> str:
        lines = [line[:2000] for line in islice(self._lines(), SAMPLE_LINES)]
        lines = [line for line in lines if not is_comment([line.strip()])]
        present = [mark for mark in _SEPARATORS if any(mark in line for line in lines)]
        if decimal == "," and not any('"' in line for line in lines):
            present = [mark for mark in present if mark != ","]
        scores = {
            mark: sum(_fit(cell) for line in lines for cell in _split(line, mark))
            for mark in [*present, "\t", _SPACES]  # the first wins a tie
        }
        best = max(scores, key=scores.__getitem__)
        if not any(re.search(r"\d", line) for line in lines):  # a header alone
            return next(iter(present), _SPACES)
        if best == "," and _one_column_of_decimal_commas(lines):
            return "\t"
        if best == _SPACES:
            return next((mark for mark in present if _separates_labels(lines, mark)), best)
        return best

    def rows(self) -> Iterator[Row]:
        """Each line's number and trimmed cells."""
        number = self._first_line
        for line in self._lines():
            if number % _LINES_A_REPORT == 0:
                progress_line(f"Reading {self.path}: {number:,} lines")
            try:
                yield number, _split(line.replace("\f", " "), self.separator)
            except csv.Error as error:
                raise self.fault(number, f"{error}. Check its quotes.") from error
            number += 1 + line.count("\f")

    def body(self, last_title: int, header: list[str] | None = None) -> Iterator[Row]:
        """The rows below the titles, less comments and repeats of the header."""
        for line, row in self.rows():
            if line > last_title and not is_comment(row) and not (header and row == header):
                yield line, row

    def fault(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")

    def number(self, cell: str, line: int) -> float:
        """The value of a cell; NaN if it is empty or says so."""
        if "," in cell or "'" in cell or (self.decimal != "." and "." in cell):
            cell = self._with_decimal_point(cell, line)
        try:
            if "_" not in cell:  # which float() would skip
                return float(cell)
        except ValueError:
            if is_blank(cell):
                return math.nan
        raise self.fault(
            line, f"{cell[:40]!r} is not a number. Correct it, or start the line with #."
        )

    def _with_decimal_point(self, cell: str, line: int) -> str:
        if not is_number(cell):
            return cell
        if self.decimal is None:
            self.decimal = self._decimal_mark(cell, line)
        thousands = "." if self.decimal == "," else ","
        if (thousands in cell or "'" in cell) and not _GROUPED[thousands].fullmatch(cell):
            raise self.fault(
                line, f"{cell!r} does not fit the decimal mark {self.decimal!r}. Use one mark."
            )
        return cell.replace(thousands, "").replace("'", "").replace(",", ".")

    def _decimal_mark(self, cell: str, line: int) -> str:
        """The mark that some number in the file settles, as 1,234 alone does not."""
        if "," not in self.text or (self.separator == "," and '"' not in self.text):
            return "."
        for _, cells in self.rows():
            numbers = [other for other in cells if is_number(other)]
            if is_comment(cells) or 2 * len(numbers) < len(cells) - cells.count(""):
                continue
            for other in numbers:
                marks = re.findall(r"[.,]", other)
                if len(set(marks)) == 2 or (marks and not _GROUPED[marks[0]].fullmatch(other)):
                    return marks[-1]
        if "," not in cell:
            return "."
        if self.separator == ";":
            return ","
        raise self.fault(
            line,
            f"the comma in {cell!r} could mark decimals or thousands. "
            f"""Give --decimal , or --decimal ..""",
        )


class ColumnReader:
    """Gathers some columns row by row, and only then decides which of them are numbers."""

    def __init__(self, cells: Cells, indices: Iterable[int]) -> None:
        self._cells = cells
        self._texts = {index: io.StringIO() for index in indices}  # far smaller than lists
        self.lines = array("q")

    def read(self, rows: Iterable[Row], least: int, most: int) -> Iterator[Row]:
        """Gather from each row that is not empty, and pass it on; refuse one of another length."""
        for line, row in filter(lambda numbered: any(numbered[1]), rows):
            if len(row) < least or any(row[most:]):
                raise self._cells.fault(
                    line,
                    f"{len(trimmed(row))} cells under a header of {most}: the columns are of "
                    "unequal length, the file is truncated, or a decimal comma splits a number. "
                    + ("Pad the columns with NaN." if self._cells.spaced else "Correct it."),
                )
            self.lines.append(line)
            for index, text in self._texts.items():
                text.write(f"{row[index]}\n" if index < len(row) else "\n")
            yield line, row

    def column(self, index: int) -> tuple[NDArray[Any], InputError | None]:
        """Numbers; or else text, with the error that names the first cell that is no number."""
        cells = self._texts.pop(index).getvalue().split("\n")[:-1]
        try:
            return np.fromiter(map(self._cells.number, cells, self.lines), float), None
        except InputError as fault:
            labels = {cell: "" if cell.lower() in _NO_LABEL else cell for cell in set(cells)}
            return np.array([labels[cell] for cell in cells], object), fault


def _separates_labels(lines: list[str], mark: str) -> bool:
    """Whether a header and all rows below have as many marks, around labels such as "drift 90"."""
    filled = [line for line in lines if line.strip()]
    n_marks = filled[-1].count(mark)
    table = list(takewhile(lambda line: line.count(mark) == n_marks, reversed(filled)))
    has_words = any(re.search(r"[^\W\d_]{2}", line) for line in table[: len(table) // 2])
    has_numbers = any(map(is_number, _split(filled[-1], mark)))
    return n_marks > 0 and len(table) > max(2, len(filled) / 2) and has_words and has_numbers


def _fit(cell: str) -> float:
    """Evidence for a separator: a number counts for it, and numbers left joined count against."""
    if is_number(cell):
        return 1
    return -0.5 if re.fullmatch(r"[-\d.,;|\s]*\d", cell) else 0


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = line.replace('="', '"')  # Excel's way of keeping a number as text
        if separator == _SPACES:
            line = line.strip().replace("\t", " ")
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        return [cell.strip().strip("'") for cell in cells]
    if separator == _SPACES:
        return line.replace("'", "").split()
    return [cell.strip(" \t\n'") for cell in line.split(separator)]


def _one_column_of_decimal_commas(lines: list[str]) -> bool:
    """Whether 12,05 is one number: a leading zero follows a comma, or the header has no comma."""
    data = [line.strip() for line in lines if re.match(r"\s*-?\d", line)]
    if not data or not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in data):
        return False
    others = [line for line in lines if line.strip() and not re.match(r"\s*-?\d", line)]
    rising = sorted(data, key=lambda line: float(line.replace(",", "."))) == data
    named = bool(others) and "," not in others[-1] and _names.is_timing(others[-1])
    return any(re.search(r",0\d", line) for line in data) or (named and rising)
