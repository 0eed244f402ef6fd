"""Spreading work over this process, local workers or MPI ranks."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from tcsync._mpi import Ranks, join_ranks
from tcsync._processes import Processes
from tcsync.errors import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

MOST_WORKERS = 1024


class Pool:
    """The MPI `ranks` if there are any, or else `workers` processes (None: one for each core)."""

    def __init__(self, workers: int | None, ranks: Ranks | None = None) -> None:
        size = _cores() if workers is None else workers
        if size not in range(1, MOST_WORKERS + 1):
            raise InputError(
                f"workers must be a whole number from 1 to {MOST_WORKERS}; got {workers!r}."
            )
        self._ranks, self._processes = ranks, Processes(int(size))
        self.size = ranks.size if ranks else int(size)

    def run(
        self, function: Callable[[Item], Outcome], items: Iterable[Item], small: bool = False
    ) -> Iterator[tuple[int, Outcome]]:
        """The number of each item and its result, in the order in which they finish.

        A `small` job is not worth starting workers for. They must be able to import `function`.
        """
        if self._ranks:
            return self._ranks.run(function, items)
        if self.size == 1 or (small and not self._processes.started):
            return enumerate(map(function, items))
        return self._processes.run(function, items)

    def expect(self, tasks: float, warm_up: Callable[[Item], object], item: Item) -> None:
        """Start the workers that so many tasks will need, while this process is still busy."""
        if not self._ranks and self.size > 1 and tasks > 1:
            self._processes.start(math.ceil(tasks), warm_up, item)

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._processes.close()
        while isinstance(error, SystemError):  # how numba reports a Ctrl-C inside compiled code
            error = error.__cause__
            if isinstance(error, KeyboardInterrupt):
                raise error from None


def pool_with_ranks(workers: int | None) -> Pool:
    """A pool of the MPI ranks under mpiexec or srun, where only rank 0 returns from this call."""
    return Pool(workers, join_ranks())


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
