"""The two kinds of population: simulated cells, and sources that only play spikes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync.cells.compartments import Compartments
from tcsync.circuit._trains import MixedPoisson, StockTrains
from tcsync.inputs.background import Poisson
from tcsync.inputs.stimulus import Stimulus
from tcsync.trials import Trials

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Kind:
    """What one cell is made of. The rule includes the stimuli aimed at it, as `pointps`."""

    rule: dict[str, Any]
    compartments: Compartments
    threshold: float  # of a spike, mV
    artificial: dict[str, Any] | None = None  # `mod` and parameters, for a cell with no sections


@dataclass(frozen=True, eq=False)
class Cells:
    """Simulated cells. `rule`, `compartments`, `threshold` and `artificial` are the first's."""

    name: str
    kinds: tuple[Kind, ...]
    kind_of: Ints  # for each cell, its place in `kinds`
    positions: Floats | None = None  # x, y and z of each cell, um

    @property
    def size(self) -> int:
        return len(self.kind_of)

    @property
    def rule(self) -> dict[str, Any]:
        return self.kinds[0].rule

    @property
    def compartments(self) -> Compartments:
        return self.kinds[0].compartments

    @property
    def threshold(self) -> float:
        return self.kinds[0].threshold

    @property
    def artificial(self) -> dict[str, Any] | None:
        return self.kinds[0].artificial

    @property
    def labels(self) -> list[str]:
        """The name of each cell in results."""
        return [self.name] if self.size == 1 else [f"{self.name}_{i}" for i in range(self.size)]

    def kind(self, cell: int) -> Kind:
        """What the cell with this number in the population is made of."""
        return self.kinds[self.kind_of[cell]]


@dataclass(frozen=True, eq=False)
class Sources:
    """Cells that play spikes: an LGN stimulus, random trains, or one fixed train for each."""

    name: str
    size: int
    spikes: Stimulus | Poisson | MixedPoisson | StockTrains | Trials
    steady: bool = False  # their synapses start in the steady state
    positions: Floats | None = None  # x, y and z of each source, um
    stream: str = ""  # names their random streams, if not `name`
    targets: Ints | None = None  # of a stimTargetParams entry: the cell that each source drives
    stimulus: str = ""  # of such an entry: its name in stimSourceParams
    file: dict[str, Any] | None = None  # of a `spikeFile`: what results record of it


Populations = dict[str, Cells | Sources]


@dataclass
class Remarks:
    """The `notes` and `corrections` of a `Circuit`, gathered while its dicts are read."""

    notes: list[str] = field(default_factory=list)
    corrections: list[str] = field(default_factory=list)
