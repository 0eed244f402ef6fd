"""Spike2's text export: a section for each channel, with times in seconds."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync.spikefiles import _names
from tcsync.spikefiles._cells import Cells, Row, is_number
from tcsync.spikefiles._contents import Contents, Entry, Spikes, Table, as_events

SECTION = re.compile(r'^"?CHANNEL"?([\t ,;])\s*"?\d', re.M)
_N_CODES = 4


def read_spike2_text(cells: Cells) -> Contents:
    match = SECTION.search(cells.text)
    assert match is not None
    cells.separator = match[1]
    units: list[Entry[Spikes]] = []
    events = []
    for number, kind, title, spikes in _channels(cells):
        is_event = _names.is_event(title) or kind in ("Marker", "TextMark")
        channel = spikes.as_unit(number, aliases=(title,), likely=not is_event)
        events.append(as_events(channel, cells.path, likely=is_event and len(spikes.times) > 1))
        if "code" not in spikes.columns:
            units.append(channel)
            continue
        for unit in spikes.split(spikes.columns["code"], "{:.0f}".format, cells.path):
            aliases = (f"{title}/{unit.name}", number, title)
            name = f"{number}/{unit.name}"
            units.append(replace(unit, name=name, aliases=aliases, likely=not is_event))
    return Contents("Spike2 text", units, events)


def _channels(cells: Cells) -> list[tuple[str, str, str, Spikes]]:
    """The number, kind, title and times of each channel that is not a waveform."""
    sections: list[tuple[str, list[Row]]] = []
    for line, row in cells.rows():
        rows = sections[-1][1] if sections else None
        if row[:1] == ["CHANNEL"] and len(row) > 1:
            sections.append((row[1], []))
        elif rows is not None and not _is_waveform(rows, row):
            rows.append((line, row))
    return [
        (number, "".join(rows[0][1]), " ".join(rows[2][1]).strip(), _times(cells, rows))
        for number, rows in sections
        if len(rows) > 2
    ]


def _is_waveform(rows_so_far: list[Row], row: list[str]) -> bool:
    """A section begins with its kind, a comment and its title."""
    kind = "".join(rows_so_far[0][1]) if rows_so_far else ""
    if kind in ("Waveform", "RealWave"):
        return True
    return kind == "WaveMark" and len(rows_so_far) > 2 and sum(map(bool, row)) == 1


def _times(cells: Cells, rows: list[Row]) -> Spikes:
    is_marked = not "".join(rows[0][1]).startswith("Evt")
    times: list[float] = []
    codes: list[list[str]] = []
    for line, row in rows[3:]:
        filled = [cell for cell in row if cell]
        # Further lines of the heading, such as a rate or a unit, come before any time.
        is_heading = not times and bool(filled) and filled[0][0] != "#" and not is_number(filled[0])
        if not filled or is_heading or (is_marked and not times and len(filled) <= _N_CODES):
            continue
        time = cells.number(filled[0], line)
        coded = len(filled) > _N_CODES and all(cell.isdecimal() for cell in filled[-_N_CODES:])
        if (
            not np.isfinite(time)
            or (is_marked and not coded)
            or (not is_marked and len(filled) > 1)
        ):
            raise cells.fault(
                line,
                "expected a time, with four codes last for a marker. Export the file from Spike2 "
                "as MATLAB, or give the .smr file.",
            )
        times.append(time)
        codes.append(filled[-_N_CODES:])
    columns = code_columns(np.array(codes, float).reshape(-1, _N_CODES)) if is_marked else {}
    return Spikes(np.array(times, float), time_unit="s", columns=columns)


def code_columns(codes: NDArray[Any]) -> Table:
    """Spike2's four codes for each marker, less those after the first that are not used."""
    columns = {f"code{k}": column * 1.0 for k, column in enumerate(codes.T[1:], 2) if column.any()}
    return {"code": codes[:, 0] * 1.0, **columns}
