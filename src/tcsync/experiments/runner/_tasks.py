"""What a worker does: simulate some blocks of trials, or a function of a model, and store them."""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcsync.analysis import remove_action_potentials
from tcsync.circuit.network import Circuit
from tcsync.engines.choice import simulate_sets
from tcsync.engines.recording import Recording
from tcsync.engines.sharing import TRIALS_AT_ONCE, Block, Packed, check_unchanged
from tcsync.experiments.runner._points import Point, engine_for
from tcsync.experiments.runner._store import Stored, write_arrays, write_block


def simulate(
    circuit: Circuit,
    sets: Iterable[int] | None = None,
    trials: range | None = None,
    potentials: bool = False,
    advance: Callable[[int], None] = lambda trials: None,
) -> Recording:
    """Simulate in this process, and store nothing.

    Args:
        circuit: From `Model.circuit`.
        sets: The numbers of the wirings; by default all of the model's.
        trials: The numbers of the trials; likewise.
        potentials: Whether to record each cell's somatic potential, in mV at every time step.
        advance: Called with each number of trials finished.
    """
    cfg, (engine, _) = circuit.cfg, engine_for(circuit)
    networks = map(circuit.wire, range(cfg.sets) if sets is None else sets)
    return simulate_sets(engine, networks, trials or range(cfg.trials), potentials, (), advance)


class Part(NamedTuple):
    """A block of one point's trials, which becomes one file."""

    circuit: Packed
    block: Block
    folder: Path
    engine: str
    potentials: bool

    @classmethod
    def of(cls, point: Point, circuit: Packed, block: Block) -> "Part":
        return cls(circuit, block, point.folder, point.engine, point.has_potentials)


def fill_lanes(blocks: Iterable[tuple[Point, Block]]) -> Iterator[list[tuple[Point, Block]]]:
    """Join the blocks of small points of the same cells into tasks that leave few lanes empty."""
    waiting: dict[tuple, list[tuple[Point, Block]]] = {}
    for point, block in blocks:
        width = TRIALS_AT_ONCE[point.engine]
        kind = point.cell_checksum, point.engine, block.trials
        task = [*waiting.pop(kind, []), (point, block)]
        size = sum(block.size for _, block in task)
        if -size % width > size / 8:
            waiting[kind] = task
        else:
            yield task
    yield from waiting.values()


def simulate_parts(parts: Sequence[Part]) -> int:
    """Simulate and store the blocks of a task, and return its number of trials."""
    first, circuits = parts[0], [part.circuit.circuit() for part in parts]
    networks = itertools.chain.from_iterable(
        map(circuit.wire, part.block.sets) for circuit, part in zip(circuits, parts, strict=True)
    )
    recording = simulate_sets(first.engine, networks, first.block.trials, first.potentials)
    spikes = {
        name: recording.spikes[population][cell :: cells.size]
        for population, cells in circuits[0].cells.items()
        for cell, name in enumerate(cells.labels)
    }
    potentials = _binned(recording, circuits[0]) if first.potentials else np.empty(0, np.float32)
    start = 0
    for part in parts:
        rows, start = slice(start, start + part.block.size), start + part.block.size
        own = {name: trains[rows] for name, trains in spikes.items()}
        write_block(part.folder, part.block, Stored(own, potentials[rows]))
    return start


def _binned(recording: Recording, circuit: Circuit) -> NDArray[np.float32]:
    """The measured cells' subthreshold potential, as (trial, cell, ms): the mean of each ms."""
    cfg = circuit.cfg
    traces = remove_action_potentials(recording.potentials[cfg.measured], cfg.dt)
    samples = traces.shape[1]
    starts = np.minimum(np.arange(np.ceil(cfg.duration)) / cfg.dt + 1e-6, samples - 1).astype(int)
    means = np.add.reduceat(traces, starts, axis=1) / np.maximum(np.diff([*starts, samples]), 1)
    return means.astype(np.float32).reshape(-1, circuit.cells[cfg.measured].size, len(starts))


class Job(NamedTuple):
    """Store `function(item)` at `path`, unless the model of `basis` changes meanwhile."""

    function: Callable[[Any], Mapping[str, Any]]
    item: Any
    path: Path
    basis: Point


def do_job(job: Job) -> None:
    model, checksum = job.basis.model, job.basis.fingerprint
    check_unchanged(model.circuit(), checksum)
    arrays = job.function(job.item)
    check_unchanged(model.circuit(), checksum)  # as the function reads the files itself
    write_arrays(job.path, arrays)


def _plain(value: Any) -> Any:
    """A table by its columns, or an array as lists."""
    return value.to_dict("list") if hasattr(value, "columns") else value.tolist()


def as_json(call: tuple[Callable[..., Any], Point, Sequence[Any]]) -> dict[str, Any]:
    """Call a function on a point's model, and give its result as an array of JSON text."""
    function, point, arguments = call
    text = json.dumps(function(point.model, *arguments), default=_plain)
    return {"json": np.frombuffer(text.encode(), np.uint8)}
