"""Trial numbers that start again, for each condition or in each block, so name several trials."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync._files import PathLike
from tcsync.spikefiles import _names
from tcsync.spikefiles._absolute import on_one_clock
from tcsync.spikefiles._conditions import codes, column_named, combined, distinct, varies
from tcsync.spikefiles._contents import Floats, Integers, Spikes, Table
from tcsync.spikefiles._request import note

_FEW_VALUES = 12


def series_columns(spikes: Spikes, asked: Iterable[str], path: PathLike) -> Table:
    """The fewest columns that, with the trial number, tell every trial from every other.

    `asked` are columns that the user treats as conditions. Where numbers restart and no column
    says so, the result has one that counts the blocks.
    """
    ids, times = spikes.ids, spikes.times
    assert ids is not None
    if not len(ids) or (spikes.from_zero and not spikes.columns):
        return {}
    wanted = {column_named(spikes.columns, name) for name in asked}
    varying = {name: column for name, column in spikes.columns.items() if varies(column, ids)}
    candidates = {
        name: column
        for name, column in varying.items()
        if name in wanted or _names.role(name) == "condition" or _restarts_with(column, ids, times)
    }
    series = _fewest(candidates, ids)
    trials = combined([ids, *series.values()])
    blocks = None if spikes.from_zero else _blocks(ids, trials, times, path)
    if blocks is not None:
        name = "part" if "block" in spikes.columns else "block"
        series = _fewest({**candidates, name: blocks}, ids)
        trials = combined([ids, *series.values()])
    if series:
        note(
            f"the trial numbers of {path} start again for each {' and '.join(series)}; "
            "took them as separate trials."
        )
    for name, column in varying.items():
        if _could_be_condition(name, column) and varies(column, trials):
            note(
                f"the column {name} of {path} varies within trials, and was ignored. If it "
                f"is a condition, choose with --where {name}=VALUE."
            )
    return series


def _fewest(candidates: Table, ids: Integers) -> Table:
    """The slowest column goes first: a block, say, before the stimuli shuffled within it."""

    def n_changes(name: str) -> int:
        return int(np.count_nonzero(np.diff(codes(candidates[name]))))

    needed: Table = {}
    for name in sorted(candidates, key=n_changes):
        if varies(candidates[name], combined([ids, *needed.values()])):
            needed[name] = candidates[name]
    return needed


def _restarts_with(column: NDArray[Any], ids: Integers, times: Floats) -> bool:
    """Whether, under one trial number, time runs back where this column changes, and only there."""
    trials = codes(combined([ids, column]))
    if np.any(np.diff(trials) < 0):  # the rows of a trial would not stand together
        return False
    order = np.argsort(ids, kind="stable")
    same_number = np.diff(ids[order]) == 0
    changes = same_number & (np.diff(codes(column)[order]) != 0)
    steady = same_number & ~changes
    runs_back = np.diff(times[order]) < 0
    # A number that changes with most spikes is a property of spikes, such as their amplitude.
    if column.dtype != object and 2 * steady.sum() < changes.sum():
        return False
    if runs_back[same_number].all():  # sorted from last to first
        return False
    return bool(runs_back[changes].mean() > 0.25 and runs_back[steady].sum() <= 0.05 * steady.sum())


def _could_be_condition(name: str, column: NDArray[Any]) -> bool:
    if _names.is_timing(name) or "spike" in name.lower() or _names.is_count(name):
        return False
    return len(distinct(column)) <= min(_FEW_VALUES, len(column) / 4)


def _blocks(ids: Integers, trials: Integers, times: Floats, path: PathLike) -> Floats | None:
    """Each row's block from 1, if the file runs through the same trials more than once."""
    steps = np.diff(ids)
    block = np.append(0, np.cumsum(steps < 0))
    n_blocks = block[-1] + 1
    if n_blocks == 1 or len(ids) < 3 * n_blocks:  # shuffled rows fall every second step
        return None
    within_trial = np.diff(trials) == 0
    runs_back = np.diff(times) < 0
    tidy = within_trial.sum() >= 2 and not runs_back[within_trial].any()
    if len(ids) < 8 * n_blocks and not tidy:
        return None
    # A few rows added at the end are no block: it begins near the start, and holds several trials.
    firsts = np.flatnonzero(np.diff(block, prepend=-1))
    lows, highs = ids[firsts], np.maximum.reduceat(ids, firsts)
    begins_again = (highs > lows) & (lows <= ids.min() + max(1, np.ptp(ids) / 2))
    if begins_again.sum() < 2 or not varies(block, trials):
        return None
    # Rows sorted by time, or first spikes before second spikes, also pass each trial repeatedly.
    order = np.argsort(trials, kind="stable")
    continues = not np.any((np.diff(times[order]) < 0) & (np.diff(trials[order]) == 0))
    runs = np.append(0, np.cumsum(~within_trial))
    absolute = not runs_back.any() and runs[-1] >= 3 * n_blocks - 1 and on_one_clock(runs, times)
    if continues and not absolute:
        if runs_back.any():
            note(
                f"{path} runs through its trial numbers {n_blocks} times, with ever later "
                "spikes; took them as the same trials. If they are not, add a column of blocks."
            )
        return None
    return block + 1.0
