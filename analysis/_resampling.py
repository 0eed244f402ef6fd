"""Bootstrap intervals of tuning fits, with all the resamples fitted at once."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from tcsync.analysis._trains import Floats
from tcsync.errors import InputError

#: For each condition one number, or one for each trial. Complex numbers are F1s.
Responses = Iterable[ArrayLike]
Intervals = dict[str, tuple[float, float]]

_COARSE, _HALVINGS = 25, 12
_NEIGHBOURS = np.array(list(product([0, -0.5, 0.5, -1, 1], repeat=2)))


def resampled_means(
    x: ArrayLike, responses: Responses, resamples: int, paired: bool
) -> tuple[Floats, Floats]:
    """The conditions that have a response, and the means as (1 + resample, condition).

    The first row is of the trials as they are. It is the only one if a condition has one trial.
    """
    try:
        levels = np.asarray(x, dtype=float)
        groups = [np.ravel(r).astype(complex if np.iscomplexobj(r) else float) for r in responses]
    except ValueError as error:
        raise InputError(f"The conditions and the responses must be numbers: {error}.") from None
    if levels.shape != (len(groups),):
        raise InputError(
            f"Give the responses to each of the {levels.size} conditions; got {len(groups)}."
        )
    groups = [trials[np.isfinite(trials)] for trials in groups]
    kept = [k for k, trials in enumerate(groups) if len(trials) and np.isfinite(levels[k])]
    if min((len(groups[k]) for k in kept), default=0) < 2:
        resamples = 0
    rng, means = np.random.default_rng(0), np.empty((1 + resamples, len(kept)))
    for column, trials in enumerate(groups[k] for k in kept):
        rng = np.random.default_rng(0) if paired else rng
        # Drawing one trial fewer gives the mean its full variance, which matters for few trials.
        drawn = trials[rng.integers(len(trials), size=(resamples, max(len(trials) - 1, 1)))]
        values = np.append(trials.mean(), drawn.mean(axis=1))
        means[:, column] = np.abs(values) if np.iscomplexobj(values) else values
    return levels[kept], means


def fit_shapes(
    shapes: Callable[[Floats, Floats], Floats],
    ranges: Sequence[tuple[float, float]],
    means: Floats,
    upright: bool = False,
) -> tuple[Floats, Floats, Floats]:
    """Fit floor + Σ height × shape to each row of `means`, by least squares.

    The floor and the heights have a closed form. The two parameters of the shapes are searched on
    a grid over their `ranges`, and then on ever finer grids around the best.

    Args:
        shapes: from two arrays (..., 1) of parameters, gives an array (..., shape, condition).
        ranges: the least and the greatest value of each parameter.
        means: an array (row, condition).
        upright: whether the heights must have a positive sum.

    Returns:
        The parameters (2, row), the floor and heights (1 + shape, row), and R² (row).
    """
    low, high = np.transpose(ranges)
    centred = means - means.mean(axis=1, keepdims=True)
    rows, step = np.arange(len(means)), (high - low) / (_COARSE - 1)
    tried = low + step * np.array([list(product(range(_COARSE), repeat=2))])
    for _ in range(_HALVINGS):
        design = shapes(tried[..., :1], tried[..., 1:])
        design = design - design.mean(axis=-1, keepdims=True)
        gram = np.einsum("...ic,...jc->...ij", design, design) + 1e-12 * np.eye(design.shape[-2])
        overlap = np.einsum("...ic,...c->...i", design, centred[:, None])
        heights = np.einsum("...ij,...j->...i", np.linalg.inv(gram), overlap)
        explained = (heights * overlap).sum(axis=-1)
        choice = np.where(upright & (heights.sum(axis=-1) < 0), -1, explained).argmax(axis=1)
        best = np.broadcast_to(tried, (*explained.shape, 2))[rows, choice]
        tried = np.clip(best[:, None] + 1.5 * step * _NEIGHBOURS, low, high)
        step = step * 0.55
    heights = heights[rows, choice]
    floor = means.mean(axis=1) - (heights * shapes(best[:, :1], best[:, 1:]).mean(axis=-1)).sum(1)
    r_squared = ratio(explained[rows, choice], (centred**2).sum(axis=1))
    return best.T, np.vstack([floor, heights.T]), r_squared


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where `below` is not positive."""
    return above / np.where(below > 0, below, np.nan)


def with_intervals(estimates: Mapping[str, Floats]) -> tuple[dict[str, float], Intervals]:
    """Each estimate's first value, and the range of the middle 95% of the others."""
    intervals = {}
    for name, values in estimates.items():
        drawn = values[1:][np.isfinite(values[1:])]
        defined = len(drawn) and np.isfinite(values[0])
        low, high = np.percentile(drawn, [2.5, 97.5]) if defined else (np.nan, np.nan)
        intervals[name] = (float(low), float(high))
    return {name: float(values[0]) for name, values in estimates.items()}, intervals
