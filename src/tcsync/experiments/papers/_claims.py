"""Rows of the scorecard. A criterion's wording and its test come from the same numbers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tcsync.analysis import welch_test
from tcsync.experiments.papers._results import Results

Value = Callable[[Results], float]
Pairs = Callable[[Results], Mapping[Any, tuple[np.ndarray, np.ndarray]]]

#: As the `published` text of a claim, these make it a check of our own.
OWN_CHECKS = ("our own check", "none; our prediction")
#: A reason for `Claim.uncounted`.
BY_CONSTRUCTION = "It follows from how we build the input."


class Outcome(NamedTuple):
    """How a claim fared.

    Attributes:
        value: ours, in the claim's units.
        spread: its SD over sets.
        reproduced: whether it meets the criterion.
        detail: a few words to show beside the value.
    """

    value: float
    spread: float
    reproduced: bool
    detail: str = ""


@dataclass(frozen=True)
class Claim:
    """A published value or statement, and how to judge our results against it.

    Attributes:
        what: the quantity, with its unit.
        published: the paper's value or words.
        criterion: what counts as reproducing it, in words.
        judge: gives the `Outcome` of some results.
        calibrated: a calibration had this as its target.
        fitted: a fit may see this. Like a calibrated one, it is never counted as a prediction.
        reason: why it is no prediction, though no fit saw it. See `uncounted`.
    """

    what: str
    published: str
    criterion: str
    judge: Callable[[Results], Outcome]
    calibrated: bool = False
    fitted: bool = False
    reason: str = ""

    def uncounted(self, reason: str) -> "Claim":
        """A copy that the scorecard counts as no prediction, because it could hardly have failed.

        That is so if a value was chosen with it in view, if it follows from a fitted row or from
        how an input is built, or if another row has the same number.

        Args:
            reason: a sentence that says why, to show beside the row.
        """
        return replace(self, reason=reason)


def fitted(*claims: Claim) -> list[Claim]:
    """Mark claims as targets of a fit, so that the scorecard counts them as no prediction.

    Args:
        *claims: the rows that the fit may see.

    Returns:
        Marked copies.
    """
    return [replace(claim, fitted=True) for claim in claims]


def between(
    what: str,
    published: str,
    value: Value,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    calibrated: bool = False,
) -> Claim:
    """Reproduced if low ≤ value ≤ high, which an undefined value never is.

    Args:
        what: the quantity, with its unit.
        published: the paper's value or words.
        value: gives our value from the results of all sets together. Its spread is the SD of
            the same value from each set alone.
        low: the least value allowed, in that unit.
        high: the greatest.
        calibrated: a calibration had this as its target.

    Returns:
        A row for the scorecard.
    """

    def judge(results: Results) -> Outcome:
        with np.errstate(divide="ignore", invalid="ignore"):
            ours = float(value(results))
            spread = _spread(results, value)
        return Outcome(ours, spread, math.isfinite(ours) and low <= round(ours, 12) <= high)

    if math.isinf(low) or math.isinf(high):
        criterion = f"at most {high:g}" if math.isinf(low) else f"at least {low:g}"
    else:
        criterion = f"{low:g} to {high:g}"
    return Claim(what, published, criterion, judge, calibrated)


def near(
    what: str,
    published: float,
    value: Value,
    within: float | None = None,
    *,
    calibrated: bool = False,
) -> Claim:
    """Reproduced if our value lies near the published one.

    Args:
        what: the quantity, with its unit.
        published: the paper's value, in that unit.
        value: gives our value from the results.
        within: how far off it may be, in that unit; by default a quarter of `published`.
        calibrated: a calibration had this as its target.

    Returns:
        A row for the scorecard.
    """
    room = abs(published) / 4 if within is None else within
    low, high = round(published - room, 12), round(published + room, 12)
    claim = between(what, f"{published:g}", value, low, high, calibrated=calibrated)
    return replace(claim, criterion="within 25%" if within is None else f"within {within:g}")


def each_between(
    what: str,
    published: str,
    values: Callable[[Results], Sequence[float]],
    low: float,
    high: float,
) -> Claim:
    """Reproduced if every value lies in the range. Ours is the one farthest from its middle.

    Args:
        what: the quantity, with its unit.
        published: the paper's value or words.
        values: gives our values from the results.
        low: the least value allowed, in that unit.
        high: the greatest.

    Returns:
        A row for the scorecard.
    """

    def farthest(results: Results) -> float:
        found = np.array(values(results), float)
        return found[np.argmax(np.abs(found - (low + high) / 2))]  # the first NaN, if any

    claim = between(what, published, farthest, low, high)

    def judge(results: Results) -> Outcome:
        listed = ", ".join(f"{value:.3g}" for value in values(results))
        return claim.judge(results)._replace(detail=f"all: {listed}")

    return replace(claim, criterion=f"each {claim.criterion}", judge=judge)


def exceeds(what: str, published: str, pairs: Pairs, p: float = 0.01) -> Claim:
    """Reproduced if in each named pair of samples the first is greater, by Welch's test.

    Args:
        what: the difference, with its unit.
        published: the paper's words.
        pairs: gives two samples, with a value for each set, under the name of each point.
        p: the level that every test must pass.

    Returns:
        A row for the scorecard. Its value is the least of the differences, and its spread the SD
        of that difference.
    """

    def judge(results: Results) -> Outcome:
        samples = pairs(results)
        if not samples or not all(np.isfinite(s).all() for pair in samples.values() for s in pair):
            return Outcome(math.nan, math.nan, False)
        tests = {name: welch_test(*pair) for name, pair in samples.items()}
        failed = [name for name, t in tests.items() if not (t.difference > 0 and t.p_value < p)]
        least = min(tests, key=lambda name: tests[name].difference)
        spread = math.hypot(*(_sd(sample) for sample in samples[least]))
        detail = f"significant at {len(tests) - len(failed)} of {len(tests)} points"
        if len(tests) == 1:
            detail = "not significant" if failed else "significant"
        if 0 < len(failed) < len(tests):
            detail += f"; not at {', '.join(map(str, failed))}"
        return Outcome(tests[least].difference, spread, not failed, detail)

    return Claim(what, published, f"each difference above 0, Welch p < {p:g}", judge)


def _spread(results: Results, value: Value) -> float:
    if "set" not in results.table:
        return math.nan
    sets = [rows for _, rows in results.table.groupby("set")]
    # Where the grids differ in their number of sets, only the sets that all share are whole.
    whole = [rows for rows in sets if len(rows) == len(sets[0])]
    if len(whole) < 2:
        return math.nan
    spread = _sd(np.array([value(replace(results, table=rows)) for rows in whole]))
    return spread if spread > 1e-12 else math.nan  # as for a value that no set enters


def _sd(sample: np.ndarray) -> float:
    defined = sample[np.isfinite(sample)]
    return float(defined.std(ddof=1)) if len(defined) > 1 else math.nan
