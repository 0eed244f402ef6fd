"""The one way to run and keep trials. An experiment adds only its design and its statistics.

A `Runner` takes models and gives a `Point` for each, which has the trials of every cell. It owns
the workers, MPI, the store, the fingerprints and the choice of engine. An `OutputFolder` holds an
experiment's results.
"""

from tcsync._mpi import join_ranks
from tcsync.experiments.runner._folder import OutputFolder, locked
from tcsync.experiments.runner._points import Point, Variants, engine_for
from tcsync.experiments.runner._runner import FEW_POINTS, Runner, parallel_map, run_points
from tcsync.experiments.runner._store import read_arrays, write_arrays
from tcsync.experiments.runner._tasks import simulate

__all__ = [
    "FEW_POINTS",
    "OutputFolder",
    "Point",
    "Runner",
    "Variants",
    "engine_for",
    "join_ranks",
    "locked",
    "parallel_map",
    "read_arrays",
    "run_points",
    "simulate",
    "write_arrays",
]
