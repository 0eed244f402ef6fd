"""The papers' experiments, and the pieces from which to declare one of your own."""

from tcsync.experiments.papers._claims import (
    Claim,
    Outcome,
    between,
    each_between,
    exceeds,
    fitted,
    near,
)
from tcsync.experiments.papers._cost import costs as costs
from tcsync.experiments.papers._grid import EACH_CELL, FLICKER, GRATING, Grid
from tcsync.experiments.papers._panels import Curves, HeatMap, Mark, panels
from tcsync.experiments.papers._registry import choose as choose
from tcsync.experiments.papers._reproduce import Reproduction, reproduce
from tcsync.experiments.papers._results import Results
from tcsync.experiments.papers._run import Experiment, Run

__all__ = [
    "EACH_CELL",
    "FLICKER",
    "GRATING",
    "Claim",
    "Curves",
    "Experiment",
    "Grid",
    "HeatMap",
    "Mark",
    "Outcome",
    "Reproduction",
    "Results",
    "Run",
    "between",
    "each_between",
    "exceeds",
    "fitted",
    "near",
    "panels",
    "reproduce",
]
