"""Excel workbooks. A sheet is read as the text that it shows, so both follow the same rules."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from tcsync._files import PathLike
from tcsync._progress import progress_line
from tcsync.errors import InputError, check_limit, listing, unknown
from tcsync.spikefiles import _names
from tcsync.spikefiles._cells import Cells, is_number
from tcsync.spikefiles._contents import Contents, Entry, EventTable
from tcsync.spikefiles._events import read_event_text
from tcsync.spikefiles._request import MissingOption, Request, damage_reported, note
from tcsync.spikefiles._text import read_cells

MAX_UNPACKED_BYTES = 100_000_000
MAX_CELLS = 5_000_000  # of a sheet, with the empty ones between the others
_ROWS_LOOKED_AT = 50
_ROWS_A_REPORT = 100_000


def read_workbook(request: Request) -> Contents:
    cells, sheets = _sheet(request, of_events=False)
    contents = read_cells(cells, replace(request, path=cells.path))
    others = [
        Entry(
            name,
            partial(read_event_sheet, replace(request, sheet=name)),
            likely=_names.is_event(name) or _names.role(name) == "trial",
        )
        for name in sheets
    ]
    return replace(contents, format="Excel", events=[*others, *contents.events])


def read_event_sheet(request: Request) -> EventTable:
    cells, _ = _sheet(request, of_events=True)
    return read_event_text(cells, request)


def _sheet(request: Request, of_events: bool) -> tuple[Cells, list[str]]:
    """The cells of the sheet that is meant, and the names of the others that hold numbers."""
    with _opened(request, formulas=True) as book:
        titles = [sheet.title for sheet in book.worksheets]
        if request.sheet is not None and request.sheet not in titles:
            raise unknown("sheet", request.sheet, titles, str(request.path))
        filled = [sheet for sheet in book.worksheets if len(titles) == 1 or _holds_numbers(sheet)]
        name = request.sheet or _only_sheet(request, filled, of_events)
        rows = _rows(book[name], request)
    if any(cell.startswith("=") for row in rows for cell in row):
        with _opened(request, formulas=False) as book:
            rows = _rows(book[name], request, formulas=rows)
    while rows and not any(rows[-1]):
        rows.pop()
    width = max(map(len, rows), default=0)
    _check_cells(request.path, width * len(rows))
    text = "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in rows)
    place = request.path if len(titles) == 1 else f"{request.path} ({name})"
    others = [sheet.title for sheet in filled if sheet.title != name]
    return Cells(replace(request, path=place), text), others


def _only_sheet(request: Request, sheets: list[Any], of_events: bool) -> str:
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    names = [sheet.title for sheet in visible if of_events or sheet.title != str(request.events)]
    if not names:
        raise InputError(f"{request.path} has no sheet of numbers. Give a workbook of times.")
    names = [name for name in names if _names.is_event(name) == of_events] or names
    if len(names) > 1:
        how = f"--events {request.path}:{names[0]}" if of_events else "--sheet NAME"
        message = f"{request.path} has the sheets {listing(names)}. Choose one with {how}."
        if of_events:
            raise MissingOption(message)
        raise MissingOption(message, {"sheet": names}, sheet=names[0])
    if len(visible) > 1 and request.events is None:
        note(f"read the sheet {names[0]} of {request.path}.")
    return names[0]


def _holds_numbers(sheet: Any) -> bool:
    """Whether it has rows of data, and not only notes."""
    sheet.reset_dimensions()
    rows = islice(sheet.iter_rows(values_only=True), _ROWS_LOOKED_AT)
    texts = [[str(value) for value in row if value is not None] for row in rows]
    return sum(any(is_number(text) or text[:1] == "=" for text in row) for row in texts) > 1


def _rows(sheet: Any, request: Request, formulas: list[list[str]] | None = None) -> list[list[str]]:
    """Each cell as text. `formulas` is the same sheet with = in place of each formula's value."""
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, n_cells = [], 0
    for number, row in enumerate(sheet.iter_rows()):
        n_cells += max(len(row), 1)
        _check_cells(request.path, n_cells)
        if number and number % _ROWS_A_REPORT == 0:
            progress_line(f"Reading {request.path}: {number:,} rows")
        rows.append([_text(cell) for cell in row])
        for cell, formula in zip(row, formulas[number], strict=False) if formulas else ():
            if formula.startswith("=") and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{request.path}, cell {cell.coordinate}: its formula has no stored result. "
                    "Open the workbook in a spreadsheet program, and save it again."
                )
    return rows


def _text(cell: Any) -> str:
    if cell.data_type == "f":
        return "="
    if cell.value is None:
        return ""
    return " ".join(str(cell.value).replace('"', "").splitlines()).replace("\t", " ")


def _check_cells(path: PathLike, n_cells: int) -> None:
    check_limit(f"A sheet of {path} has at least", n_cells, MAX_CELLS, "cells", "Save it as CSV.")


@contextmanager
def _opened(request: Request, formulas: bool) -> Iterator[Any]:
    import openpyxl

    path = request.path
    with zipfile.ZipFile(path) as archive:  # which never unpacks more than a member states
        n_bytes = sum(member.file_size for member in archive.infolist())
    check_limit(f"{path} unpacks to", n_bytes, MAX_UNPACKED_BYTES, "bytes", "Save it as CSV.")
    with open(path, "rb") as file, warnings.catch_warnings(), damage_reported(path, "a workbook"):
        warnings.simplefilter("ignore")  # about styles and other things that we do not read
        yield openpyxl.load_workbook(file, read_only=True, data_only=not formulas, keep_links=False)
