"""CSV and other text: which layout it has, and the layouts other than one spike a row."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from tcsync.errors import InputError
from tcsync.formats.spikes import check_size
from tcsync.spikefiles import _header, _names
from tcsync.spikefiles._arrays import spikes_of_counts
from tcsync.spikefiles._cells import Cells, ColumnReader, is_blank, is_comment, is_number, trimmed
from tcsync.spikefiles._contents import Contents, Spikes, as_events, from_trains
from tcsync.spikefiles._grid import Grid, interpret, trial_rows, without_padding
from tcsync.spikefiles._header import TRIAL_NAME
from tcsync.spikefiles._request import Request, note
from tcsync.spikefiles._spike2_text import SECTION, read_spike2_text
from tcsync.spikefiles._spike_table import read_spike_table

_STATED_TRIALS = re.compile(r"\bn_trials\W{1,4}(\d{1,18})")


def read_cells(cells: Cells, request: Request) -> Contents:
    if not cells.text.strip():
        return Contents("text", [_silent_trials(cells, request).as_unit("")])
    if "CHANNEL" in cells.text[:100_000] and SECTION.search(cells.text):
        request.allow_only("a Spike2 export", "decimal")
        return read_spike2_text(cells)
    if request.binned:
        return Contents("text", [_read_counts(cells, request).as_unit("")])
    if (columns := _read_cell_columns(cells, request)) is not None:
        return columns
    header, last_title = _header.find_header(cells, request)
    titles = [row for line, row in cells.sample if line <= last_title]
    above = [" ".join(row) for row in titles]
    count = _STATED_TRIALS.search("\n".join(above))
    unit, n_trials = _header.unit_in_titles(above), int(count[1]) if count else None
    if header and _lists_spikes(cells, request, header, last_title):
        stated = Spikes(np.empty(0), time_unit=unit, n_trials=n_trials)
        return Contents("text", read_spike_table(cells, request, header, last_title, stated))
    spikes = _read_numbers(cells, request, titles, cells.body(last_title, header))
    spikes = replace(spikes, time_unit=unit, n_trials=n_trials if count else spikes.n_trials)
    return Contents("text", [spikes.as_unit("")])


def _silent_trials(cells: Cells, request: Request) -> Spikes:
    """A file with one trial a row, of a cell that never fired."""
    n_lines = cells.text.count("\n")
    if request.n_trials is None and n_lines < 2:
        raise InputError(
            f"{request.path} is empty. Give a file of spike times or, if the cell was silent, "
            "its number of trials with --n-trials."
        )
    if request.n_trials is None:
        note(f"took each empty line of {request.path} as a silent trial, {n_lines} in all.")
    return replace(from_trains([]), n_trials=request.n_trials or n_lines)


def _read_counts(cells: Cells, request: Request) -> Spikes:
    """A raster, less its header and the columns in front that number or describe the trials."""
    rows = [(line, trimmed(row)) for line, row in cells.sample if not is_comment(row)]
    width = len(rows[-1][1]) if rows else 0
    above = list(takewhile(lambda row: not _holds_counts(row[1], width), rows))
    if len(above) == len(rows):
        raise InputError(f"{request.path} has no rows of counts. Leave out --binned.")
    names = above[-1][1] if above and len(above[-1][1]) == width else []
    if sum(map(is_number, names)) * 2 > width and not _rises(names[-4:]):
        above, names = above[:-1], []  # a faulty first row, which is reported below
    leading = list(takewhile(lambda name: not re.search(r"\d", name), names[:-1]))
    reader, counts = ColumnReader(cells, range(len(leading))), array("d")
    for line, row in reader.read(cells.body(above[-1][0] if above else 0), 0, width):
        if len(trimmed(row)) != width:
            raise cells.fault(line, f"expected {width} bins. Give every trial all its bins.")
        counts.extend(cells.number(cell, line) for cell in row[len(leading) : width])
    matrix = np.array(counts).reshape(len(reader.lines), -1)
    if not leading and min(matrix.shape) > 3 and np.all(np.diff(matrix[:, 0]) > 0):
        matrix = matrix[:, 1:]  # it numbers the rows
    if any(map(_names.is_timing, leading)) and request.layout is None:
        request = replace(request, layout="columns")  # the rows are bins
    columns = {name: reader.column(k)[0] for k, name in enumerate(leading) if name}
    return replace(spikes_of_counts(matrix, request), trial_columns=columns)


def _holds_counts(row: list[str], width: int) -> bool:
    """Whether a row is a trial's bins, and not a title or the bins' times or numbers."""
    last = row[width // 2 :]
    return len(row) == width and all(map(is_number, last)) and not (width > 4 and _rises(row[1:]))


def _rises(row: list[str]) -> bool:
    numbers = [float(cell) for cell in row if re.fullmatch(r"-?\d+(\.\d+)?", cell)]
    return len(numbers) == len(row) and bool(np.all(np.diff(numbers) > 0))


def _lists_spikes(cells: Cells, request: Request, header: list[str], last_title: int) -> bool:
    """Whether the header stands over one spike a row, and not over one trial a row."""
    if request.layout or request.time_column:
        return request.layout in (None, "spikes")
    roles = [_names.role(name) for name in trimmed(header)]
    if roles.count("time") > 1 and all(re.search(r"\d", name) for name in trimmed(header)[1:]):
        return False
    rows = [trimmed(row) for line, row in cells.sample if line > last_title]
    if roles != ["trial", "time"] or 2 * sum(len(row) > 2 for row in rows) < max(len(rows), 1):
        return True
    if len({row[0] for row in rows}) < len(rows):
        return True
    # Under trial,time, rows such as 3,12,5 are more likely unquoted decimal commas: a fault.
    return all(len(row) <= 3 and all(cell.isdecimal() for cell in row) for row in rows)


def _read_numbers(
    cells: Cells, request: Request, titles: list[list[str]], body: Iterator[tuple[int, list[str]]]
) -> Spikes:
    data = [row for _, row in cells.sample if _header.is_data(row)]
    margin = min((next(k for k, cell in enumerate(row) if cell) for row in data[-50:]), default=0)
    values, widths, lines = array("d"), array("q"), array("q")
    labelled = None
    heading = titles[-1] if titles else []
    for line, row in body:
        label, rest = _header.after_label(row if any(row[:margin]) else row[margin:])
        rest = trimmed([label, *rest] if label else rest)
        if rest and labelled is None:
            labelled = bool(label)
        if rest and labelled != bool(label):
            raise cells.fault(line, "only some rows begin with a trial's name. Name all or none.")
        # An empty first row is a silent trial under a header, but only a gap under a title.
        if rest or widths or not titles or len(row) == len(trimmed(heading)) > 1:
            values.extend([cells.number(cell, line) for cell in rest])
            widths.append(len(rest))
            lines.append(line)
    grid = Grid(np.array(values), np.array(widths), np.array(lines))
    if _is_double_spaced(cells, grid, request):
        note(
            f"every second line of {request.path} is empty; took that as double spacing. "
            f"If they are silent trials, give --n-trials {len(widths)}."
        )
        first = int(np.argmax(grid.widths > 0)) % 2
        grid = replace(grid, widths=grid.widths[first::2], lines=grid.lines[first::2])

    trials_named = len(TRIAL_NAME.findall(" ".join(heading)))
    if request.time_column or request.layout == "spikes":
        return interpret(grid, request)
    if request.layout == "columns" or (request.layout is None and trials_named > 1):
        return trial_rows(grid.transposed(request, trials_named), request)
    indexed = heading[:3] == ["", "0", "1"]
    headed = bool(heading) and _names.role(heading[0]) == "trial"
    if labelled or indexed or (headed and grid.widths.max(initial=0) > 2 and _unique_ids(grid)):
        return trial_rows(grid.filled(), request, labelled=True)
    return interpret(grid, request)


def _is_double_spaced(cells: Cells, grid: Grid, request: Request) -> bool:
    filled = np.flatnonzero(grid.widths)
    alternate = len(filled) >= 4 and np.all(np.diff(filled) % 2 == 0) and "\n\n" in cells.text
    all_count = request.n_trials is not None and request.n_trials >= len(grid.widths)
    return bool(alternate and 4 * len(filled) > len(grid.widths) and not all_count)


def _unique_ids(grid: Grid) -> bool:
    first = grid.column(0)
    return bool(np.all(first == np.floor(first))) and len(np.unique(first)) == len(first)


def _read_cell_columns(cells: Cells, request: Request) -> Contents | None:
    """One cell a column, as NeuroExplorer exports it; None unless that is asked for or evident."""
    header, titles = _header.cell_header(cells)
    last_title = titles[-1][0] if titles else 0
    data = [trimmed(row) for line, row in cells.sample if line > last_title and not is_comment(row)]
    width = max(map(len, [header, *data]))
    header += [""] * (width - len(header)) if header else []
    samples = [[row[k] for row in data if k < len(row) and row[k]] for k in range(width)]
    names = {  # without the columns that are blank, or hold remarks
        k: header[k] if header else str(k + 1)
        for k, sample in enumerate(samples)
        if any(map(is_number, sample)) or (header and header[k] and all(map(is_blank, sample)))
    }
    evident = header and _are_cells(cells, request, {names[k]: samples[k] for k in names})
    if request.layout != "cells" and not evident:
        return None
    stated = _header.unit_in_titles([" ".join(row) for _, row in titles[:-1]])
    reader, units = ColumnReader(cells, names), []
    for _ in reader.read(cells.body(last_title), width if cells.spaced else 0, width):
        check_size(cells.path, len(reader.lines) * len(names))
    lines = np.array(reader.lines)
    for index, name in names.items():
        column, fault = reader.column(index)
        if fault is not None:
            raise fault
        # The last letter of a name such as SPK01s is no unit of time.
        in_name = _names.unit(name, cells.path) if re.search(r"[_ (\[]\w+\W?$", name) else None
        spikes = Spikes(without_padding(column, lines, cells.path), time_unit=in_name or stated)
        if not name or header.count(name) > 1:
            name = f"{name}/{index + 1}".lstrip("/")
        units.append(spikes.as_unit(name, likely=not _names.is_event(name)))
    events = [as_events(unit, cells.path, not unit.likely) for unit in units]
    return Contents("text, one cell a column", units, events)


def _are_cells(cells: Cells, request: Request, samples: dict[str, list[str]]) -> bool:
    """`samples` has the first cells of each column, by its name."""
    if request.layout or request.time_column or len(samples) < 2 or "" in samples:
        return False
    roles = {_names.role(name) for name in samples}
    if roles & {"trial", "node", "population"}:
        return False
    if any(TRIAL_NAME.search(name) or name.lower() == "index" for name in samples):
        return False
    if not all(_column_rises(cells, sample) for sample in samples.values()):
        return False
    if request.population in samples or str(request.events) in samples:
        return True
    if "time" in roles:
        return all(_names.is_cell(name) or _names.is_event(name) for name in samples)
    # Columns such as T1, T2 or A, B could as well be trials.
    stems = {re.sub(r"[\W_]*(\d+|(?<![a-zA-Z])[a-zA-Z])$", "", name) for name in samples}
    n_rows = max(map(len, samples.values()))
    if any(map(_names.is_cell, samples)):
        return n_rows >= 3
    return len(stems) > 1 and (n_rows >= 30 or any(map(_names.is_event, samples)))


def _column_rises(cells: Cells, column: list[str]) -> bool:
    try:
        values = np.array([cells.number(cell, 0) for cell in column if is_number(cell)])
    except InputError:
        return False
    values = np.trim_zeros(values, "b")
    return len(values) < 2 or bool(np.mean(np.diff(values) > 0) > 0.9)
