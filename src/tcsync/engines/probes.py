"""Which cells and places `cfg.recordCells` and `cfg.recordTraces` name, as NetPyNE reads them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tcsync._simulator import netpyne_sim
from tcsync.circuit.network import Network
from tcsync.circuit.populations import Kind
from tcsync.engines.batch.modfile import parse
from tcsync.engines.batch.tree import node_at
from tcsync.engines.recording import Probe
from tcsync.errors import InputError

MAX_SAMPLES = 250_000_000  # 1 GB
#: What NetPyNE raises if it cannot compare the `conds` of a trace with the tags of a cell.
CONDS_ERRORS = (TypeError, IndexError, AttributeError)


class Place(NamedTuple):
    """A potential, or a variable of a point process."""

    population: str
    cell: int
    section: str
    loc: float
    variable: str
    label: str = ""  # of the point process, if it is not a potential
    mod: str = ""  # likewise


def _gids(network: Network) -> dict[str, range]:
    """NetPyNE numbers the cells in the order of popParams."""
    gids, first = {}, 0
    for name in network.circuit.params["popParams"]:
        if name in network.cells or name in network.players:
            gids[name] = range(first, first := first + network.size(name))
    return gids


def select_gids(populations: Mapping[str, Sequence[int]], conditions: Any, where: str) -> list[int]:
    """The cells that a list in NetPyNE's form names.

    Args:
        populations: The gids of each population.
        conditions: The list.
        where: Its own name, for a message.
    """
    if not isinstance(conditions, list | tuple | range):
        raise InputError(f"{where} must be a list, such as ['all'].")
    everyone, chosen = set[int]().union(*populations.values()), set[int]()
    for condition in conditions:
        found: Any
        match condition:
            case "all" | "allCells":
                found = everyone
            case int():
                found = [condition] if condition in everyone else []
            case str():
                found = populations.get(condition)
            case [str(name), int() | list() as numbers]:
                numbers = [numbers] if isinstance(numbers, int) else numbers
                found = [gid for i, gid in enumerate(populations.get(name, ())) if i in numbers]
            case _:
                found = []
        if not found:
            raise InputError(
                f"{where} has {condition!r}, which is no cell. Give 'all', a gid, a population "
                f"({', '.join(populations)}) or (population, number)."
            )
        chosen.update(found)
    return sorted(chosen)


def recorded_cells(network: Network) -> dict[str, list[int]]:
    """Those that `recordCells` or `plotTraces` names, by population; by default the measured."""
    cfg, gids = network.cfg, _gids(network)
    chosen = set(select_gids(gids, cfg.recordCells, "cfg.recordCells"))
    for plot in ("plotTraces", "iplotTraces"):
        if isinstance(arguments := cfg.analysis.get(plot), dict):
            where = f"cfg.analysis['{plot}']['include']"
            chosen.update(select_gids(gids, arguments.get("include", []), where))
    chosen = chosen or set(gids[cfg.measured])
    found = {name: [i for i, g in enumerate(gids[name]) if g in chosen] for name in network.cells}
    return {name: numbers for name, numbers in found.items() if numbers}


def places_of(network: Network) -> dict[Probe, Place]:
    """Where the traces of potentials and of point processes are recorded. Others are left out."""
    places, gids = {}, _gids(network)
    stimuli = network.circuit.params["stimTargetParams"]
    for name, numbers in recorded_cells(network).items():
        cells, tags = network.cells[name], network.circuit.tags(name)
        labels = cells.labels
        for number in numbers:
            kind = cells.kind(number)
            for trace, entry in network.cfg.recordTraces.items():
                target = _target(entry, kind, stimuli)
                if target and _meets(entry, tags[number], gids[name][number]):
                    section, loc = entry["sec"], entry.get("loc", 0.5)
                    index = kind.compartments.sections.index(section)
                    probe = Probe(trace, labels[number], index, loc)
                    places[probe] = Place(name, number, section, loc, *target)
    return places


def _meets(entry: dict[str, Any], tags: dict[str, Any], gid: int) -> bool:
    if "conds" not in entry:
        return True
    try:
        return netpyne_sim().utils.checkConditions(entry["conds"], tags, gid)
    except CONDS_ERRORS:  # such as on a position, which the cell may get only when it is built
        return False


def _target(entry: dict[str, Any], kind: Kind, stimuli: dict[str, Any]) -> tuple[str, ...]:
    """The last fields of the entry's Place on such a cell; empty if it has none."""
    sec = kind.rule["secs"].get(entry.get("sec"))
    if sec is None or entry.keys() & {"mech", "synMech", "index"}:
        return ()
    label, variable = entry.get("stim", entry.get("pointp")), str(entry.get("var"))
    if label is None:
        return ("v",) if variable == "v" else ()
    process = sec.get("pointps", {}).get(str(label))
    if process is None or variable not in (mod := parse(process["mod"])).variables - mod.shared:
        return ()
    asked, actual = (
        node_at(kind.compartments, entry["sec"], at.get("loc", 0.5)) for at in (entry, process)
    )
    if "stim" in entry and (label not in stimuli or asked != actual):
        return ()
    return variable, label, mod.name


def check_size(network: Network, places: int, trials: int) -> None:
    """Refuse to trace so many places, and any conductances, in so many trials."""
    cfg = network.cfg
    if cfg.record_conductances:
        cells = recorded_cells(network)
        places += sum(len(cells.get(projection.post, ())) for projection in network.projections)
    samples = places * trials * math.ceil(cfg.duration / cfg.recordStep)
    if samples > MAX_SAMPLES:
        raise InputError(
            f"The traces would keep {samples:,} samples or more; the limit is "
            f"{MAX_SAMPLES:,}. Raise cfg.recordStep, or record fewer cells or trials."
        )
