"""What is unknown about a cell, and the range of each unknown before its spikes are seen."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tcsync.cfg.settings import SETTINGS, Setting
from tcsync.circuit.editing import from_netparams
from tcsync.errors import InputError, unknown
from tcsync.experiments._ranges import Range
from tcsync.experiments.inference._design import JITTER_END, SYNCHRONY_END
from tcsync.experiments.inference._window import Floats
from tcsync.inputs.streams import stream_key, uniforms
from tcsync.model import Model

FEWEST_SYNAPSES = 5
_HEADROOM = 1.3  # about what the ranges leave above the calibrated LGN Gmax and calcium density


#: The settings of the cell that an experimenter does not know.
CELL_UNKNOWNS = {
    "lgn_gmax": Range(0.5, 2.5),
    "calcium_density": Range(0.0001, 0.002, logarithmic=True),
    "basket_gmax": Range(0.05, 1.5, logarithmic=True),
    "excitatory_rate": Range(0.5, 1.5),
    "excitability_sd": Range(0.0, 0.4),
}
#: What the unknowns of the synthetic LGN cell may be.
LGN_LIMITS = {
    "lgn_rate": Setting("mean rate, spikes/s", None, float, 1, 100),
    "lgn_precision": Setting("SD of the first spike of a cycle, ms", None, float, 0, 200),
}
ADJUSTABLE = (*CELL_UNKNOWNS, *LGN_LIMITS)  # those that a user may narrow or pin
LABELS = {
    "synchrony": "Synchrony (synapses)",
    "rf_jitter": "RF jitter (ms)",
    "total_drive": "Total drive (nS)",
    "lgn_gmax": "LGN Gmax (nS)",
    "calcium_density": "Calcium density (S/cm²)",
    "basket_gmax": "Basket Gmax (nS)",
    "excitatory_rate": "Background rate (/s)",
    "excitability_sd": "Excitability SD (nA)",
    "lgn_rate": "LGN rate (spikes/s)",
    "lgn_precision": "LGN first-spike SD (ms)",
    "spontaneous_rate": "Spontaneous rate (spikes/s)",
}


@dataclass(frozen=True)
class Prior:
    """Flat over each of `ranges`, which the user believes. The simulations span `simulated`.

    The two differ where the user has narrowed or pinned an unknown within its default range,
    so that one bank of simulations serves every such choice.
    """

    ranges: dict[str, Range]
    simulated: dict[str, Range]

    @classmethod
    def of(
        cls,
        model: Model,
        max_synchrony: int,
        max_rf_jitter: float,
        of_input: Mapping[str, Range],
        given: Mapping[str, Any],
    ) -> "Prior":
        """`of_input` are the unknowns of the LGN cell; `given` holds values and (low, high)."""
        adjustable = {
            name: _reaching_own_value(model, name, span)
            for name, span in CELL_UNKNOWNS.items()
            if _acts(model, name, span)
        }
        defaults = {
            "synchrony": Range(
                FEWEST_SYNAPSES, SYNCHRONY_END.check("max_synchrony", max_synchrony)
            ),
            "rf_jitter": Range(0.0, JITTER_END.check("max_rf_jitter", max_rf_jitter)),
            **adjustable,
            **of_input,
        }
        named = {name: model.settings[name] for name in adjustable if _is_named(model, name)}
        ranges, simulated = dict(defaults), dict(defaults)
        for name, value in (named | dict(given)).items():
            _check_name(name, defaults)
            ranges[name] = _checked(name, value, defaults[name])
            if not defaults[name].holds(ranges[name]):
                simulated[name] = ranges[name]
        return cls(ranges, simulated)

    @property
    def varied(self) -> list[str]:
        """The unknowns that differ between the simulations."""
        return [name for name, span in self.simulated.items() if not span.pinned]

    @property
    def narrowed(self) -> list[str]:
        return [name for name in self.varied if self.ranges[name] != self.simulated[name]]

    def draw(self, count: int, seed: int, purpose: str = "prior") -> list[dict[str, float]]:
        """Cells from the simulated ranges. A larger `count` adds to the same cells."""
        cells: list[dict[str, float]] = [{} for _ in range(count)]
        for name, span in self.simulated.items():
            values = span.at(uniforms(stream_key(seed, purpose, name), 0, np.arange(count)))
            for cell, value in zip(cells, values, strict=True):
                # Rounded, as the values name the stored trials and machines differ in the last bit.
                cell[name] = round(value) if name == "synchrony" else float(f"{value:.5g}")
        return cells

    def shares(self, cells: list[dict[str, float]]) -> Floats:
        """A row for each cell: where each varied unknown lies in its range, from 0 to 1."""
        table = pd.DataFrame(cells)
        return np.column_stack([self.simulated[name].share(table[name]) for name in self.varied])

    def within_simulated(self, name: str) -> tuple[float, float]:
        """The ends of a varied unknown's range, as shares of its simulated range."""
        simulated, own = self.simulated[name], self.ranges[name]
        return float(simulated.share(own.low)), float(simulated.share(own.high))

    def values(self, shares: Floats) -> pd.DataFrame:
        """The inverse of `shares`, with the total drive. Values are reflected into `ranges`."""
        columns = {name: np.full(len(shares), span.low) for name, span in self.ranges.items()}
        for name, column in zip(self.varied, shares.T, strict=True):
            low, high = self.within_simulated(name)
            if low < high:  # otherwise it is pinned
                turns = (column - low) / (high - low) % 2
                inside = low + (high - low) * np.minimum(turns, 2 - turns)
                columns[name] = self.simulated[name].at(inside)
        if "lgn_gmax" in columns:
            columns["total_drive"] = columns["synchrony"] * columns["lgn_gmax"]
        return pd.DataFrame(columns)

    def typical(self, model: Model) -> dict[str, float]:
        """The model's own value of each unknown, moved into its range; or else the middle."""
        settings = model.settings
        return {
            name: float(np.clip(settings.get(name, span.at(0.5)), span.low, span.high))
            for name, span in self.ranges.items()
        }


