"""Current steps into the soma of the cell without input."""

import functools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from tcsync.experiments.physiology import _features as features
from tcsync.experiments.physiology._preparation import Findings, Floats, Preparation, Wanted

PASSIVE = ("rest_mv", "resistance_mohm", "time_constant_ms")
FIRING = ("rate_at_twice_rheobase_hz", "fi_slope_hz_per_na", "adaptation_ratio")
NUMBERS = (*PASSIVE, "rheobase_na", *FIRING, *features.SPIKE_SHAPE)

STEP_MS = 500.0
SETTLE_MS = 500.0  # before a step, in a trial that starts at the resting potential
LEVELS = 16  # the batch engine runs as many trials at once
_LONG_MS = 1000.0  # to come to rest from v_init, and again for the passive step
_PROBE_MV_PER_MS = -0.05  # the passive step charges the membrane at this rate: 1 mV in 20 ms
# The rheobase is sought below the currents that would move a passive cell this far.
_REACHES_MV = (60.0, 240.0, 960.0)
_TOLERANCE = 1e-4  # of the rheobase, so that a fit sees no stairs
_PER_RHEOBASE = 5  # levels of the f-I curve, which thus ends at three times the rheobase
FIRST_ABOVE = _PER_RHEOBASE + 1  # the level at which the spike's shape is taken


class Response(NamedTuple):
    """To one step. Times are from its onset."""

    current_na: float
    potential: Floats
    spikes: Floats


class Steps:
    """Each part is simulated when it is first needed."""

    def __init__(self, cell: Preparation) -> None:
        self.cell, self._capacitance_nf = cell, float(cell.kind.compartments.capacitance_nf.sum())

    @functools.cached_property
    def passive(self) -> dict[str, float]:
        """The PASSIVE numbers, from a small step. They are NaN if the cell fires unaided."""
        current = _PROBE_MV_PER_MS * self._capacitance_nf
        control, stepped = self._family(0.0, current, 2, (_LONG_MS, _LONG_MS), None)
        if len(control.spikes):
            return dict.fromkeys(PASSIVE, math.nan)
        deflection = stepped.potential - control.potential
        tau = features.time_constant(deflection / deflection.min(), self.cell.dt)
        numbers = control.potential[-1], deflection[-1] / current, tau
        return dict(zip(PASSIVE, map(float, numbers), strict=True))

    @property
    def fires_unaided(self) -> bool:
        return math.isnan(self.passive["rest_mv"])

    @property
    def start_mv(self) -> float | None:
        """Where later trials start: at rest, if the cell has one."""
        return None if self.fires_unaided else self.passive["rest_mv"]

    def current_for(self, deflection_mv: float) -> float:
        """The current, in nA, that would move a passive cell so far."""
        if self.passive["resistance_mohm"] > 0:
            return deflection_mv / self.passive["resistance_mohm"]
        return deflection_mv * self._capacitance_nf / 10.0  # as if its time constant were 10 ms

    @functools.cached_property
    def rheobase(self) -> float:
        """The least current that fires the cell within a step, in nA; NaN if none does."""
        if self.fires_unaided:
            return 0.0
        for reach in _REACHES_MV:
            bracket = self._narrowed(0.0, self.current_for(reach), LEVELS)
            if bracket:
                break
        else:
            return math.nan
        levels = LEVELS if self.cell.engine == "batch" else 1  # NEURON is quicker by halves
        while bracket[1] - bracket[0] > _TOLERANCE * bracket[1] > 1e-12:
            low, high = bracket
            top = high - (high - low) / (levels + 1)
            bracket = self._narrowed(low, top, levels) or (top, high)
        return bracket[1]

    def _narrowed(self, low: float, high: float, levels: int) -> tuple[float, float] | None:
        """Of so many steps above `low`, the first that fires the cell, and the one before it."""
        increment = (high - low) / levels
        for response in self.family(low + increment, increment, levels):
            if len(response.spikes):
                return response.current_na - increment, response.current_na
        return None

    @property
    def increment(self) -> float:
        """Between the steps of the f-I curve, in nA."""
        if self.rheobase > 0:
            return self.rheobase / _PER_RHEOBASE
        return self.current_for(_REACHES_MV[0]) / (LEVELS - 1)

    @functools.cached_property
    def curve(self) -> list[Response]:
        return self.family(0.0, self.increment, LEVELS)

    @functools.cached_property
    def firing(self) -> dict[str, float]:
        """The FIRING numbers, and the shape of the first spike at 1.2 times the rheobase."""
        if math.isnan(self.rheobase):
            return dict.fromkeys((*FIRING, *features.SPIKE_SHAPE), math.nan)
        above, twice = self.curve[FIRST_ABOVE:], self.curve[2 * _PER_RHEOBASE]
        slope = np.polyfit([r.current_na for r in above], [_rate(r) for r in above], 1)[0]
        rate = _rate(twice) if self.rheobase > 0 else math.nan
        numbers = (rate, round(float(slope), 9), features.adaptation_ratio(twice.spikes))
        shape = features.spike_shape(above[0].potential, above[0].spikes, self.cell.dt)
        return dict(zip(FIRING, numbers, strict=True)) | shape

    def number(self, name: str) -> float:
        if name == "rheobase_na":
            return self.rheobase
        return (self.passive if name in PASSIVE else self.firing)[name]

    def family(self, first: float, increment: float, levels: int) -> list[Response]:
        return self._family(first, increment, levels, (SETTLE_MS, STEP_MS), self.start_mv)

    def _family(
        self,
        first: float,
        increment: float,
        levels: int,
        timing: tuple[float, float],
        start_mv: float | None,
    ) -> list[Response]:
        cell, (start, length), responses = self.cell, timing, []
        params = cell.with_electrode(cell.alone(start_mv), electrode(first, increment, start))
        potentials, trains = cell.record(cell.isolated(params, start + length, start_mv), levels)
        for level, times in enumerate(trains):
            trace, spikes = potentials[level, cell.sample(start) :], times[times >= start] - start
            if len(spikes) and not features.is_action_potential(
                trace, cell.sample(spikes[0]), cell.kind.threshold, cell.dt
            ):
                spikes = spikes[:0]
            responses.append(Response(first + level * increment, trace, spikes))
        return responses


