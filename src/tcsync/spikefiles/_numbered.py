"""The table of trials of a file that is in trials already. All times here are in ms."""

from dataclasses import replace

import numpy as np

from tcsync._files import PathLike
from tcsync.errors import InputError
from tcsync.formats.spikes import check_size
from tcsync.spikefiles import _absolute, _conditions, _contents, _names, _restarts
from tcsync.spikefiles._contents import Integers, Spikes, Table, rows_by_value, take_rows
from tcsync.spikefiles._request import MissingOption, Request, note, without_repeats
from tcsync.trials import Trials

_LONG_TRIAL_MS = 10_000
_LONG_ROW_MS = 120_000


class NumberedTrials:
    """Every trial of a unit, with its `columns`. `asked` are the columns that will select some."""

    def __init__(self, request: Request, spikes: Spikes, asked: list[str]) -> None:
        self._path = path = request.path
        if spikes.shared_trials:
            spikes = spikes.shared_trials(spikes, asked, None if asked else request.n_trials)
        series = _restarts.series_columns(spikes, asked, path)
        self._n_selected: int | None = None  # what --n-trials means, if not the whole file
        trials, self.columns = self._number(request, spikes, series, bool(asked))
        self._n_rows = len(self.columns["trial"])
        _check_listings(request, spikes, trials)
        for name, column in spikes.columns.items():
            if name not in self.columns and not _conditions.varies(column, trials):
                present = ~_conditions.is_missing(column)
                self.columns[name] = _conditions.missing_column(column, self._n_rows)
                self.columns[name][trials[present]] = column[present]
        for name, column in spikes.trial_columns.items():
            if len(column) == self._n_rows:
                self.columns.setdefault(name, column)
        self.conditions = _conditions.likely_conditions(self.columns)
        self.columns["trial_index"] = np.arange(self._n_rows)

        aligned = spikes.ids_are == "nodes" or request.start == 0
        if not aligned and _absolute.on_one_clock(trials, spikes.times):
            spikes = _absolute.from_onset(request, spikes, trials)
        elif self._n_rows > 1 and _could_be_cells(spikes):
            note(
                f"took the trains in {path} as trials, of up to "
                f"{np.nanmax(spikes.times) / 1000:.0f} s. If they are cells, choose one with "
                "--node ID, and cut it with --events or --period."
            )
        spikes = _one_row_a_spike(request, replace(spikes, ids=trials))
        self._trials = _cropped(request, spikes, self._n_rows)

    def _number(
        self, request: Request, spikes: Spikes, series: Table, selecting: bool
    ) -> tuple[Integers, Table]:
        """Each spike's trial from 0, and the columns that identify the trials."""
        path, ids, first = request.path, spikes.ids, request.first_trial
        assert ids is not None
        count = request.n_trials or spikes.n_trials
        if not series:
            # Too few trials for the whole file can only be the number of those selected.
            too_few = request.n_trials and len(ids) and request.n_trials <= np.ptp(ids)
            if selecting and too_few and request.n_trials != len(np.unique(ids)):
                self._n_selected, count = request.n_trials, spikes.n_trials
            trials, numbers = _number_trials(
                path, ids, count, first, spikes.from_zero, spikes.n_in_table or len(ids)
            )
            return trials, {"trial": numbers}

        groups = [
            rows for _, rows in rows_by_value(_conditions.combined([0 * ids, *series.values()]))
        ]
        from_zero = spikes.from_zero or ids.min() == 0
        n_seen = sum(int(np.ptp(ids[rows])) + 1 for rows in groups)
        is_total = count is not None and count >= n_seen
        trials, parts, n_so_far = np.empty_like(ids), [], 0
        with without_repeats():
            for rows in groups:
                local, numbers = _number_trials(
                    path, ids[rows], None if is_total else count, first, from_zero, 0
                )
                trials[rows] = n_so_far + local
                parts.append(numbers)
                n_so_far += len(numbers)
                _contents.check_trial_count(path, n_so_far)
        lengths = [len(numbers) for numbers in parts]
        if count is None and min(lengths) < max(lengths):
            note(
                f"{path} has from {min(lengths)} to {max(lengths)} trials for each "
                f"{' and '.join(series)}. If silent ones are missing, give --n-trials "
                f"{max(lengths)}."
            )
        columns = take_rows(series, np.repeat([rows[0] for rows in groups], lengths))
        columns["trial"] = np.concatenate(parts)
        if count is not None and is_total:
            _contents.check_trial_count(path, count)
            columns = _conditions.padded_table(columns, count)
        return trials, columns

    def take(self, rows: Integers) -> tuple[Trials, Table]:
        columns = take_rows(self.columns, rows)
        trials = self._trials if len(rows) == self._n_rows else self._trials.take(rows)
        wanted = self._n_selected
        if wanted is None or wanted == len(rows):
            return trials, columns
        if wanted < len(rows):
            raise InputError(
                f"{len(rows):,} trials of {self._path} are selected, which do not fit in "
                f"{wanted:,} trials. Give the right number with --n-trials."
            )
        note(f"added {wanted - len(rows)} silent trials to those selected, for --n-trials.")
        padded = Trials.from_spikes(trials.trial_ids, trials.times, wanted, trials.duration)
        return padded, _conditions.padded_table(columns, wanted)


def _could_be_cells(spikes: Spikes) -> bool:
    """Whether trains that the file does not call trials are as long as whole recordings."""
    if spikes.ids_are == "trials" or spikes.duration is not None:
        return False
    longest = _LONG_TRIAL_MS if spikes.n_trials is None else _LONG_ROW_MS
    return bool(np.any(spikes.times > longest))


