"""Synapses, split into what the batch engine needs: events, and a linear conductance.

What an event does (NET_RECEIVE) cannot depend on the postsynaptic cell, so it is worked out
beforehand. What follows is linear, so all synapses of a kind on one compartment add up. Both
conditions are checked on the mod file, and the coefficients are measured by running its code.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync._simulator import hoc
from tcsync.cells.mechanisms import describe
from tcsync.cfg.config import SimConfig
from tcsync.engines.batch.events import Receiver, receiver_code
from tcsync.engines.batch.modfile import ModFile, parse
from tcsync.engines.batch.translate import GENERATOR_PARTS, Code

_MATH = {
    name: getattr(math, name) for name in ("cos", "exp", "fabs", "floor", "log", "sin", "sqrt")
}


@dataclass(frozen=True, eq=False)
class LinearSynapse:
    """The current is g (conductance v - drive), and each step does

    g = decay g + rise, then rise = rise_decay rise.
    """

    rise_decay: float
    decay: float
    conductance: float
    drive: float
    to_rise_and_g: NDArray[np.float64]  # from the mod file's own two states
    receiver: Receiver

    @property
    def kind(self) -> tuple[float, float, float, float]:
        return (self.rise_decay, self.decay, self.conductance, self.drive)


def global_values(mod: ModFile, cfg: SimConfig) -> dict[str, float]:
    """The values that all instances share, and the defaults of those that each can set."""
    values = {"dt": cfg.dt, "celsius": cfg.hParams["celsius"]} | describe(mod.name).parameters
    for name in set(mod.parameters) - set(values):
        full = f"{name}_{mod.name}"
        if hasattr(hoc(), full):
            values[name] = cfg.hParams.get(full, getattr(hoc(), full))
    return values


def linear_synapse(entry: dict[str, Any], cfg: SimConfig) -> LinearSynapse:
    values = global_values(parse(entry["mod"]), cfg) | entry
    name = values.pop("mod")
    return _analyse(name, tuple(sorted(values.items())))


@functools.lru_cache(maxsize=256)
def _analyse(name: str, given: tuple[tuple[str, float], ...]) -> LinearSynapse:
    mod = parse(name)
    if mod.ion_of or not mod.outward or not 1 <= len(mod.states) <= 2:
        raise mod.refuse("is not a synapse with one or two states and a plain current")
    initial = Code(mod, lanes=False).initial()
    current, advance = Code(mod, lanes=False).current(), Code(mod, lanes=False).advance()
    start, receive, arguments = receiver_code(mod)
    blocks = (initial, current, advance, start, receive)
    needs = set().union(*(code.needs for code in blocks))
    generators = {f"{g}__{part}" for g in mod.generators for part in GENERATOR_PARTS}
    carried = (current.changes | advance.changes | receive.changes) & needs
    if carried - {*mod.states, *arguments, *generators} or needs & {"diam", "area"}:
        raise mod.refuse("keeps a history outside its states and its NetCon, or uses diam or area")
    if "v" in start.needs | receive.needs | advance.needs | initial.needs:
        raise mod.refuse("has kinetics that depend on the potential")
    if (current.needs | advance.needs | initial.needs) & {"t", *generators}:
        raise mod.refuse("depends on time or chance between events")
    keyed = {part for part in generators if not part.endswith("draw")} <= receive.changes
    if generators and not (describe(name).is_keyed_synapse and keyed):
        raise mod.refuse("draws random numbers without a stream_key")
    if not _only_adds(mod.blocks["NetReceiveBlock"], mod):
        raise mod.refuse("does more with its states at an event than add to them")

    values = dict.fromkeys(mod.variables, 0.0) | dict(given)
    values = _evaluate(initial, values)
    if any(values[state] for state in mod.states):
        raise mod.refuse("does not start at rest")
    coefficients = _measure(mod, current, advance, values)
    own = {"t", *mod.states, *arguments, *generators}
    constants = {n: values.get(n, 0.0) for n in sorted((start.needs | receive.needs) - own)}
    return LinearSynapse(*coefficients, Receiver(start, receive, arguments, constants))


def _only_adds(node: Any, mod: ModFile) -> bool:
    """Whether states appear only as `state = state + something without states`."""
    if isinstance(node, str):
        return node not in mod.states
    if node[0] == "FunctionCall" and node[1] in mod.routines:
        return all(_only_adds(part, mod) for part in (mod.routines[node[1]], *node[2:]))
    if node[0] == "BinaryExpression" and node[2] == "=" and node[1] in mod.states:
        return node[3][:3] == (node[0], node[1], "+") and _only_adds(node[3][3], mod)
    return all(_only_adds(part, mod) for part in node[1:])


def _evaluate(code: Code, values: dict[str, float]) -> dict[str, float]:
    variables = {f"m_{name}": value for name, value in values.items()}
    try:
        exec("\n".join(code.lines), _MATH | {"power": math.pow}, variables)
    except (ArithmeticError, ValueError):
        raise code.mod.refuse("cannot be evaluated with these parameters") from None
    return {name.removeprefix("m_"): value for name, value in variables.items()}


def _measure(
    mod: ModFile, current: Code, advance: Code, values: dict[str, float]
) -> tuple[float, float, float, float, NDArray[np.float64]]:
    def step(states: Any) -> list[float]:
        after = _evaluate(advance, values | dict(zip(mod.states, states.tolist(), strict=False)))
        return [*(after[state] for state in mod.states), 0.0][:2]

    def outward(states: Any, v: float) -> float:
        own = dict(zip(mod.states, states.tolist(), strict=False))
        return _evaluate(current, values | own | {"v": v})["outward"]

    matrix = np.array([step(unit) for unit in np.eye(2)]).T
    at_zero = np.array([outward(unit, 0.0) for unit in np.eye(2)])
    per_mv = np.array([outward(unit, 64.0) for unit in np.eye(2)]) / 64 - at_zero / 64
    g = per_mv if per_mv.any() else -at_zero
    conductance, drive = float(per_mv.any()), float(-at_zero @ g / (g @ g or 1.0))
    chance = np.random.default_rng(0)
    for size in np.logspace(-6, 2, 20):
        states, v = size * chance.random(2), chance.uniform(-120, 80)
        expected = [*(matrix @ states), g @ states * (conductance * v - drive)]
        if not np.allclose([*step(states), outward(states, v)], expected, rtol=1e-7, atol=0):
            raise mod.refuse("is not linear in its states and in the potential")
    if matrix[0, 1] and matrix[1, 0]:
        raise mod.refuse("has states that feed each other")
    rise_decay, decay = np.diag(matrix).tolist()
    if len(mod.states) == 1:
        decay = rise_decay  # so that the unused state limits nothing
    # By Cayley and Hamilton, what g gains beyond its own decay falls off by the other eigenvalue.
    change = np.array([g @ (matrix - decay * np.eye(2)), g])
    return rise_decay, decay, conductance, drive, change
