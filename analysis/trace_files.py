"""Potentials from the files that `tcsync pair` takes: SONATA reports and NumPy arrays."""

import logging
from pathlib import Path

import h5py
import numpy as np

from tcsync.analysis._traces import as_traces
from tcsync.errors import InputError, check_limit
from tcsync.formats import hdf5
from tcsync.formats.reports import MAX_VALUES, Report, read_report
from tcsync.spikefiles import Response
from tcsync.trials import Trials


def holds_potentials(path: Path, dt: float | None = None) -> bool:
    """Whether a file holds potentials rather than spikes.

    Args:
        path: any file.
        dt: the time between samples in ms, if the user gave one; a .npy file is then a potential.

    Returns:
        True for a SONATA report, and for a .npy file unless its numbers look like spikes.
    """
    if not path.is_file():
        return False
    if not h5py.is_hdf5(path):
        return _is_numpy(path) and (dt is not None or not _looks_like_spikes(path))
    with hdf5.reading(path) as file:
        return "report" in file or "mapping" in file


def _looks_like_spikes(path: Path) -> bool:
    """Potentials are mostly negative, and neither counts nor times are."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError):
        return False
    if array.dtype.kind not in "if":
        return True
    some = np.asarray(array.flat[:100_000])
    return bool(np.count_nonzero(some < 0) < len(some) / 2)


def read_potentials(path: Path, population: str | None, dt: float | None) -> Report:
    """Every row of a file of potentials.

    Args:
        path: a SONATA report, or a .npy file in mV with a row for each trial.
        population: the report's population, if it has several.
        dt: the time between samples in ms, which a .npy file does not state.

    Returns:
        The potentials in mV, in the order of the node ids.
    """
    if not _is_numpy(path):
        values, step, starts = as_traces(read_report(path, population), dt)
        return Report(
            values, step, float(starts[0]) if len(starts) else 0.0, np.arange(len(values))
        )
    if population is not None:
        raise InputError(f"{path} is one array. Leave out --second-population.")
    if dt is None:
        raise InputError(f"{path} does not state its sampling. Give --dt MS.")
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(
            f"{path} is not a whole array of numbers ({error}). Save it again with numpy.save."
        ) from error
    check_limit(f"{path} holds", array.size, MAX_VALUES, "values", "Save fewer trials or samples.")
    values = as_traces(array.T if array.shape[1:] == (1,) else array, dt).values
    return Report(values, dt, 0.0, np.arange(len(values)))


def matched_potentials(
    response: Response, recording: Report, selected: bool = False
) -> tuple[Trials, Report]:
    """A cell's trials, and another cell's potential on the same trials.

    Args:
        response: the first cell's trials. If they were cut from a continuous recording, one
            continuous trace is cut at the same onsets, each at its nearest sample.
        recording: one continuous trace, or a row for each trial, in mV.
        selected: the trials are only some of those that `recording` has rows for.

    Returns:
        The trials that the potential covers, and a row of it for each.
    """
    trials, table = response
    rows, dt = recording.potentials, recording.dt
    if len(rows) == 1 and "onset_ms" in table and trials.duration:
        length = round(trials.duration / dt)
        first = np.rint((table["onset_ms"] - recording.start) / dt)
        covered = np.flatnonzero((first >= 0) & (first + length <= rows.shape[1]))
        if len(covered) < len(trials):
            logging.getLogger(__name__).warning(
                f"note: the potential covers {len(covered)} of {len(trials)} trials; using those."
            )
        cut = [rows[0, k : k + length] for k in first[covered].astype(int)]
        cut_rows = np.reshape(cut, (len(covered), length))
        return trials.take(covered), Report(cut_rows, dt, 0.0, np.arange(len(covered)))
    places = table["trial_index"]
    selected = selected or not np.array_equal(places, np.arange(len(trials)))
    if selected and len(rows) != len(trials) and np.all(places < len(rows)):
        chosen = rows[places.astype(int)]
        return trials, Report(chosen, dt, recording.start, np.arange(len(trials)))
    return trials, recording


def _is_numpy(path: Path) -> bool:
    with open(path, "rb") as file:
        return path.suffix.lower() == ".npy" or file.read(6) == b"\x93NUMPY"
