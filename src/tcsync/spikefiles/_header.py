"""What stands above the numbers of a text file: titles, and perhaps a header."""

import re
from itertools import zip_longest

import numpy as np

from tcsync.errors import InputError, listing
from tcsync.spikefiles import _names
from tcsync.spikefiles._cells import Cells, Row, is_blank, is_comment, is_number, trimmed
from tcsync.spikefiles._request import Request, note

TRIAL_LABEL = re.compile(r"(?:(?:trial|sweep|rep|t)[ _#-]?)?(\d{1,18})", re.I)
TRIAL_NAME = re.compile(r"\b(?:trial|sweep|rep)[ _#]*\d+", re.I)
_STATED_UNIT = re.compile(r"\b(?:units?|times?|timestamps|spikes)\b\W{1,4}(?:are )?(?:in )?(\w+)")
#: A spreadsheet's #DIV/0!, or a number with something stuck to it.
_SPOILT_NUMBER = re.compile(
    r"NaN|nan|NA|#?N/A|n/a|#[A-Z/0]+[!?]|#{2,9}|Err:\d+|[-+~<>]?\d+[.,]\d+ ?[^\d\s.,/-]{1,4}"
)


def after_label(row: list[str]) -> tuple[str | None, list[str]]:
    """Split "trial 3: 12.5" into its trial number and its other cells."""
    if row and (row[0][:1].isalpha() or ":" in row[0]):
        for n_cells in (1, 2):
            label, colon, rest = " ".join(row[:n_cells]).partition(":")
            match = TRIAL_LABEL.fullmatch(label)
            if match and (colon or not label.isdecimal()):
                return match[1], [*rest.split(), *row[n_cells:]]
    return None, row


def is_data(row: list[str]) -> bool:
    label, rest = after_label(row)
    return (any(rest) or bool(label)) and all(is_number(c) or is_blank(c) for c in rest)


def find_header(cells: Cells, request: Request) -> tuple[list[str], int]:
    """The names of a table with a time column, if any, and the last line above the data."""
    rows = cells.sample
    last_title = 0
    for index, (line, row) in enumerate(rows):
        if is_data(row) and not _numbers_the_columns(row, index):
            if index and not request.time_column and not request.layout:
                _refuse_other_columns(cells, rows[index - 1][1], [r for _, r in rows[index:]])
            if index and _is_faulty_data(rows[index - 1][1]):
                for cell in rows[index - 1][1]:
                    cells.number(cell, last_title)  # raises, naming the cell
            return [], last_title
        below = [(at, other) for at, other in rows[index + 1 :][:20] if not is_comment(other)]
        names = _column_names(cells, row)
        if below and _is_unit_row(below[0][1]) and not is_data(below[0][1]):
            line, units = below.pop(0)
            names = _with_units(names, units)
        if _has_row_names(cells) and below and len(below[0][1]) == len(names) + 1:
            names = ["", *names]
        if _heads(names, [other for _, other in below], request, cells.spaced):
            return names, line
        if not is_comment(row) and (names := _bmtk_names([r for _, r in rows[index:]])):
            return names, line - 1
        last_title = line
    raise InputError(
        f"{request.path} has no rows of spike times. Give a table with a header such as "
        f"trial,time_ms, or name its column of times with --time-column NAME."
    )


def _refuse_other_columns(cells: Cells, above: list[str], below: list[list[str]]) -> None:
    """Such as those of a tuning curve, whose names are no title."""
    names = trimmed(_column_names(cells, above))
    roles = {_names.role(name) for name in names}
    other = "condition" in roles or any(_names.is_signal(n) or _names.is_count(n) for n in names)
    levels = [int(row[0]) for row in below if row[0].isdecimal()]  # such as 0, 45, 90: no trials
    if len(levels) == len(below) > 2 == len(names) and "trial" not in roles:
        other |= bool(levels[0] <= 1 and np.diff(levels).min() > 1)
    is_title = any(re.search(r"\w{3}.*\d|\W\d|:| .* ", name) for name in names) or is_comment(above)
    is_header = len(names) == len(trimmed(below[0])) and not is_title
    if other and is_header and not roles & {"time", "sample"}:
        raise InputError(
            f"{cells.path} seems to hold measurements, and no spike times: its columns are "
            f"{listing(names)}. If one does hold them, name it with --time-column NAME."
        )


