"""Where the LGN's trains come from. What happens to them on the way is in stimulus.py."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcsync.errors import InputError
from tcsync.inputs.streams import stream_key
from tcsync.trials import Trials

Key = tuple[int, int, str]  # the seed, the set and the population
Span = tuple[float, float]  # a trial's start and end, in ms since the stimulus began


class Source:
    """The spikes of a population of LGN cells. To write your own, override `trial`.

    Give it as `lgn`, or as the `source` in a population's `stimulus`. Its code and attributes are
    copied then, and count in the fingerprint. Jitter, deletion, bursts and noise act after it.

    Examples:
        >>> class Volley(Source):
        ...     def trial(self, number, cells, duration, random):
        ...         return random.normal(50, 3, (cells, 1))
        >>> Model(lgn=Volley()).run()

    Attributes:
        name: What results call it; by default the name of its class.
        synthetic: Whether a model made the spikes; None if that is unknown.
        cells: How many cells it has; None if it gives as many as are asked for.
        period: The length of the stimulus's cycle in ms; None if it has none.
        onset: When its response begins, in ms after the stimulus. The measured window starts there.
    """

    name: str = ""
    synthetic: bool | None = True
    cells: int | None = None
    period: float | None = None
    onset: float = 0.0

    def trial(
        self, number: int, cells: int, duration: float, random: np.random.Generator
    ) -> Sequence[ArrayLike]:
        """The spikes of every cell on one trial.

        Args:
            number: The number of the trial, from 0.
            cells: How many trains to give.
            duration: The time from the start of the stimulus to the end of the trial, ms.
            random: Seeded for this set and trial. Draw from nothing else.

        Returns:
            For each cell, its spike times in ms since the stimulus began.
        """
        raise NotImplementedError("a Source needs a method trial(number, cells, duration, random)")

    def trains(self, key: Key, trials: Sequence[int], cells: int, span: Span) -> Trials:
        """Many trials at once. A source that must be quick overrides this in place of `trial`.

        Args:
            key: The seed, the set and the population, for `streams.stream_key`.
            trials: The numbers of the trials. None may depend on which others are asked for.
            cells: How many trains to give for each.
            span: The start (0 or less) and the end of a trial, in ms since the stimulus began.

        Returns:
            One row for each trial and cell, the cell varying faster, in ms since the stimulus
            began. Spikes outside `span` are allowed.
        """
        rows: list[ArrayLike] = []
        for number in trials:
            random = np.random.default_rng([stream_key(*key, "source"), number])
            try:
                trains = Trials(self.trial(number, cells, max(span[1], 0.0), random))
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                raise InputError(f"{self._label} failed on trial {number}. {cause}") from error
            if len(trains) != cells:
                raise InputError(
                    f"{self._label} gave {len(trains)} trains on trial {number}. It must give one "
                    f"for each of the {cells} cells."
                )
            rows += trains
        return Trials(rows)

    def spike_counts(self, cells: int, span: Span) -> tuple[Any, Any]:
        """About how many spikes a cell draws in a trial, and how many of those lie in `span`.

        Args:
            cells: The size of the population.
            span: As for `trains`.

        Returns:
            Two numbers, or two arrays with one for each cell.
        """
        sample, again = (self.trains((0, 0, ""), [0], cells, span) for _ in range(2))
        if not np.array_equal(sample.times, again.times):
            raise InputError(
                f"{self._label} gave other spikes when asked for the same trial again. Draw only "
                "from the generator `random` that it is given."
            )
        inside = (sample.times >= span[0]) & (sample.times < span[1])
        return len(sample.times) / len(sample), inside.sum() / len(sample)

    def provenance(self) -> dict[str, Any]:
        """What results record of it. Data from a file count by a checksum, as `spikes_sha256`."""
        return {"name": self._label, "synthetic": self.synthetic}

    def notes(self, trials: int, span: Span) -> list[str]:
        """What a user might not expect of it.

        Args:
            trials: How many are played in each set.
            span: As for `trains`.
        """
        return []

    @property
    def _label(self) -> str:
        return self.name or type(self).__name__