def _check_listings(request: Request, spikes: Spikes, trials: Integers) -> None:
    """A row with no time lists a silent trial, so that trial can have no other row."""
    listed = np.isnan(spikes.times)
    if spikes.lines is None or not listed.any():
        return
    clashes = listed & (np.bincount(trials)[trials] > 1)
    if clashes.any():
        raise InputError(
            f"{request.path}, line {spikes.lines[clashes.argmax()]}: the time is missing: the "
            "columns are of unequal length, or the file is truncated."
        )
    if spikes.lines[listed].any():
        note(f"took each row of {request.path} with no time as a silent trial.")


def _one_row_a_spike(request: Request, spikes: Spikes) -> Spikes:
    """Without the rows that list silent trials, and with each row of a bin as its spikes."""
    spikes = spikes.without_listings()
    assert spikes.ids is not None
    for name, counts in spikes.columns.items():
        if _names.is_count(name) and counts.dtype != object and len(counts):
            whole = np.all((counts >= 0) & (counts % 1 == 0))
            # Unlike the running number of a spike, a count is 0 more than once in a trial.
            if whole and np.bincount(spikes.ids[counts == 0]).max(initial=0) > 1:
                note(f"took each row of {request.path} as {name!r} spikes at its time.")
                check_size(request.path, int(counts.sum()))
                return spikes.take(np.repeat(np.arange(len(counts)), counts.astype(np.int64)))
    return spikes


def _cropped(request: Request, spikes: Spikes, n_trials: int) -> Trials:
    """The trials from --start for --duration, timed from that start."""
    assert spikes.ids is not None
    start, cropping = request.start or 0, bool(request.duration or request.start)
    times = np.round(spikes.times - start, 9) if start else spikes.times
    rest = spikes.duration and spikes.duration - start
    length = request.duration or (rest if rest and rest > 0 else None)
    outside = (times < 0) | (times > (length or np.inf))
    if outside.any() and (length or cropping):
        advice = " --start MS lets trials begin earlier." if times.min() < 0 and cropping else ""
        note(
            f"{outside.sum():,} spikes of {request.path} lie outside {start:g} to "
            f"{start + (length or np.inf):g} ms; {'left out' if cropping else 'kept'}.{advice}"
        )
    kept = ~outside if cropping else slice(None)
    return Trials.from_spikes(spikes.ids[kept], times[kept], n_trials, length)


def _number_trials(
    path: PathLike,
    ids: Integers,
    count: int | None,
    first_trial: int | None,
    from_zero: bool,
    n_rows: int,
) -> tuple[Integers, Integers]:
    """Each spike's trial, counted from 0, and the file's own id of every trial (-1 if none).

    `count` is the number of trials if it is known, and `from_zero` says that ids count from 0.
    `n_rows` counts the spikes of every unit in these trials.
    """
    _contents.check_trial_count(path, count or 0)
    if not len(ids):
        return ids, np.arange(count or 0)
    low, high = int(ids.min()), int(ids.max())
    if first_trial is not None and low < first_trial:
        raise InputError(f"{path} has a trial {low}, below --first-trial {first_trial}.")
    first = _first_id(low, high, count, from_zero) if first_trial is None else first_trial
    span = high - first + 1

    if count is not None and span <= count:
        return ids - first, first + np.arange(count)
    names = np.unique(ids)
    countable = span <= max(10_000, 100 * len(ids))
    # A cell that was silent in most trials would seldom fire twice in the others.
    gaps = not from_zero and high - low > max(5 * len(names), 50) and n_rows >= 2 * len(names)
    if gaps and countable and first_trial is None and count is None and low < 100:
        raise MissingOption(
            f"{path} has only {len(names)} of the trial ids from {low} to {high}. If they are "
            f"labels, give --n-trials {len(names)}; if the others are silent, "
            f"--first-trial {first}.",
            n_trials=len(names),
        )
    countable = countable and not (gaps and first_trial is None)
    if count is None and countable:
        _contents.check_trial_count(path, span)
        silent = span - np.count_nonzero(np.bincount(ids - first))
        if silent or first > 1:
            note(
                f"{path} does not state its number of trials. Took ids {first} to {high}, "
                f"{silent} of them silent; --first-trial and --n-trials say otherwise."
            )
        return ids - first, first + np.arange(span)

    # Too far apart to be a count: the ids are names, such as dates or database keys.
    if count is not None and (countable or len(names) > count):
        raise InputError(
            f"{path} has {len(names):,} trial ids from {low} to {high}, which do not fit in "
            f"{count:,} trials. Give the right number with --n-trials."
        )
    note(
        f"the ids in {path} ({low} to {high}) are too far apart to count trials. "
        f"Took each of the {len(names)} as one trial; --n-trials adds the silent ones."
    )
    nameless = np.full((count or len(names)) - len(names), -1)
    return np.searchsorted(names, ids), np.append(names, nameless)


def _first_id(low: int, high: int, count: int | None, from_zero: bool) -> int:
    """The id of the first trial, which may have been silent."""
    usual = 0 if from_zero or low == 0 else 1
    if count is not None:
        return next((first for first in (usual, min(low, 1)) if high - first < count), low)
    # Ids such as 101 to 130 are more likely offset than preceded by a hundred silent trials.
    return low if low >= 100 and low > high - low else usual