def _is_faulty_data(row: list[str]) -> bool:
    """Whether a row above the data is a first row with a bad cell, and not a title."""
    filled = [cell for cell in row if cell]
    if is_comment(row):
        return False
    if not any(map(is_number, filled)):
        return all(map(_SPOILT_NUMBER.fullmatch, filled))
    wordy = [cell for cell in filled if not re.search(r"[\d#]", cell)]
    return not wordy or 2 * sum(map(is_number, filled)) > len(filled)


def _numbers_the_columns(row: list[str], index: int) -> bool:
    """Whether this is the header 0,1,2... that pandas gives a table without names."""
    numbers = row[1:] if row[0] == "" else row
    enough = (len(row) > 2 or row == ["", "0"]) and index == 0
    return enough and numbers == [str(k) for k in range(len(numbers))]


def _is_unit_row(row: list[str]) -> bool:
    """Whether it has nothing but units of time, or dashes for the columns without one."""
    units = [word for cell in row for word in _names.words(cell)]
    return all(map(_names.time_unit, units)) if units else set("".join(row)) == {"-"}


def _with_units(names: list[str], units: list[str]) -> list[str]:
    pairs = zip_longest(names, units[: len(names)], fillvalue="")
    return [f"{name} {unit.strip('-')}".strip() for name, unit in pairs]


def _column_names(cells: Cells, row: list[str]) -> list[str]:
    names = [row[0].lstrip("#%/ "), *row[1:]]
    if not cells.spaced:
        return names
    joined = re.sub(r"(?i)\b(spike) (?=time)", r"\1_", " ".join(names))
    return re.sub(r"(?i) (?=[(\[#]|(?:id|number|no|index|in|ms|s)\b)", "_", joined).split()


def _heads(names: list[str], below: list[list[str]], request: Request, spaced: bool) -> bool:
    """Whether `names` is the header of the rows below it, and not a title."""
    if any(map(is_number, names)):
        return False
    roles = [_names.role(name) for name in names]
    if not {"time", "sample"} & set(roles) and request.time_column not in names:
        return False
    if not below:  # the header of a silent cell, and no sentence
        return all(roles) if spaced else all(len(_names.words(name)) < 5 for name in names)
    if not any(is_number(cell) or cell.lower() == "nan" for cell in below[0]):
        return False
    width = int(np.median([len(trimmed(row)) for row in below]))
    with_ids = len(names) > 1 and bool({"trial", "node"} & set(roles))
    if with_ids and (not spaced or len(names) <= max(map(len, below))):
        return sum(map(is_number, below[0])) > 1 or not below[0][0][:1].isalpha() or width > 1
    n_names = len(trimmed(names))
    if spaced:  # the words of a title can pass for names
        return n_names == width and (
            width == 1 or "population" in roles or bool(request.time_column)
        )
    return n_names >= width


def _bmtk_names(rows: list[list[str]]) -> list[str]:
    """Names for BMTK's rows of time, population and node id, when they come without a header."""
    fits = all(
        len(row) == 3 and is_number(row[0]) and row[1][:1].isalpha() and row[2].isdecimal()
        for row in rows[:10]
    )
    return ["timestamps", "population", "node_ids"] if fits and not is_data(rows[0]) else []


def cell_header(cells: Cells) -> tuple[list[str], list[Row]]:
    """As `find_header`, over columns of any length and name; with the rows above the data."""
    rows = [(line, trimmed(row)) for line, row in cells.sample]
    width = max((len(row) for _, row in rows if is_data(row)), default=0)
    for index, (_, row) in enumerate(rows[:-1]):
        if is_data(row):
            return [], rows[:index]
        names, below = _column_names(cells, row), rows[index + 1][1]
        if len(names) < width or any(map(is_number, row)):
            continue
        if _is_unit_row(below):
            return _with_units(names, below), rows[: index + 2]
        if any(map(is_number, below)) and len(names) >= max(len(r) for _, r in rows[index + 1 :]):
            return names, rows[: index + 1]
    return [], []


