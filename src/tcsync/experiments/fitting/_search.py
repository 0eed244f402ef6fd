"""Bounded least squares on a noisy simulation, by SciPy's trust-region method.

Each parameter is a position from 0 to 1 within its bounds, and each target a miss in its SDs.
The sum of asinh(miss)² is minimised: near a target that is the usual square, but a target that
cannot be met counts only by its logarithm, so it does not drag the others along.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.stats import qmc

from tcsync.experiments._ranges import Range

Floats = NDArray[np.float64]
Values = dict[str, float]
#: For each set of values, how far each target is missed, in its SDs; NaN where undefined.
Misses = Callable[[list[Values]], list[Floats]]

MET_SDS = 2.0  # a target is met within so many SDs
STEPS = 16
_STEPS_TO_RETRY = 4
# These are shares of a parameter's range.
_PROBE = 0.1  # to each side, for the slopes; so wide because spike counts change in jumps
_FIRST_STEP, _EDGE = 0.3, 0.01
_PINNED = 0.25  # to each side
_PULL = 1.0  # SDs for crossing the whole range, so that what no target needs stays at its start
_UNDEFINED_SDS = 1000.0
_SCAN_POINTS = 24


@dataclass(frozen=True)
class Free:
    """A parameter and its bounds. Positive ones are searched on a logarithmic scale."""

    name: str
    low: float
    high: float
    start: float | None = None  # by default the middle
    whole: bool = False

    @property
    def logarithmic(self) -> bool:
        return self.low > 0 and not self.whole

    def position(self, value: float | None) -> float:
        if value is None:
            return 0.5
        if self.logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def value(self, position: float) -> float:
        """Rounded to a thousandth of the range or finer, so that it can be typed."""
        exact = Range(self.low, self.high, self.logarithmic).at(min(max(float(position), 0.0), 1.0))
        if self.whole:
            return round(exact)
        span = exact * math.log(self.high / self.low) if self.logarithmic else self.high - self.low
        return min(max(round(exact, 3 - math.floor(math.log10(span))), self.low), self.high)


@dataclass(frozen=True)
class Estimate:
    """A fitted value, and how far it could move if the other parameters made up for it."""

    value: float
    low: float  # two SDs to each side, within the bounds
    high: float
    pinned: bool
    at_bound: bool
    trades_with: str  # the parameter that best makes up for it, if one does


@dataclass(frozen=True)
class Found:
    estimates: dict[str, Estimate]
    slopes: Floats  # (target, parameter): SDs for the whole range
    settled: bool  # false if the steps ran out

    @property
    def values(self) -> Values:
        return {name: estimate.value for name, estimate in self.estimates.items()}


class _Landscape:
    """The misses at any position, each computed once."""

    def __init__(self, free: Sequence[Free], misses: Misses) -> None:
        self._free, self._misses = free, misses
        self._known: dict[tuple[float, ...], Floats] = {}
        self._last_slopes: tuple[Floats, Floats] | None = None

    def _values(self, position: Floats) -> tuple[float, ...]:
        return tuple(free.value(at) for free, at in zip(self._free, position, strict=True))

    def at(self, *positions: Floats) -> list[Floats]:
        wanted = [self._values(position) for position in positions]
        new = [values for values in dict.fromkeys(wanted) if values not in self._known]
        if new:
            names = [free.name for free in self._free]
            found = self._misses([dict(zip(names, values, strict=True)) for values in new])
            self._known.update(zip(new, found, strict=True))
        return [self._known[values] for values in wanted]

    def slopes(self, position: Floats) -> Floats:
        """From a probe to each side. They are kept for as long as a move stays between them."""
        if self._last_slopes and np.abs(position - self._last_slopes[0]).max() < _PROBE:
            return self._last_slopes[1]
        lines = []
        for index, free in enumerate(self._free):
            reach = max(_PROBE, 1 / (free.high - free.low)) if free.whole else _PROBE
            for offset in (-reach, 0, reach):
                lines.append(position.copy())
                lines[-1][index] = free.position(free.value(position[index] + offset))
        misses = np.reshape(self.at(*lines), (len(self._free), 3, -1))
        places = np.reshape(lines, (len(self._free), 3, -1))
        slopes = np.array(
            [
                [_slope(places[index, :, index], column) for column in misses[index].T]
                for index in range(len(self._free))
            ]
        ).T
        self._last_slopes = position.copy(), slopes
        return slopes


def _slope(places: Floats, misses: Floats) -> float:
    """Between the outermost points that are defined."""
    places, misses = places[np.isfinite(misses)], misses[np.isfinite(misses)]
    if len(places) < 2 or places[-1] == places[0]:
        return 0.0
    return (misses[-1] - misses[0]) / (places[-1] - places[0])


def _defined(misses: Floats) -> Floats:
    return np.where(np.isfinite(misses), misses, _UNDEFINED_SDS)


def misfit(misses: Floats) -> float:
    """What the search minimises."""
    return float(np.sum(np.arcsinh(_defined(misses)) ** 2))


def search(free: Sequence[Free], misses: Misses, steps: int = STEPS) -> Found:
    """The values that best meet the targets, after at most so many `steps`.

    The same misses always lead it along the same path, so a stopped search can be replayed.
    """
    landscape = _Landscape(free, misses)
    given = np.array([parameter.position(parameter.start) for parameter in free])
    best = _descend(landscape, _usable_start(landscape, given), given, steps)
    steps_left = steps - best.steps
    missed = np.abs(_defined(landscape.at(best.position)[0])) > MET_SDS
    if missed.any() and steps_left >= _STEPS_TO_RETRY:
        # A target may have been given up only because it was far. Plain squares go after it.
        pulled = _descend(landscape, best.position, given, steps_left // 2, soften=False)
        second = _descend(landscape, pulled.position, given, steps_left - pulled.steps)
        best = min(best, second, key=lambda descent: descent.cost)
    estimates = _estimates(free, best.position, best.jacobian)
    return Found(estimates, landscape.slopes(best.position), best.settled)


@dataclass(frozen=True)
class _Descent:
    position: Floats
    jacobian: Floats
    cost: float
    steps: int
    settled: bool


def _descend(
    landscape: _Landscape, start: Floats, given: Floats, steps: int, soften: bool = True
) -> _Descent:
    """One local search from `start`, drawn lightly toward the `given` position."""
    start = _inside(start)

    def residuals(move: Floats) -> Floats:
        misses = _defined(landscape.at(start + move)[0])
        return np.append(np.arcsinh(misses) if soften else misses, _PULL * (start + move - given))

    def jacobian(move: Floats) -> Floats:
        slopes = landscape.slopes(start + move)
        if soften:
            slopes = slopes / np.hypot(1, _defined(landscape.at(start + move)[0]))[:, None]
        return np.vstack([slopes, _PULL * np.eye(len(start))])

    # SciPy takes the size of its first step from the starting point, unless that is zero.
    result = least_squares(
        residuals,
        np.zeros(len(start)),
        jacobian,
        bounds=(-start, 1 - start),
        x_scale=_FIRST_STEP,
        ftol=0.01,
        xtol=0.02,
        max_nfev=steps + 1,
    )
    return _Descent(start + result.x, result.jac, result.cost, result.nfev - 1, result.status > 0)


def _inside(position: Floats) -> Floats:
    """SciPy cannot start on a bound."""
    return np.clip(position, _EDGE, 1 - _EDGE)


def _usable_start(landscape: _Landscape, given: Floats) -> Floats:
    """A silent cell gives no slope to follow. Then the search starts at the best of a scan."""
    start = _inside(given)
    (misses,) = landscape.at(start)
    if np.isfinite(misses).all():
        flat = ~landscape.slopes(start).any(axis=1)
        if not (flat & (np.abs(misses) > MET_SDS)).any():
            return start
    points = [start, *qmc.Halton(len(given), scramble=False).random(_SCAN_POINTS + 1)[1:]]
    return points[int(np.argmin([misfit(found) for found in landscape.at(*points)]))]


def _estimates(free: Sequence[Free], best: Floats, jacobian: Floats) -> dict[str, Estimate]:
    covariance = np.linalg.inv(jacobian.T @ jacobian)
    sds = np.sqrt(np.diag(covariance))
    coupling = np.abs(covariance / np.outer(sds, sds) - np.eye(len(free)))
    estimates = {}
    for parameter, position, sd, coupled in zip(free, best, sds, coupling, strict=True):
        reach, value = MET_SDS * sd, parameter.value(position)
        near_bound = bool(min(position, 1 - position) <= 2 * _EDGE)
        estimates[parameter.name] = Estimate(
            value=value,
            low=parameter.value(position - reach),
            high=parameter.value(position + reach),
            pinned=bool(reach < _PINNED),
            at_bound=near_bound or value in (parameter.low, parameter.high),
            trades_with=free[int(coupled.argmax())].name if coupled.max() > 0.8 else "",
        )
    return estimates