def _acts(model: Model, name: str, span: Range) -> bool:
    """False if the netParams ignore the setting, or if an edit has fixed what it would change."""
    try:
        low, high = (model.with_settings({name: value}) for value in (span.low, span.high))
    except InputError:
        return False
    return from_netparams(low.netParams) != from_netparams(high.netParams)


def _reaching_own_value(model: Model, name: str, span: Range) -> Range:
    """The ranges suit the calibrated cell. Another preset's own value may lie above one."""
    own = model.settings[name]
    if own <= span.high or _is_named(model, name):
        return span
    return dataclasses.replace(span, high=float(f"{_HEADROOM * own:.2g}"))


def _is_named(model: Model, name: str) -> bool:
    changed = getattr(model.cfg, name) not in (None, SETTINGS[name].default)
    return changed or name in model.named


def _check_name(name: str, defaults: Mapping[str, Range]) -> None:
    if name in ("synchrony", "rf_jitter"):
        raise InputError(
            f"The range of {name} is set by --max-{name.replace('_', '-')} (max_{name} in Python)."
        )
    if name in LGN_LIMITS and name not in defaults:
        raise InputError(f"{name} describes the synthetic LGN cell, so it needs --frequency.")
    if name in CELL_UNKNOWNS and name not in defaults:
        raise InputError(f"{name} has no effect on this model. Leave it out.")
    if name not in defaults:
        raise unknown("unknown of the cell", name, ADJUSTABLE)


def _checked(name: str, value: Any, default: Range) -> Range:
    ends = list(value) if isinstance(value, list | tuple | np.ndarray) else [value, value]
    if len(ends) != 2:
        raise InputError(f"Give {name} as one value, or as a range (low, high); got {value!r}.")
    low, high = ((LGN_LIMITS.get(name) or SETTINGS[name]).check(name, end) for end in ends)
    if low > high:
        raise InputError(f"The range of {name} must rise; got {low:g} to {high:g}.")
    logarithmic = default.logarithmic and low > 0
    return dataclasses.replace(default, low=low, high=high, logarithmic=logarithmic)
