"""The populations that only play spikes: NetStims and VecStims."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import gammainc

from tcsync.cfg.settings import SETTINGS
from tcsync.circuit._layout import point_values
from tcsync.circuit._members import Remarks, Sources
from tcsync.circuit._options import seed_of
from tcsync.circuit._session import Session
from tcsync.circuit._trains import MixedPoisson, StockTrains, processes_of, stock_count
from tcsync.circuit.checks import check_keys, flag, functions_in, number, whole
from tcsync.errors import InputError
from tcsync.formats.spikes import read_spikes
from tcsync.inputs.background import Poisson
from tcsync.inputs.bank import spikes_checksum
from tcsync.inputs.stimulus import Stimulus
from tcsync.trials import Trials

MAX_INPUT_SPIKES = 4_000_000  # in one trial
NETSTIM_KEYS = ("rate", "interval", "noise", "start", "number", "seed")
_OUR_POISSON_KEYS = ("refractory", "frozen", "steadyState")
#: Each way to give the spikes, with the other keys that have an effect beside it.
_WAYS = {
    "stimulus": (),
    "rate": (*NETSTIM_KEYS, *_OUR_POISSON_KEYS, "pulses"),
    "interval": (*NETSTIM_KEYS, *_OUR_POISSON_KEYS, "pulses"),
    "spkTimes": ("pulses", "seed"),
    "spikeFile": (),
    "spikePattern": ("pulses", "seed"),
}
_SETTING_OF = {key: f"lgn_{key}" for key in ("population", "units", "options", "cells")}
_SETTING_OF |= {"source": "lgn", "first_trials": "trials"}
_NETSTIM_START_MS, _NETSTIM_INTERVAL_MS = 50, 10  # NEURON's defaults
_NEGLIGIBLE_SHARE = 0.02  # of the spikes of a random train


def read_sources(name: str, model: str, session: Session, remarks: Remarks) -> Sources:
    where, entry = f"popParams.{name}", session.params["popParams"][name]
    values = point_values(entry, session.params, where)
    check_keys(values, dict.fromkeys([*_WAYS, *_WAYS["rate"]]), where)
    size, cells = session.size(name), entry.get("cellsList", [])
    if any("spkTimes" in cell for cell in cells) and not values.keys() & _WAYS.keys():
        values["spkTimes"] = [cell.get("spkTimes", []) for cell in cells]
    if model == "NetStim" and not values.keys() & _WAYS.keys():
        values["interval"] = _NETSTIM_INTERVAL_MS
    way = _way(values, where)
    if way == "stimulus":
        return Sources(name, size, _stimulus(values[way], size, f"{where}.{way}"))
    if way == "spikeFile":
        return _from_file(name, values[way], size, f"{where}.{way}")
    seed = whole(values.get("seed", seed_of("stim", session.params)), f"{where}.seed", 0, 2**31)
    by_cell = any("params" in cell for cell in cells)
    rate_range = isinstance(values.get("rate"), list)
    if values.keys() & {"pulses", "spikePattern"} or (model == "VecStim" and rate_range):
        return Sources(name, size, _stock_trains(name, model, values, session))
    if by_cell and model == "VecStim":
        raise InputError(f"{where}.cellsList: a VecStim takes its own spkTimes, but no params.")
    if way == "spkTimes":
        if model == "NetStim":
            remarks.notes.append(f"Note: NetPyNE would play {where}.spkTimes only as a VecStim.")
        return Sources(name, size, listed_trains(values[way], size, f"{where}.{way}"))
    spikes: Poisson | MixedPoisson
    if model == "VecStim":
        spikes = _vecstim(values, session.cfg.duration, where, remarks)
    elif size and (by_cell or rate_range or functions_in(values, where)):
        spikes = _differing_netstims(name, values, session)
    else:
        spikes = _netstim(values, where, remarks)
    steady = flag(values.get("steadyState", False), f"{where}.steadyState")
    return Sources(name, size, spikes, steady, stream=name if seed == 1 else f"{name} {seed}")


def _way(values: dict[str, Any], where: str) -> str:
    given = [way for way in _WAYS if way in values]
    if len(given) != 1:
        raise InputError(f"{where} needs exactly one of {', '.join(_WAYS)}; it has {given}.")
    (way,) = given
    if idle := sorted(values.keys() - {way, *_WAYS[way]}):
        raise InputError(f"{where}.{idle[0]} has no effect together with {way}. Remove it.")
    return way


def poisson(values: dict[str, Any], where: str) -> Poisson:
    """The train of a NetStim with these parameters. It starts at 0 ms unless they say otherwise."""
    if "rate" in values:
        rate = number(values["rate"], f"{where}.rate", 0, 10_000)
    else:
        rate = 1000 / number(values.get("interval"), f"{where}.interval", 0.1)
    start = number(values.get("start", 0), f"{where}.start")
    most = math.ceil(number(values["number"], f"{where}.number", 0)) if "number" in values else None
    return Poisson(
        rate if start >= 0 else 0,  # NEURON's way to switch a NetStim off
        number(values.get("refractory", 0), f"{where}.refractory", 0, 1000 / max(rate, 1e-9)),
        number(values.get("noise", 0), f"{where}.noise", 0, 1),
        max(start, 0),
        math.inf if most is None else most,
        flag(values.get("frozen", False), f"{where}.frozen"),
    )


def _netstim(values: dict[str, Any], where: str, remarks: Remarks) -> Poisson:
    if "start" not in values and not values.get("steadyState"):
        remarks.corrections.append(f"the NetStims of {where} started at 0 ms, not at 50")
        values = values | {"start": _NETSTIM_START_MS}
    process = poisson(values, where)
    if process.number != values.get("number", math.inf):
        remarks.corrections.append(f"{where}.number was rounded down, not up")
    return process


def _differing_netstims(
    name: str, values: dict[str, Any], session: Session
) -> Poisson | MixedPoisson:
    where, processes = f"popParams.{name}", []
    if ours := sorted(values.keys() & {"refractory", "steadyState"}):
        raise InputError(f"{where}.{ours[0]} needs sources that are all alike. Give plain numbers.")
    frozen = {"frozen": values.pop("frozen", False)}
    listed = session.params["popParams"][name].get("cellsList")
    for index, cell in enumerate(session.members(name)):
        given = listed[index].get("params", values) if listed else values
        check_keys(given, NETSTIM_KEYS, where)
        functions_in(given, where)
        made = session.point_cell(cell.gid, cell.tags, given).hPointp
        found = {key: getattr(made, key) for key in ("interval", "noise", "start", "number")}
        processes.append(poisson(found | frozen, where))
    return processes_of(processes)


def _vecstim(values: dict[str, Any], duration: float, where: str, remarks: Remarks) -> Poisson:
    """NetPyNE draws a fixed number of intervals for a VecStim, which may end before the trial."""
    number(values.get("start", 0), f"{where}.start", 0)
    process = poisson(values, where)
    if values.keys() & set(_OUR_POISSON_KEYS) or process.rate == 0:
        return process
    if "number" in values:
        remarks.notes.append(f"Note: as in NetPyNE, {where}.number acts only on a NetStim.")
        remarks.corrections.append(f"{where}.number ended the trains of a VecStim")
    interval, noise = values.get("interval") or 1000.0 / process.rate, process.noise
    most = int((1 + 1.5 * noise) * duration / interval)
    # The chance that spike number 1, 2, ... falls within the trial.
    ranks = np.arange(1, most + 50)
    slack = duration - process.start - (ranks - 1) * (1 - noise) * interval
    chances = np.where(slack > 1e-9, 1.0, 0.0)
    if noise:
        chances = gammainc(ranks, np.maximum(slack, 0) / (noise * interval))
    lost = chances[most:].sum()
    if lost <= (_NEGLIGIBLE_SHARE * chances.sum() if noise else 0):
        return dataclasses.replace(process, number=math.inf)
    remarks.corrections.append(f"the VecStims of {where} fired more than NetPyNE's {most} spikes")
    remarks.notes.append(
        f"Note: as in NetPyNE, each VecStim of {where} stops after {most} spikes, which is "
        f"{lost / chances.sum():.0%} short of its rate. A NetStim fires to the end of the trial."
    )
    return dataclasses.replace(process, number=most)


def _stock_trains(name: str, model: str, values: dict[str, Any], session: Session) -> StockTrains:
    where, size = f"popParams.{name}", session.size(name)
    if model != "VecStim":
        raise InputError(f"{where}: pulses and spikePattern need the cellModel 'VecStim'.")
    if idle := sorted(values.keys() & {*_OUR_POISSON_KEYS, "number"}):
        raise InputError(f"{where}.{idle[0]} has no effect on trains that NetPyNE draws.")
    duration = session.cfg.duration
    if "spkTimes" in values:
        trains = listed_trains(values["spkTimes"], size, f"{where}.spkTimes")
        by_source = [values | {"spkTimes": train.tolist()} for train in trains]
        counts = np.array([stock_count(source, duration, where) for source in by_source])
    else:
        by_source, counts = [values] * size, np.full(size, stock_count(values, duration, where))
    options = session.params.get("simConfig", {})
    return StockTrains(name, session.first_gid(name), by_source, options, counts)


def _stimulus(entry: Any, size: int, where: str) -> Stimulus:
    check_keys(entry, sorted(field.name for field in dataclasses.fields(Stimulus)), where)
    values = dict(entry)
    for key, value in entry.items():
        if key != "source" or not isinstance(value, dict):
            values[key] = SETTINGS[_SETTING_OF.get(key, key)].check(f"{where}.{key}", value)
    stimulus = Stimulus(**values)
    if (cells := stimulus.spike_source.cells) not in (None, size):
        raise InputError(
            f"{where}.source has {cells} cells, but the population has {size}. "
            "Set numCells to match; lgn_cells=all does so in our netParams."
        )
    return stimulus


def listed_trains(times: Any, size: int, where: str) -> Trials:
    """`size` trains from `spkTimes`: one list of times (ms) for all, or a list for each."""
    if not isinstance(times, list):
        raise InputError(f"{where} must be a list of times, or a list of such lists.")
    if not times or not isinstance(times[0], list):
        check_spike_count(size * len(times), where)
        return Trials([[number(time, where, 0) for time in times]]).take(np.zeros(size))
    if len(times) != size or not all(isinstance(train, list) for train in times):
        raise InputError(f"{where} has {len(times)} trains but needs {size}, one for each cell.")
    return Trials([number(time, where, 0) for time in train] for train in times)


def check_spike_count(count: float, largest: str) -> None:
    """Refuse a trial with too many input spikes. `largest` names where most come from."""
    if count > MAX_INPUT_SPIKES:
        raise InputError(
            f"A trial would have {count:,.0f} input spikes; the limit is {MAX_INPUT_SPIKES:,}. "
            f"Lower duration, the rates or the number of sources, above all in {largest}."
        )


def _from_file(name: str, entry: Any, size: int, where: str) -> Sources:
    entry = {"path": entry} if isinstance(entry, str) else entry
    if isinstance(entry, list):
        raise InputError(f"{where} takes one file. For one on each trial, use lgn and lgn_cells.")
    check_keys(entry, ("path", "population"), where, required=["path"])
    spikes = read_spikes(entry["path"], entry.get("population"))
    if len(spikes.times) and (np.max(spikes.node_ids) >= size or np.min(spikes.times) < 0):
        raise InputError(
            f"{where}: {entry['path']} must hold times from 0 and node ids below numCells={size}."
        )
    trains = Trials.from_spikes(spikes.node_ids, spikes.times, size)
    # Only our own files say that a model made them. Of any other, that is unknown.
    about = {"name": Path(entry["path"]).name, "synthetic": spikes.synthetic or None}
    return Sources(name, size, trains, file=about | {"spikes_sha256": spikes_checksum(trains)})