def first_row_of_data(rows: list[Row], typical: list[list[str]]) -> int:
    """The first row with numbers where the typical rows have them."""

    def number_at(row: list[str], k: int) -> bool:
        return k < len(row) and is_number(row[k])

    places = range(max(map(len, typical)))
    numeric = [k for k in places if 2 * sum(number_at(row, k) for row in typical) > len(typical)]
    for index, (_, row) in enumerate(rows):
        fits = all(k >= len(row) or is_number(row[k]) or is_blank(row[k]) for k in numeric)
        is_header = _numbers_the_columns(row, index) and len(rows) > 1
        if fits and any(number_at(row, k) for k in numeric) and not (is_comment(row) or is_header):
            return index
    return next(index for index, (_, row) in enumerate(rows) if row in typical)


def event_header(
    cells: Cells, above: list[Row], width: int, request: Request
) -> tuple[list[str], int]:
    """As `find_header`, of the rows `above` a table of events, whose columns may have any names.

    Whatever stands below the header is data, so a faulty first row is never taken for a title.
    """
    fitting: list[Row] = []
    for line, row in above:
        names = trimmed(_column_names(cells, row))
        if width == 1:
            names = [" ".join(names)]
        elif len(names) == width - 1 and _has_row_names(cells):
            names = ["", *names]
        if fitting and _is_unit_row(row) and (width > 1 or row[0] != "-"):
            fitting[-1] = line, _with_units(fitting[-1][1], row)
            continue
        fits = len(names) == width or (len(names) > width and not cells.spaced)
        # Too few names still make a header, whose rows are then reported as too long.
        short = sum(map(bool, names)) > 1 and line == above[-1][0] and not cells.spaced
        if short and not fits and any(map(_names.is_timing, names)) and not is_comment(row):
            fits, names = True, [*names, *row[len(names) : width]]
        if fits and not any(map(is_number, row)) and not _is_faulty_data(row):
            fitting.append((line, names))
    comments = {line for line, row in above if is_comment(row)}
    timed = [
        (line, names)
        for line, names in fitting
        if any(_names.is_timing(name) or name == request.event_column for name in names)
    ]
    plain = [(line, names) for line, names in fitting if line not in comments]
    choices = [choice for choice in timed if choice in plain] or plain or timed
    if choices:
        line, names = choices[-1]
        below = [row for at, row in above if at > line and not is_comment(row)]
        if width == 1 and below and _are_titles(names[0], below, cells, above[-1][0]):
            note(f"took the lines of {cells.path} down to {above[-1][0]} as titles.")
            return [], above[-1][0]
        if width == 1 and choices[-1] not in timed and len(plain) > 1:
            note(f"took the lines of {cells.path} down to {line} as titles.")
        return [re.sub(r"\s+", " ", name) for name in names], line
    while above and _is_faulty_data(above[-1][1]):
        if _numbers_the_columns(above[-1][1], len(above) - 1):
            break
        above = above[:-1]
    return [], above[-1][0] if above else 0


def _are_titles(heading: str, below: list[list[str]], cells: Cells, last_line: int) -> bool:
    """Whether a phrase such as "Stimulus times" heads more titles, and not yet the data."""
    if any(map(_is_faulty_data, below)) or " " not in heading or _names.unit(heading, cells.path):
        return False
    gap_follows = all(line != last_line + 1 for line, _ in cells.sample)
    return gap_follows or all(len(" ".join(row).split()) > 1 for row in below)


def _has_row_names(cells: Cells) -> bool:
    """R numbers the rows, with no name above."""
    return '\n"1"' in cells.text[:10_000]


def unit_in_titles(titles: list[str]) -> str | None:
    """The unit in "units: s" or "times in ms", or in brackets in the line just above the data."""
    said = _STATED_UNIT.findall("\n".join(titles).lower().replace("_", " "))
    if titles:
        said += re.findall(r"[(\[](\w+)[)\]](?!\W*\d)", titles[-1])
    units = {_names.time_unit(word) for word in said if word not in ("bins", "frames")} - {None}
    return units.pop() if len(units) == 1 else None
