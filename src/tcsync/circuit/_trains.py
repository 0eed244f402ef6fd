"""Random trains from NetPyNE's keys: NetStims that differ, pulses and spike patterns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync.cfg.config import SimConfig
from tcsync.circuit._session import Session
from tcsync.circuit.checks import check_keys, number, numbers
from tcsync.errors import InputError, unknown
from tcsync.inputs.background import Poisson
from tcsync.inputs.streams import stream_key
from tcsync.trials import Trials

_PATTERN_KEYS = {
    "rhythmic": (
        "start", "stop", "tstop", "startMin", "startMax", "startStd", "freq", "freqStd",
        "eventsPerCycle", "distribution", "repeats",
    ),
    "evoked": ("start", "startStd", "numspikes"),
    "poisson": ("start", "stop", "frequency"),
    "gauss": ("mu", "sigma"),
}  # fmt: skip
_GAUSS_SPIKES = 50  # fixed in NetPyNE


@dataclass(frozen=True)
class MixedPoisson:
    """Sources that differ in their rate, start, noise or number of spikes."""

    processes: tuple[Poisson, ...]  # one for each source

    def trains(
        self, stream: int, trials: range, members: NDArray[np.int64], duration: float
    ) -> Trials:
        """One row for each trial and source, the source varying faster."""
        by_source = [
            process.trains(stream, trials, members[source : source + 1], duration)
            for source, process in enumerate(self.processes)
        ]
        rows = np.arange(len(members) * len(trials)).reshape(len(members), len(trials))
        return Trials.join(by_source).take(rows.T.ravel())


def processes_of(processes: list[Poisson]) -> Poisson | MixedPoisson:
    return MixedPoisson(tuple(processes)) if len(set(processes)) > 1 else processes[0]


@dataclass(frozen=True, eq=False)
class StockTrains:
    """VecStims whose spikes NetPyNE draws, anew for each trial: pulses, patterns, rate ranges."""

    population: str
    first_gid: int
    values: list[dict[str, Any]]  # the parameters of each source
    options: dict[str, Any]  # of NetPyNE's SimConfig
    counts: NDArray[np.float64]  # about how many spikes each source draws

    def trains(self, cfg: SimConfig, set_index: int, trials: range) -> Trials:
        """One row for each trial and source, the source varying faster."""
        tags, trains = {"pop": self.population, "cellModel": "VecStim"}, []
        with Session({"cellParams": {}, "simConfig": self.options}, cfg) as session:
            for trial in trials:
                shift = 0 if (set_index, trial) == (0, 0) else stream_key(set_index, trial)
                for gid, values in enumerate(self.values, self.first_gid):
                    seed = values.get("seed", session.sim.cfg.seeds["stim"]) + shift
                    cell = session.point_cell(gid, tags, values | {"seed": seed})
                    trains.append(np.array(cell.hSpkTimes))
        return Trials(trains, cfg.duration)


def stock_count(values: dict[str, Any], duration: float, where: str) -> float:
    """Check the parameters of one of `StockTrains`; return about how many spikes it draws."""
    count: float = len(values.get("spkTimes", ()))
    if "rate" in values or "interval" in values:
        count += _rate(values, where) * duration / 1000
    if "spikePattern" in values:
        count += _pattern_count(values["spikePattern"], duration, f"{where}.spikePattern")
    if not isinstance(values.get("pulses", []), list):
        raise InputError(f"{where}.pulses must be a list with a dict for each pulse.")
    for index, pulse in enumerate(values.get("pulses", [])):
        at = f"{where}.pulses[{index}]"
        check_keys(pulse, ("start", "end", "rate", "interval", "noise"), at, ["start", "end"])
        start = number(pulse["start"], f"{at}.start", 0)
        count += _rate(pulse, at) * (number(pulse["end"], f"{at}.end", start) - start) / 1000
    return count


def _rate(entry: dict[str, Any], where: str) -> float:
    """The mean rate in /s."""
    number(entry.get("noise", 0), f"{where}.noise", 0, 1)
    if "interval" in entry:
        return 1000 / number(entry["interval"], f"{where}.interval", 0.1)
    return numbers(entry.get("rate"), 2, "end of its range", f"{where}.rate", 0, 10_000).mean()


def _pattern_count(pattern: Any, duration: float, where: str) -> float:
    kind = pattern.get("type") if isinstance(pattern, dict) else None
    if not isinstance(kind, str) or kind not in _PATTERN_KEYS:
        raise unknown("type", kind, _PATTERN_KEYS, where)
    check_keys(pattern, ("type", "sync", *_PATTERN_KEYS[kind]), where)
    if pattern.get("distribution", "normal") not in ("normal", "uniform"):
        raise unknown("distribution", pattern["distribution"], ("normal", "uniform"), where)
    for key in pattern.keys() - {"type", "distribution"}:
        number(pattern[key], f"{where}.{key}", -1)
    if kind == "gauss":
        return _GAUSS_SPIKES
    if kind == "evoked":
        return pattern.get("numspikes", 0)
    stop = number(pattern.get("stop", pattern.get("tstop")), f"{where}.stop")
    seconds = max((duration if stop == -1 else stop) - pattern.get("start", 0), 0) / 1000
    if kind == "poisson":
        return seconds * pattern.get("frequency", 0)
    factors = (pattern.get("freq", 0), pattern.get("repeats", 1), pattern.get("eventsPerCycle", 2))
    return seconds * math.prod(factors)
