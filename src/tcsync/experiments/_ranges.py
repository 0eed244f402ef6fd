"""The range of a parameter, through which the fits and the inference move from 0 to 1."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Range:
    """On a linear or a logarithmic scale. If `low` equals `high`, the parameter is pinned."""

    low: float
    high: float
    logarithmic: bool = False

    @property
    def pinned(self) -> bool:
        return self.low == self.high

    def holds(self, other: "Range") -> bool:
        return self.low <= other.low and other.high <= self.high

    def at(self, share: Any) -> Any:
        """The value at this share of the way from `low` to `high`; for a number or an array."""
        if self.logarithmic:
            return self.low * (self.high / self.low) ** share
        return self.low + (self.high - self.low) * share

    def share(self, value: Any) -> Any:
        """The inverse of `at`."""
        if self.logarithmic:
            return np.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


def values_at(bounds: Mapping[str, tuple[float, float]], shares: Iterable[float]) -> dict[str, Any]:
    """Each parameter at its share, to three digits. Bounds above 0 give a logarithmic scale."""
    return {
        name: float(f"{Range(low, high, low > 0).at(share):.3g}")
        for (name, (low, high)), share in zip(bounds.items(), shares, strict=True)
    }