def names(cell: Preparation) -> list[str]:
    return list(NUMBERS)


def measure(steps: Steps, wanted: Wanted) -> Findings:
    if wanted:
        return Findings({name: steps.number(name) for name in wanted})
    numbers, dt = {name: steps.number(name) for name in NUMBERS}, steps.cell.dt
    rows = [
        {
            "current_na": response.current_na,
            "rate_hz": _rate(response),
            "first_spike_ms": next(iter(response.spikes), math.nan),
            "adaptation_ratio": features.adaptation_ratio(response.spikes),
        }
        for response in steps.curve
    ]
    shown = [steps.curve[level] for level in (3, FIRST_ABOVE, 2 * _PER_RHEOBASE)]
    traces = {"time_ms": dt * np.arange(len(shown[0].potential))}
    traces |= {f"mv_at_{r.current_na:.3g}_na": r.potential for r in shown}
    if steps.fires_unaided:
        steps.cell.note(f"{steps.cell.label} fires without input, so it has no resting potential.")
    if math.isnan(steps.rheobase):
        most = steps.current_for(_REACHES_MV[-1])
        steps.cell.note(f"{steps.cell.label} fired no action potential at up to {most:.3g} nA.")
    tables = {"fi_curve": pd.DataFrame(rows), "step_traces": pd.DataFrame(traces)}
    return Findings(numbers, tables)


def electrode(first: float, increment: float, start: float) -> dict[str, float | str]:
    """A stimSourceParams entry: on each trial the next of LEVELS steps, in nA, from `start` ms."""
    steps = {"first": first, "increment": increment, "levels": LEVELS, "start": start, "dur": 1e9}
    return {"type": "CurrentSteps", **steps}


def _rate(response: Response) -> float:
    return 1000 * len(response.spikes) / STEP_MS
