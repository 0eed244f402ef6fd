"""From posterior draws to intervals, and to what a reader should know about them."""

import numpy as np
import pandas as pd

from tcsync.experiments._ranges import Range
from tcsync.experiments.inference._estimate import LEVEL, Estimate, Unknown
from tcsync.experiments.inference._prior import Prior
from tcsync.experiments.inference._window import Floats, Ints

# The shortest interval of a sample is short partly by luck. With this share of the draws, it
# covered 90% of left-out simulations.
_HELD = LEVEL + 0.015
_MOSTLY_PRIOR = 0.7  # an interval's share of the prior over its share of the posterior
_EDGE = 0.05  # the outer share of a range
_TRADING = -0.3  # a correlation


def unknowns(draws: pd.DataFrame, prior: Prior) -> dict[str, Unknown]:
    found = {
        name: _unknown(name, draws[name].to_numpy(), span) for name, span in prior.ranges.items()
    }
    if "total_drive" not in draws:
        return found
    synchrony, strength = prior.ranges["synchrony"], prior.ranges["lgn_gmax"]
    even = (np.arange(50) + 0.5) / 50
    before = np.outer(synchrony.at(even), strength.at(even))
    low, high = _shortest(draws["total_drive"].to_numpy())
    drive = Unknown(
        estimate=round(draws["total_drive"].median()),
        low=round(low),
        high=round(high),
        prior_low=synchrony.low * strength.low,
        prior_high=synchrony.high * strength.high,
        mostly_prior=bool(np.mean((low <= before) & (before <= high)) > _MOSTLY_PRIOR * _HELD),
    )
    return (
        {name: found[name] for name in ("synchrony", "rf_jitter")} | {"total_drive": drive} | found
    )


def _unknown(name: str, values: Floats, span: Range) -> Unknown:
    if span.pinned:
        return Unknown(span.low, span.low, span.low, span.low, span.low, pinned=True)
    shares = span.share(values)
    low, high = _shortest(shares)
    median, lowest, highest = (_rounded(name, span.at(x)) for x in (np.median(shares), low, high))
    mostly_prior = high - low > _MOSTLY_PRIOR * _HELD
    return Unknown(median, lowest, highest, span.low, span.high, mostly_prior)


def _rounded(name: str, value: float) -> float:
    if name == "synchrony":
        return round(value)
    return round(float(value), 1) if name == "rf_jitter" else float(f"{value:.3g}")


def _shortest(values: Floats) -> tuple[float, float]:
    """The ends of the shortest interval that holds _HELD of the values."""
    below = np.linspace(0, 1 - _HELD, 21)
    lows, highs = np.quantile(values, [below, np.minimum(below + _HELD, 1)])
    best = np.argmin(highs - lows)
    return float(lows[best]), float(highs[best])


def notes(estimate: Estimate) -> list[str]:
    found = []
    if (estimate.strength_correlation or 0) < _TRADING:
        found.append(
            "Synchrony trades against synaptic strength: fewer and stronger synapses fit as well "
            f"as more and weaker ones (r = {estimate.strength_correlation:g}). The total drive is "
            "their product. If you know the strength, give lgn_gmax."
        )
    for name, label in (("synchrony", "synchrony"), ("rf_jitter", "RF jitter")):
        unknown = estimate.unknowns[name]
        assert unknown.high is not None and unknown.prior_high is not None
        if unknown.mostly_prior:
            found.append(
                f"The interval of the {label} is mostly the prior's: these spikes say little "
                "about it."
            )
        if unknown.high >= (1 - _EDGE) * unknown.prior_high:
            found.append(
                f"The prior's edge cuts the interval of the {label}. To allow more than "
                f"{unknown.prior_high:g}, raise --max-{name.replace('_', '-')} (max_{name} in "
                "Python)."
            )
    return found


def beyond_notes(prior: Prior, sides: Ints) -> list[str]:
    """`sides` is 1 or -1 for each varied unknown that seems to lie past all the simulations."""
    extremes = [
        f"a {'higher' if side > 0 else 'lower'} {name}"
        for name, side in zip(prior.varied, sides, strict=True)
        if side and name not in prior.narrowed
    ]
    if not extremes:
        return []
    return [
        f"The spikes point to {' and '.join(extremes)} than those of any simulation do. The cell "
        "may lie outside the prior, where the intervals are too narrow. Try a wider range."
    ]
