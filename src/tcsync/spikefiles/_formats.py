"""Telling a file's format, and finding the table of events that the user means."""

import os
import re
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tcsync.errors import InputError, listing
from tcsync.formats import hdf5
from tcsync.formats.spikes import population_groups, read_spikes
from tcsync.spikefiles import _phy, _vendors, _workbook
from tcsync.spikefiles._cells import Cells
from tcsync.spikefiles._contents import Contents, Entry, EventTable, Spikes, as_events
from tcsync.spikefiles._events import read_event_text
from tcsync.spikefiles._matlab import matlab_variables
from tcsync.spikefiles._numpy import numpy_variables
from tcsync.spikefiles._nwb import read_nwb
from tcsync.spikefiles._request import TABLE_OPTIONS, MissingOption, Request, damage_reported, note
from tcsync.spikefiles._text import read_cells
from tcsync.spikefiles._units import matches, named, units_to_analyse
from tcsync.spikefiles._variables import contents_of

#: Each format's first bytes, and the suffixes that only it has.
_NOT_READ: dict[str, tuple[Any, ...]] = {
    "an old (.xls) or encrypted workbook": (rb"\xd0\xcf\x11\xe0",),
    "a pickle (it could run code)": (rb"\x80[\x02-\x05]",),
    "a PDF document": (rb"%PDF",),
    "a picture": (rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0",),
    "a Parquet or Feather table": (rb"PAR1|ARROW1",),
    "an Axon recording of potentials or currents": (rb"ABF[ 2]|ATF\t", ".abf"),
    "a Blackrock recording": (rb"NEURAL(EV|CD|SG)|BREVENTS|BRSMPGRP", ".ns2", ".ns5", ".ns6"),
    "a Neuralynx recording": (rb"#+ Neuralynx", ".ntt", ".nse", ".ncs"),
    "a newer Plexon, NeuroExplorer or Spike2 file": (rb"NEX5", ".pl2", ".nex5", ".smrx"),
}


def read_contents(request: Request) -> Contents:
    path = Path(request.path)
    if (path / "spikes.h5").is_file():
        request = replace(request, path=path / "spikes.h5")
    elif (folder := _phy.folder_of(path)) is not None:
        return _phy.read_phy(request, folder)
    elif path.is_dir():
        raise InputError(
            f"{path} is a folder with no spikes.h5 or spike_times.npy. Give a spike file, a run "
            "folder or a Kilosort or Phy folder."
        )
    kind = _format_of(Path(request.path))
    if kind == "workbook":
        return _workbook.read_workbook(request)
    if kind == "text":
        request.allow_only("a text file", *TABLE_OPTIONS, "decimal")
        return read_cells(Cells(request), request)
    if kind in ("MATLAB", "NumPy"):
        request.allow_only(f"a {kind} file", *TABLE_OPTIONS)
        variables = matlab_variables(path) if kind == "MATLAB" else numpy_variables(request)
        return contents_of(kind, request, variables)
    request.allow_only("an HDF5 file" if kind == "HDF5" else f"a {kind} file")
    return _read_hdf5(request) if kind == "HDF5" else _vendors.read_vendor_file(path, kind)


def _format_of(path: Path) -> str:
    hdf5.require_file(path)
    with open(path, "rb") as file:
        head = file.read(20)
    suffix = path.suffix.lower()
    if suffix == ".mat" or (head.startswith(b"MATLAB") and b"MAT-file" in head):
        return "MATLAB"
    if head.startswith(b"\x89HDF") or suffix in (".h5", ".hdf5", ".nwb") or h5py.is_hdf5(path):
        return "HDF5"
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return "NumPy"
    if head.startswith(b"PK\x03\x04"):
        return _kind_of_archive(path)
    for kind, (mark, *suffixes) in _NOT_READ.items():
        if re.match(mark, head) or suffix in suffixes:
            raise InputError(
                f"{path} is {kind}, which is not read. Save the spike times as CSV, .xlsx, .npz, "
                "NWB, MATLAB, .plx, .nex or .smr."
            )
    return _vendors.vendor_of(head, suffix) or "text"


def _kind_of_archive(path: Path) -> str:
    with damage_reported(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if any(name.startswith("xl/") and name.endswith(".xml") for name in names):
        return "workbook"
    if names and all(name.endswith(".npy") and "/" not in name for name in names):
        return "NumPy"
    raise InputError(
        f"{path} is a zip archive, but no .xlsx or .npz file. Unpack it, or save the spikes as CSV."
    )


def _read_hdf5(request: Request) -> Contents:
    with hdf5.reading(request.path) as file:
        if "spikes" not in file and ("nwb_version" in file.attrs or "processing" in file):
            return read_nwb(file, request)
        names = list(population_groups(file))
    if names in ([], [hdf5.UNNAMED]):  # the old layout, or an empty file, stands for any name
        names = [request.population or hdf5.UNNAMED]
    return Contents("SONATA", [Entry(name, partial(_sonata_unit, request, name)) for name in names])


def _sonata_unit(request: Request, population: str) -> Spikes:
    spikes = read_spikes(request.path, population)
    return Spikes(
        spikes.times,
        spikes.node_ids,
        "nodes",
        time_unit="ms" if spikes.units_stated else None,
        n_trials=spikes.n_trials,
        duration=spikes.duration,
        name=spikes.name,
        synthetic=spikes.synthetic,
    )


def read_event_table(request: Request, contents: Contents) -> EventTable:
    """The table that `request.events` names, or else the file's own table of trials."""
    events = request.events
    if events is None:
        if contents.trials != "trials":
            note(f"cut {request.path} by its table {contents.trials}.")
        return _own_events(request, contents, str(contents.trials))
    if not isinstance(events, str | os.PathLike):
        return _given_times(events)
    name = os.fspath(events)
    if Path(name).is_file() or (Path(name) / "spikes.h5").is_file():
        return _events_of_file(request, name, None)
    entries: list[Entry[Any]] = [*contents.events, *contents.units]
    if matches(entries, name):
        return _own_events(request, contents, name)
    file, _, inner = name.rpartition(":")
    if Path(file).is_file():
        return _events_of_file(request, file, inner)
    tables = listing(table.name for table in contents.events)
    inside = f", or one of those in {request.path}: {tables}" if tables else ""
    raise InputError(f"{name} does not exist. Give --events a file of events{inside}.")


def _given_times(times: object) -> EventTable:
    unit = None
    if hasattr(times, "rescale"):  # a Neo event, or another array that has its unit
        times, unit = times.rescale("ms").magnitude, "ms"
    onsets = np.asarray(times, dtype=float)
    if onsets.ndim != 1 or not len(onsets) or not np.isfinite(onsets).all():
        raise InputError("The events must be one list of finite times, with at least one in it.")
    return EventTable("the given events", {"onset": onsets}, "onset", unit, usual_unit="ms")


def _own_events(request: Request, contents: Contents, name: str) -> EventTable:
    tables = contents.events
    if not matches(tables, name):
        tables = [*tables, *(as_events(unit, request.path) for unit in contents.units)]
    return named(tables, name, "event table", request.path).load()


def _events_of_file(request: Request, file: str, name: str | None) -> EventTable:
    asked = Request(file, event_column=request.event_column)
    kind = _format_of(Path(file)) if Path(file).is_file() else "folder"
    if kind == "workbook":
        return _workbook.read_event_sheet(replace(asked, sheet=name, decimal=request.decimal))
    if kind == "text" and name is None:
        table = read_event_text(Cells(asked), asked)
        if table.faults and request.decimal:  # --decimal is for the spikes, unless these need it
            asked = replace(asked, decimal=request.decimal)
            retried = read_event_text(Cells(asked), asked)
            return min(table, retried, key=lambda attempt: len(attempt.faults))
        return table
    contents = read_contents(asked)
    name = name or contents.trials
    if name is not None:
        return _own_events(asked, contents, name)
    tables = [table for table in contents.events if table.likely]
    tables = tables or [table for table in contents.events if table.name == request.event_column]
    if not tables:
        names = [unit.name for unit in units_to_analyse(asked, contents)]
        if len(names) == 1:
            return _own_events(asked, contents, names[0])
    elif len(tables) == 1:
        return tables[0].load()
    choices = [table.name for table in tables] or names
    raise MissingOption(
        f"{file} holds several lists of times: {listing(choices)}. Choose one, as in "
        f"--events {file}:{choices[0]}."
    )
