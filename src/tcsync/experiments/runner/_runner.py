"""Simulating many models, each trial once, into a store that later calls reuse."""

import functools
import hashlib
import inspect
import json
import logging
import operator
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

from tcsync._files import PathLike
from tcsync._pool import pool_with_ranks
from tcsync._progress import progress as show_progress
from tcsync.engines.choice import SIMULATORS
from tcsync.engines.notes import borrowed_values
from tcsync.engines.rest import measure_rest
from tcsync.engines.sharing import TASK_STEPS, Block, Packed, check_unchanged, split, warm_up
from tcsync.experiments.runner import _store
from tcsync.experiments.runner._folder import locked
from tcsync.experiments.runner._points import Point, Variants, check_point
from tcsync.experiments.runner._tasks import Job, Part, as_json, do_job, fill_lanes, simulate_parts
from tcsync.model import Model

_log = logging.getLogger(__name__)

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_SHARED_CHECKS = 24  # from so many points, workers that start anyway check them too
FEW_POINTS = 100  # for these, importing NetPyNE in each worker would cost more than it saves


class Runner:
    """Takes models and gives their trials. Use it in a `with` block, which ends its workers.

    Examples:
        >>> with Runner("results/store") as runner:
        ...     weak, strong = runner.run([Model(synchrony=20), Model(synchrony=80)])
        ...     strong.spikes("basket")

    Args:
        store: The folder that keeps the trials, which all MPI ranks must reach. By default a
            temporary one, which lasts until the block ends.
        workers: The number of processes; by default one for each core. Under mpiexec or srun the
            ranks are the workers, and only rank 0 returns.
        progress: Whether to show progress, and each note on the models, on standard error.
    """

    def __init__(
        self, store: PathLike | None = None, workers: int | None = None, progress: bool = False
    ) -> None:
        self._resources, self.progress = ExitStack(), progress
        self._pool = self._resources.enter_context(pool_with_ranks(workers))
        store = store or self._resources.enter_context(tempfile.TemporaryDirectory())
        self.store = Path(store).absolute()
        # The checked circuits wait here, as thousands would fill the memory.
        self._spool = self._resources.enter_context(tempfile.SpooledTemporaryFile(2**25))  # noqa: SIM115
        self._places: dict[Point, tuple[int, int]] = {}  # start and size in the spool
        self._watched: dict[tuple, Point] = {}  # one for each set of files that are read
        self._tasks_so_far = 0.0
        self._noted: set[str] = set()
        self._compiled: set[tuple[str, ...]] = set()

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *error: Any) -> None:
        self._resources.__exit__(*error)

    def run(
        self, models: Sequence[Model], label: str = "Simulating", potentials: bool = False
    ) -> list[Point]:
        """Check every model, then simulate the trials that the store does not hold yet.

        Args:
            models: For many, pass `Variants`, which the workers build.
            label: For the display of progress.
            potentials: Whether to keep the measured cells' potentials too.
        """
        points = self.check(models, potentials)
        self.simulate(points, label)
        return points

    def check(
        self, models: Sequence[Model], potentials: bool = False, notes: bool = True
    ) -> list[Point]:
        """The first half of `run`, for `models` and `potentials`. Without `notes` it is silent."""
        sources: Sequence[Any] = models.unbuilt if isinstance(models, Variants) else models
        self._places.clear()
        self._spool.seek(0)
        points: dict[int, Point] = {}
        checksums: dict[tuple, dict[str, str]] = {}  # most points can share one copy
        few = len(models) <= FEW_POINTS
        check = functools.partial(check_point, self.store, potentials)
        with show_progress("Checking", len(models), "points", self.progress and not few) as advance:
            for index, (point, circuit) in self._checked(check, sources):
                if not points and not point.folder.exists():
                    tasks = len(models) * _tasks_in(point.wanted, point)
                    self._pool.expect(tasks, warm_up, circuit)
                point.source = sources[index]
                point.sources = checksums.setdefault(tuple(point.sources.items()), point.sources)
                point.settings = {sys.intern(name): v for name, v in point.settings.items()}
                self._places[point] = self._spool.tell(), len(circuit.content)
                self._spool.write(circuit.content)
                points[index] = point
                advance(1)
        for point in self._watched.values() if points else ():
            check_unchanged(point.model.circuit(), point.fingerprint)
        ordered = [points[index] for index in range(len(models))]
        for point in ordered:
            if notes and (self.progress or point.replaces):  # a correction is always told
                self.note(*point.notes)
        return ordered

    def _checked(self, check: Callable, sources: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """The first is checked alone, as its size decides whether workers start and help."""
        if not _SHARED_CHECKS <= len(sources) <= FEW_POINTS:
            yield from self._pool.run(check, sources, small=len(sources) <= FEW_POINTS)
            return
        yield from self._pool.run(check, sources[:1], small=True)
        for index, checked in self._pool.run(check, sources[1:], small=True):
            yield index + 1, checked

    def watch(self, points: Sequence[Point]) -> None:
        """Stop any later call if a file that one of `points` reads has changed by then."""
        for point in points:
            self._watched.setdefault(tuple(point.sources.items()), point)

    def note(self, *notes: str) -> None:
        """Give each of `notes`, unless it has been given before."""
        for note in filter(None, notes):
            if note not in self._noted:
                self._noted.add(note)
                _log.warning(note)

    def borrowed_values(self, points: Sequence[Point]) -> list[dict[str, Any]]:
        """A warning for each tree that runs with another's values, among the last `points`."""
        warnings = {}
        for point in points:
            names = tuple(point.settings.get(n) for n in ("morphology", "preset", "parameters"))
            if point.values_made_for and names not in warnings:
                rest = measure_rest(self.packed(point).circuit(), point.engine)
                warnings[names] = borrowed_values(point.settings, point.values_made_for, rest)
                self.note(f"Note: {warnings[names]['note']}")
        return list(warnings.values())

    def simulate(self, points: Sequence[Point], label: str = "Simulating") -> None:
        """The second half of `run`, for `points` of the last `check`."""
        if not points:
            return
        with locked(self.store):
            gaps = list(_gaps(points))
            total = sum(block.size for _, block in gaps)
            self._tasks_so_far += sum(_tasks_in(gap, point) for point, gap in gaps)
            small = self._tasks_so_far <= 1  # starting workers would take longer
            if self._pool.size > 1 and not small:
                self._compile([point for point, _ in gaps if point.engine == "batch"])
            tasks = (
                [Part.of(point, self.packed(point), block) for point, block in task]
                for task in fill_lanes(_blocks(gaps, total, self._pool.size))
            )
            with show_progress(label, total, show=self.progress) as advance:
                for _, trials in self._pool.run(simulate_parts, tasks, small):
                    advance(trials)

    def map(
        self,
        function: Callable[[Item], Outcome],
        items: Iterable[Item],
        label: str = "Simulating",
        unit: str = "runs",
        few: int = 1,
        count: int | None = None,
    ) -> list[Outcome]:
        """Call a function for each item, in parallel. Nothing is stored.

        Args:
            function: Workers must be able to import it.
            items: Its arguments.
            label: For the display of progress.
            unit: What an item is, likewise.
            few: So many items or fewer are not worth starting workers for.
            count: Their number, if they come from a generator.
        """
        results: list[Any] = [None] * operator.length_hint(items, count or 0)
        small = len(results) <= few
        shown = self.progress and (few == 1 or not small)
        with show_progress(label, len(results), unit, shown) as advance:
            for index, result in self._pool.run(function, items, small):
                results[index] = result
                advance(1)
        return results

    def measure(
        self,
        function: Callable[..., Any],
        models: Sequence[Model],
        label: str = "Simulating",
        arguments: Sequence[Sequence[Any]] | None = None,
    ) -> list[Any]:
        """Call a function on each model, as to measure its potentials, and store the results.

        Args:
            function: Its result must fit in JSON, and is stored under a checksum of the model and
                of the function's file. Workers must be able to import it.
            models: As for `run`.
            label: For the display of progress.
            arguments: For each model, the function's further arguments.
        """
        source = function.__qualname__, inspect.getsource(inspect.getmodule(function) or function)
        jobs = []
        for point, more in zip(self.check(models), arguments or [()] * len(models), strict=True):
            path = self._path([point.fingerprint, point.settings, source, more])
            jobs.append(Job(as_json, (function, point, more), path, point))
        return [json.loads(arrays["json"].tobytes()) for arrays in self._kept(jobs, label, "runs")]

    def keep(
        self,
        function: Callable[[Item], Mapping[str, Any]],
        items: Sequence[tuple[Any, Item]],
        basis: Point,
        label: str = "Simulating",
        unit: str = "runs",
    ) -> list[_store.Arrays]:
        """As `measure`, for arrays that come from so many models that checking each is too slow.

        Args:
            function: Gives arrays by name. Workers must be able to import it.
            items: Pairs of a key, which names the result and must fit in JSON, and the function's
                argument.
            basis: One of the models. The work stops if a file that it reads changes.
            label: For the display of progress.
            unit: What an item is, likewise.
        """
        jobs = [Job(function, item, self._path(name), basis) for name, item in items]
        return self._kept(jobs, label, unit)

    def _path(self, name: Any) -> Path:
        text = json.dumps(name, sort_keys=True)
        return self.store / f"{hashlib.sha256(text.encode()).hexdigest()[:32]}.npz"

    def _kept(self, jobs: list[Job], label: str, unit: str) -> list[_store.Arrays]:
        kept = {job.path: _store.read_arrays(job.path) for job in jobs}
        if missing := {job.path: job for job in jobs if not kept[job.path]}:
            with locked(self.store):
                self.map(do_job, list(missing.values()), label, unit)
        return [kept[job.path] or _store.read_arrays(job.path) for job in jobs]

    def packed(self, point: Point) -> Packed:
        """The circuit of a `point` of the last `check`: quicker to unpack than to build again."""
        start, size = self._places[point]
        self._spool.seek(start)
        return Packed(self._spool.read(size), point.fingerprint)

    def _compile(self, points: list[Point]) -> None:
        """Run one trial with each choice of mechanisms, so that workers find the code cached."""
        for point in points:
            names = tuple(name for name in point.sources if name.startswith("mechanism "))
            if names not in self._compiled:
                self._compiled.add(names)
                SIMULATORS[point.engine](self.packed(point).circuit().wire(0), range(1))


def _gaps(points: Sequence[Point]) -> Iterator[tuple[Point, Block]]:
    """The trials that are wanted and not stored, each once."""
    alike: dict[Path, list[Point]] = {}
    for point in points:
        alike.setdefault(point.folder, []).append(point)
    for folder, sharing in alike.items():
        _store.discard_damaged(folder)
        covered = 0  # sets, by the points that ask for more trials
        for point in sorted(sharing, key=lambda point: -len(point.wanted.trials)):
            wanted = Block(point.wanted.sets[covered:], point.wanted.trials)
            covered += len(wanted.sets)
            yield from ((point, gap) for gap in _store.missing_blocks(folder, wanted))


def _blocks(
    gaps: list[tuple[Point, Block]], left: int, workers: int
) -> Iterator[tuple[Point, Block]]:
    """Cut the gaps into blocks that shrink with the trials `left`, so workers finish together."""
    for point, gap in gaps:
        for block in split(gap, point.engine, point.work, share=-(-left // workers)):
            yield point, block
        left -= gap.size


def _tasks_in(block: Block, point: Point) -> float:
    return block.size * point.work / TASK_STEPS[point.engine]


def run_points(
    models: Sequence[Model],
    store: PathLike,
    *,
    workers: int | None = None,
    progress: bool = True,
    label: str = "Simulating",
) -> list[Point]:
    """`Runner.run`, for a single call."""
    with Runner(store, workers, progress) as runner:
        return runner.run(models, label)


def parallel_map(
    function: Callable[[Item], Outcome],
    items: Sequence[Item],
    workers: int | None = None,
    *,
    progress: bool = True,
    label: str = "Simulating",
    unit: str = "runs",
) -> list[Outcome]:
    """`Runner.map`, for a single call."""
    with Runner(None, workers, progress) as runner:
        return runner.map(function, items, label, unit)
