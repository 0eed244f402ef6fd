"""Every setting: what it means, what it may be, and its default."""

import json
import math
import os
from dataclasses import dataclass
from numbers import Real
from typing import Any

from tcsync.cfg.presets import CIRCUITS, PRESETS
from tcsync.errors import InputError, unknown

_YES_NO = {"true": True, "yes": True, "on": True, "1": True}
_YES_NO |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Setting:
    """A value of type `kind` between `low` and `high`, or one of `words`.

    A default of None is filled in from the preset. With `many`, a list is kept as its JSON text.
    """

    meaning: str
    default: Any
    kind: type | None = None
    low: float = 0
    high: float = math.inf
    words: tuple[str, ...] = ()
    many: bool = False

    def check(self, name: str, value: Any) -> Any:
        """`value` as this setting's type. Text, as on a command line, is converted."""
        if isinstance(value, str) and value in self.words:
            return value
        if self.kind is None:
            if str(value).lower() in ("false", "off", "none") and "none" in self.words:
                return "none"
            raise unknown(f"value of {name}", value, self.words)
        if self.kind is str and isinstance(value, str | os.PathLike):
            return os.fspath(value)
        if self.many and isinstance(value, list | tuple | int) and not isinstance(value, bool):
            return json.dumps(
                [str(item) for item in ([value] if isinstance(value, int) else value)]
            )
        if self.kind is dict and isinstance(value, dict):
            return dict(value)
        if self.kind is bool and str(value).lower() in _YES_NO:
            return _YES_NO[str(value).lower()]
        if self.kind in (int, float):
            number = _number(value)
            whole = self.kind is float or number.is_integer()
            if math.isfinite(number) and whole and self.low <= number <= self.high:
                return self.kind(number)
        raise InputError(f"{name} must be {self.allowed}; got {value!r}.")

    @property
    def allowed(self) -> str:
        if self.kind in (int, float):
            noun = "a whole number" if self.kind is int else "a number"
            span = f"from {self.low:.10g} to {self.high:.10g}"
            if self.high == math.inf:
                span = "" if self.low == -math.inf else f"of at least {self.low:.10g}"
            kinds = [f"{noun} {span}".strip()]
        else:
            nouns = {bool: "true or false", str: "text", dict: "a dict"}
            kinds = [] if self.kind is None else [nouns[self.kind]]
        return " or ".join(kinds + list(self.words))


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real | str):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


PLACEMENTS = (
    "uniform", "perisomatic", "axon", "axon_through_soma",
    "radial_outward", "radial_inward", "branch_outward", "branch_inward",
)  # fmt: skip
LGN_SITES = 300  # thalamocortical synapses on the cell, driven or not
MAX_DURATION_MS = 300_000

# These say how the model is run and measured.
RUN_SETTINGS = {
    "preset": Setting("paper to follow, or circuit", "wang2019", words=(*PRESETS, *CIRCUITS)),
    "parameters": Setting(
        "source of the values", "calibrated", words=("fitted", "calibrated", "printed")
    ),
    "trials": Setting("presentations in each set", 30, int, 1, 1_000_000),
    "sets": Setting("wirings, each with its own trials", 1, int, 1, 100_000),
    "seed": Setting("root of every random stream", 1, int, 0, 2**32 - 1),
    "engine": Setting(
        "default is neuron for a run, auto elsewhere",
        "default",
        words=("neuron", "batch", "auto", "default"),
    ),
    "duration": Setting("length of a trial, ms", None, float, 1, MAX_DURATION_MS),
    "dt": Setting("time step, ms", 0.1, float, 0.001, 1),
    "window_start": Setting("start of the measured window, ms", None, float, words=("onset",)),
    "window_length": Setting("length of that window, ms", None, float, 1, words=("rest",)),
    "by_cycle": Setting("measure each cycle of a periodic stimulus as a trial", None, bool),
    "measured": Setting("population whose spikes are measured", "stellate", str),
    "silenced": Setting("populations whose spikes reach no synapse, joined by +", "none", str),
    "record_conductances": Setting("keep each pathway's conductance in a run", False, bool),
    "mod_dir": Setting("folder of your own mod files", "", str),
}

