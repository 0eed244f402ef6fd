"""Tuning for orientation and the response to contrast, each with bootstrap intervals."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from tcsync.analysis._resampling import (
    Intervals,
    Responses,
    fit_shapes,
    ratio,
    resampled_means,
    with_intervals,
)
from tcsync.analysis._trains import Floats
from tcsync.errors import InputError

_NEAR = 22.5  # degrees: how far a tested angle may lie from the one that it stands for
_EXPONENTS = (0.5, 8.0)


@dataclass(frozen=True)
class OrientationTuning:
    """A Gaussian on a floor, and the usual indices. Call it with angles to get the fitted curve.

    Attributes:
        preferred: the angle of the peak, in degrees.
        half_width: at half the peak's height above the floor, in degrees. It is sought between
            half the closest spacing of the angles and 90.
        floor: in the unit of the responses.
        height: of the peak above the floor.
        opposite_height: of the peak 180 degrees away. It equals `height` unless the angles go
            round the circle.
        orientation_index: (preferred − orthogonal) / (preferred + orthogonal), of the measured
            responses nearest those angles.
        direction_index: (preferred − opposite) / (preferred + opposite), likewise.
        circular_variance: 1 − |Σ r exp(2iθ)| / Σ r: 0 if one orientation alone drives the cell,
            and 1 if all do alike. Uneven angles are weighted by the arc that each covers.
        r_squared: the share of the variance of the mean responses that the fit explains.
        intervals: the 95% interval of each of those, by name.
        is_too_narrow: whether `half_width` is the least that is sought, and so only a bound.
    """

    preferred: float = math.nan
    half_width: float = math.nan
    floor: float = math.nan
    height: float = math.nan
    opposite_height: float = math.nan
    orientation_index: float = math.nan
    direction_index: float = math.nan
    circular_variance: float = math.nan
    r_squared: float = math.nan
    intervals: Intervals = field(default_factory=dict, repr=False)
    is_too_narrow: bool = False

    def __call__(self, angles: ArrayLike) -> Floats:
        away = np.asarray(angles, dtype=float) - self.preferred
        height = np.where(_apart(away, 360) <= 90, self.height, self.opposite_height)
        return self.floor + height * _gaussian(away, self.half_width)


@dataclass(frozen=True)
class ContrastResponse:
    """floor + height cⁿ / (cⁿ + c50ⁿ), Naka and Rushton's curve. Call it with contrasts.

    Attributes:
        c50: the contrast of half the height, in the unit of the contrasts. It is sought from a
            quarter of the lowest contrast above 0 to four times the highest. A value above the
            highest means that the response did not saturate.
        exponent: n, from 0.5 to 8.
        floor: the response at no contrast.
        height: what the response would gain at infinite contrast.
        r_squared: the share of the variance of the mean responses that the fit explains.
        intervals: the 95% interval of each of those, by name.
    """

    c50: float = math.nan
    exponent: float = math.nan
    floor: float = math.nan
    height: float = math.nan
    r_squared: float = math.nan
    intervals: Intervals = field(default_factory=dict, repr=False)

    def __call__(self, contrasts: ArrayLike) -> Floats:
        rise = _saturation(np.asarray(contrasts, dtype=float), self.c50, self.exponent)
        return self.floor + self.height * rise


def orientation_tuning(
    angles: ArrayLike,
    responses: Responses,
    blank: float = 0.0,
    preferred: float | None = None,
    resamples: int = 200,
    paired: bool = False,
) -> OrientationTuning:
    """Fit an orientation tuning curve, and measure its selectivity.

    Args:
        angles: of the stimulus in each condition, in degrees.
        responses: for each angle a number, or one for each trial, such as `trial_f0` or
            `trial_f1` of `Harmonics`.
        blank: the response to no stimulus. The two indices and the circular variance are of the
            responses above it, and a response below it counts as 0.
        preferred: the angle of the peak in degrees, if it is known and is to be held fixed.
        resamples: how often the trials are drawn again for the intervals, with a fixed seed.
        paired: whether trial k has the same noise in every condition, as in a sweep. The
            conditions are then drawn again together.

    Returns:
        The tuning. The fit is NaN for equal responses, or with fewer orientations than its four
        parameters (three with `preferred`). An index is NaN if the angles that it needs were not
        tested, and the intervals without two trials of each angle.
    """
    x, means = resampled_means(angles, responses, resamples, paired)
    # Rounded, so that opposite directions such as 25.7 and 205.7 are exactly one orientation.
    orientations, which = np.unique(np.round(x % 180, 3) % 180, return_inverse=True)
    if len(orientations) < (4 if preferred is None else 3):
        return OrientationTuning()
    gaps = _gaps(orientations, 180)
    two_peaks = _gaps(np.unique(x % 360), 360).max() <= 90

    def shapes(peak: Floats, log_width: Floats) -> Floats:
        bump, near = _gaussian(x - peak, np.exp(log_width)), _apart(x - peak, 360) <= 90
        return np.stack([bump * near, bump * ~near] if two_peaks else [bump], axis=-2)

    # The search is centred on the greatest response, so that it does not end at the peak.
    top = x[means[0].argmax()]
    peaks = (top - 90, top + 90) if preferred is None else (preferred, preferred)
    widths = (math.log(gaps.min() / 2), math.log(90))
    (peak, log_width), (floor, *heights), r_squared = fit_shapes(
        shapes, [peaks, widths], means, upright=True
    )
    if preferred is None and heights[-1][0] > heights[0][0]:
        peak, heights = peak + (180 if top < x.mean() else -180), heights[::-1]

    driven = np.maximum(means - blank, 0)
    folded = np.column_stack([driven[:, which == k].mean(axis=1) for k in range(len(gaps))])
    best = _nearest(driven, x, peak, 360 if two_peaks else 180)
    orthogonal = _nearest(folded, orientations, peak + 90, 180)
    opposite = _nearest(driven, x, peak + 180, 360) if two_peaks else best * np.nan
    arcs = (gaps + np.roll(gaps, 1)) / 2 if gaps.max() <= 2 * _NEAR else gaps * np.nan
    vector = folded @ (arcs * np.exp(2j * np.radians(orientations)))
    flat = np.where(np.ptp(means, axis=1) > 0, 1, np.nan)
    values, intervals = with_intervals(
        {
            "preferred": peak * flat,
            "half_width": np.exp(log_width) * flat,
            "floor": floor,
            "height": heights[0],
            "opposite_height": heights[-1],
            "orientation_index": ratio(best - orthogonal, best + orthogonal),
            "direction_index": ratio(best - opposite, best + opposite),
            "circular_variance": np.maximum(1 - ratio(np.abs(vector), folded @ arcs), 0),
            "r_squared": r_squared,
        }
    )
    is_too_narrow = bool(values["half_width"] < 1.01 * gaps.min() / 2)
    return OrientationTuning(**values, intervals=intervals, is_too_narrow=is_too_narrow)


def contrast_response(
    contrasts: ArrayLike, responses: Responses, resamples: int = 200, paired: bool = False
) -> ContrastResponse:
    """Fit the growth of a response with contrast.

    Args:
        contrasts: of each condition, in % or as fractions. A blank screen is contrast 0.
        responses: for each contrast a number, or one for each trial, such as `trial_f0` or
            `trial_f1` of `Harmonics`.
        resamples: how often the trials are drawn again for the intervals, with a fixed seed.
        paired: whether trial k has the same noise in every condition, as in a sweep. The
            conditions are then drawn again together.

    Returns:
        The fit; NaN for equal responses, or with fewer than four contrasts. The intervals are NaN
        without two trials of each contrast.
    """
    x, means = resampled_means(contrasts, responses, resamples, paired)
    if np.any(x < 0):
        raise InputError(f"A contrast cannot be negative; got {x.min():g}.")
    if len(np.unique(x)) < 4 or not np.ptp(means[0]):
        return ContrastResponse()

    def shapes(log_c50: Floats, log_exponent: Floats) -> Floats:
        return _saturation(x, np.exp(log_c50), np.exp(log_exponent))[..., None, :]

    ranges = np.log([(x[x > 0].min() / 4, 4 * x.max()), _EXPONENTS])
    logs, (floor, height), r_squared = fit_shapes(shapes, ranges.tolist(), means)
    c50, exponent = np.exp(logs)
    values, intervals = with_intervals(
        {"c50": c50, "exponent": exponent, "floor": floor, "height": height, "r_squared": r_squared}
    )
    return ContrastResponse(**values, intervals=intervals)


def _apart(difference: Floats, period: float) -> Floats:
    """The size of a difference of angles, the short way round."""
    return np.abs(difference - period * np.rint(difference / period))


def _gaussian(away: Floats, half_width: Floats | float) -> Floats:
    return np.exp2(-((_apart(away, 180) / half_width) ** 2))


def _saturation(contrasts: Floats, c50: Floats | float, exponent: Floats | float) -> Floats:
    power = (contrasts / c50) ** exponent
    return power / (1 + power)


def _gaps(angles: Floats, period: float) -> Floats:
    """From each of the sorted angles to the next, round the circle."""
    return np.diff(angles, append=angles[0] + period)


def _nearest(means: Floats, angles: Floats, wanted: Floats, period: float) -> Floats:
    """Each row's response at the tested angle nearest to its `wanted`; NaN if none is near."""
    distance = _apart(angles - wanted[:, None], period)
    chosen = distance <= np.minimum(distance.min(axis=1, keepdims=True), _NEAR) + 1e-9
    return ratio((means * chosen).sum(axis=1), chosen.sum(axis=1))
