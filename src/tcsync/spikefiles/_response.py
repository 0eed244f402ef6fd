"""One unit's trials together with their table."""

from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tcsync.errors import InputError
from tcsync.spikefiles._contents import Table, take_rows
from tcsync.spikefiles._request import note
from tcsync.trials import Trials


class Response(NamedTuple):
    """One unit's trials, and what is known of each.

    Attributes:
        trials: the spike times, in ms from the start of each trial.
        table: an array for each column, with an entry for each trial. Beside the file's own
            columns it has `trial_index`, the trial's place from 0 before any was left out. Trials
            that were cut from a continuous recording have `onset_ms`, on its clock; the others
            have `trial`, the file's own number.
    """

    trials: Trials
    table: Table

    def take(self, rows: ArrayLike) -> "Response":
        """Some of the trials.

        Args:
            rows: their places in `trials`, from 0.

        Returns:
            Those trials with their rows of the table.
        """
        return Response(self.trials.take(rows), take_rows(self.table, np.asarray(rows, np.int64)))


def shared_trials(first: Response, second: Response) -> tuple[Response, Response]:
    """The trials of two cells that were recorded together, less those that only one has.

    One cell may fall silent some periods before the other, or be lost before the session ends.

    Args:
        first: one cell's trials.
        second: the other's, read with the same options.

    Returns:
        The two responses, such that trial k of one is trial k of the other.
    """
    are_cut = "onset_ms" in first.table and "onset_ms" in second.table
    if not are_cut and len(first.trials) != len(second.trials):
        return first, second
    one, other = aligned([first, second])
    return one, other


def aligned(responses: list[Response]) -> list[Response]:
    """The trials that all have."""
    tables, counts = [table for _, table in responses], [len(trials) for trials, _ in responses]

    def agree(name: str) -> bool:
        return all(np.array_equal(t.get(name, ()), tables[0].get(name, [0]), True) for t in tables)

    if agree("trial_index"):
        return responses
    if not all("onset_ms" in table for table in tables):
        if min(counts) < max(counts):
            raise InputError(
                f"The units have from {min(counts)} to {max(counts)} trials. If they were recorded "
                "together, give their number with --n-trials."
            )
        if not agree("trial"):
            raise InputError(
                "The selection leaves other trials of one cell than of another. Give all the "
                "same table of trials with --events."
            )
        return responses
    shared = reduce(np.intersect1d, [table["trial_index"] for table in tables])
    note(
        f"the cells span {min(counts)} to {max(counts)} trials; using the {len(shared)} "
        "that they share."
    )
    return [
        one.take(np.flatnonzero(np.isin(one.table["trial_index"], shared))) for one in responses
    ]
