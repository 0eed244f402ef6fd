"""Sweeps over a grid of settings."""

from tcsync._pool import pool_with_ranks as Pool  # noqa: F401
from tcsync.experiments.runner import Point as Point
from tcsync.experiments.runner import Variants as Variants
from tcsync.experiments.runner import join_ranks as join_ranks
from tcsync.experiments.runner import locked as locked
from tcsync.experiments.runner import parallel_map as parallel_map
from tcsync.experiments.runner import run_points as run_points
from tcsync.experiments.sweeps._finished import Sweep
from tcsync.experiments.sweeps._grid import parse_grid as parse_grid
from tcsync.experiments.sweeps._grid import parse_ranges as parse_ranges
from tcsync.experiments.sweeps._record import earlier_setting as earlier_setting
from tcsync.experiments.sweeps._sensitivity import Sensitivity, sensitivity
from tcsync.experiments.sweeps._sweep import sweep

# The other names are for tcsync's own command, and for scripts written against release 0.1.
__all__ = ["Sensitivity", "Sweep", "sensitivity", "sweep"]