# These act through netParams.py.
MODEL_SETTINGS = {
    "synchrony": Setting("driven thalamocortical synapses", 60, int, 0, 5000),
    "group_size": Setting("synapses for each LGN source", None, int, 1, words=("all",)),
    "placement": Setting("where the driven synapses lie", None, words=PLACEMENTS),
    "lgn": Setting(
        "surrogate-2019, surrogate, flicker-surrogate, events, artificial, data name or file",
        None,
        str,
        many=True,
    ),
    "lgn_cells": Setting(
        "units of that file to play as recorded together: all, or a list", "", str, many=True
    ),
    "shuffle": Setting("permute the trials of each of those units", False, bool),
    "lgn_options": Setting(
        "options of `tcsync analyze` for that file; set one as lgn_period=250 or "
        "lgn_where.contrast=50",
        {},
        dict,
    ),
    "lgn_population": Setting("population to read from that file", "", str),
    "lgn_units": Setting("time unit of that file, if it names none", "", str),
    "settle": Setting("time before the stimulus starts, ms", None, float),
    "cycles": Setting("LGN trials played back to back", 1, int, 1, 10_000),
    "repeat": Setting("each source plays the same train on every trial", False, bool),
    "rf_jitter": Setting("SD of the sources' time offsets, ms", 0.0, float, 0, 1000),
    "spike_jitter": Setting("SD of each spike's time at each synapse, ms", None, float, 0, 1000),
    "deletion": Setting("chance that a synapse misses a spike", None, float, 0, 1),
    "noise_rate": Setting("Poisson spikes added to every LGN synapse, /s", None, float, 0, 1000),
    "frozen_noise": Setting("jitter, deletion and noise repeat over trials", None, bool),
    "event_rate": Setting("events of lgn=events, /s", 3.0, float, 0, 1000),
    "burst_spikes": Setting("spikes that each LGN spike becomes", 1, int, 1, 100),
    "burst_interval": Setting("interval within such a burst, ms", 3.0, float, 0.1),
    "align": Setting("spike to align the trains on", "none", words=("none", "first", "middle")),
    "stretch": Setting("factor on the intervals of each train", 1.0, float, 0.01, 100),
    "cell": Setting(
        "cortical cell", "stellate", words=("stellate", "izhikevich", "integrate_and_fire")
    ),
    "morphology": Setting("grown, j7, or an SWC, ASC or HOC file", "grown", str),
    "graded_leak": Setting("dendritic leak grows with distance", False, bool),
    "active_dendrites": Setting("Na, K and Ca channels in the dendrites", False, bool),
    "nmda": Setting("NMDA receptors at the excitatory background synapses", False, bool),
    "plasticity": Setting("LGN synapses facilitate and depress", True, bool),
    "certain_release": Setting("LGN synapses release on every spike", False, bool),
    "background": Setting(
        "cortical background", "synapses", words=("synapses", "conductances", "none")
    ),
    "excitatory_rate": Setting(
        "rate at each excitatory background synapse, /s", 1.0, float, 0, 200
    ),
    "inhibitory_rate": Setting(
        "rate at each inhibitory background synapse, /s", 5.0, float, 0, 200
    ),
    "excitability_sd": Setting(
        "SD of a somatic current that each trial draws anew, nA", 0.0, float, 0, 10
    ),
    "basket_synapses": Setting("synapses from the basket cell", 200, int, 0, 100_000),
    "excitatory_gmax": Setting("peak of one background release, nS", None, float, 0, 1000),
    "lgn_gmax": Setting("peak of one LGN release, nS", None, float, 0, 1000),
    "basket_gmax": Setting("peak of one basket synapse, nS", None, float, 0, 1000),
    "calcium_density": Setting("somatic calcium conductance, S/cm2", None, float, 0, 10),
    "calcium_removal": Setting("time constant of the soma's calcium, ms", None, float, 1, 10_000),
    "dendritic_leak": Setting("before spines, and unless graded_leak, S/cm2", None, float, 0, 1),
}

# What the LGN sees, in a model whose LGN has receptive fields.
VISUAL_SETTINGS = {
    "stimulus": Setting(
        "drifting_grating, standing_grating, bar, spot, white_noise, or a movie as a .npy file",
        "drifting_grating",
        str,
    ),
    "orientation": Setting("of the stimulus, degrees; 0 is the preferred", 0.0, float, -math.inf),
    "contrast": Setting("of the stimulus, %", 50.0, float, 0, 100),
    "spatial_frequency": Setting("of a grating, cycles/degree", None, float, 0, 20),
    "temporal_frequency": Setting("of a grating, Hz", 4.0, float, 0, 100),
    "lgn_sources": Setting("LGN cells that drive a simple cell", None, int, 0, 1000),
}
MODEL_SETTINGS |= VISUAL_SETTINGS

SETTINGS = RUN_SETTINGS | MODEL_SETTINGS
PATH_SETTINGS = ("morphology", "lgn", "stimulus", "mod_dir")  # these may name a file or folder
