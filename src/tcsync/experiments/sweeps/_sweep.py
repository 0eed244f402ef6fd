"""Running a grid into a folder."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tcsync._files import PathLike
from tcsync.errors import InputError
from tcsync.experiments.runner import OutputFolder, Point, Runner, Variants
from tcsync.experiments.sweeps._finished import Sweep
from tcsync.experiments.sweeps._grid import checked_grid, points_of
from tcsync.experiments.sweeps._outputs import write_outputs
from tcsync.experiments.sweeps._record import Record, changes, describe, sweep_folder
from tcsync.experiments.sweeps._tuning import tuned_names
from tcsync.model import Model

MAX_ROWS = 5_000_000


def sweep(
    grid: Mapping[str, Sequence[Any]],
    out: PathLike,
    model: Model | None = None,
    workers: int | None = None,
    *,
    overwrite: bool = False,
    potentials: bool | None = None,
    progress: bool = True,
) -> Sweep:
    """Run a model at every combination of some values.

    Calling it again resumes, and a wider grid or more sets reuse what is finished. Three or more
    values of `orientation` or `contrast` give tuning curves.

    Examples:
        >>> sweep({"synchrony": range(0, 101, 20)}, "results/synchrony", Model(sets=10)).table

    Args:
        grid: The values of each swept setting or dotted netParams path.
        out: The folder to write, resume or widen.
        model: It gives all that is not swept. By default, `Model()`.
        workers: The number of processes; by default one for each core. Under mpiexec the ranks
            are the workers, and only rank 0 returns.
        overwrite: Whether to replace the results of another model in that folder.
        potentials: Whether to keep each point's mean potential and its variance over trials. By
            default they are kept for tuning curves.
        progress: Whether to show progress on standard error.

    Returns:
        The finished sweep.
    """
    with Runner(Path(out, "store"), workers, progress) as runner:
        swept, folder, base = checked_grid(grid), sweep_folder(Path(out)), checked_model(model)
        folder.record(overwrite)  # refuse a wrong folder before the points take time to check
        tuned = tuned_names(swept)
        if potentials is None:
            potentials = bool(tuned) and _has_potentials(base)
        points = runner.check(Variants(base, points_of(swept)), potentials)
        record = describe(swept, points) | {"tuning": tuned, "potentials": potentials}
        with simulate_into(folder, record, points, runner, overwrite) as fresh:
            write_outputs(fresh, record, points, runner)
    result = Sweep(out)
    _ = result.table, result.cell_table  # so that they outlive a later sweep there
    return result


def checked_model(model: Model | None) -> Model:
    if not isinstance(model, Model | None):
        raise InputError(f"model must be a tcsync.Model; got {model!r}.")
    return model or Model()


def _has_potentials(model: Model) -> bool:
    circuit = model.circuit()
    return not circuit.cells[circuit.cfg.measured].artificial


@contextmanager
def simulate_into(
    folder: OutputFolder, record: Record, points: Sequence[Point], runner: Runner, overwrite: bool
) -> Iterator[Path]:
    """Simulate what the folder lacks, and yield a scratch folder for its results."""
    rows = sum(len(point.wanted.sets) * len(point.cells) for point in points)
    if rows > MAX_ROWS:
        raise InputError(
            f"The sweep has {rows:,} sets in all, counting each measured cell; the limit is "
            f"{MAX_ROWS:,}. Split it."
        )
    idle = {point.model.idle_note() for point in {points[0], points[-1]} if runner.progress}
    if len(idle) == 1:  # a setting may be idle at only one end of the grid
        runner.note(*idle)
    record["borrowed_values"] = runner.borrowed_values(points)
    with folder.opened():
        earlier = folder.record(overwrite)
        changed = changes(earlier, record, points) if earlier else []
        if changed and not overwrite:
            raise folder.conflict(f"a sweep of another model: {'; '.join(changed)}")
        # A finished sweep that is only being widened stays readable until the trials are in.
        if changed or not earlier or not earlier["complete"]:
            folder.restart(record)
        runner.simulate(points)
        folder.restart(record)
        with folder.saving(record) as fresh:
            yield fresh
            record["complete"] = True
