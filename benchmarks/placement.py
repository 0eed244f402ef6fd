"""One source against many with repeating input, for each placement of the LGN's synapses.

python benchmarks/placement.py
"""

import numpy as np
from scipy.stats import ttest_ind

from tcsync import Model

SETS = 25
model = Model(parameters="fitted", morphology="j7", repeat=True, synchrony=30, sets=SETS, trials=16)

for placement in ("axon", "uniform", "axon_through_soma"):
    one, many = (model.with_settings(placement=placement, group_size=n) for n in ("all", 5))
    circuit, distances = one.circuit(), []
    tree = circuit.cells["stellate"].compartments
    for index in range(SETS):
        (lgn,) = (p for p in circuit.wire(index).projections if p.name == "LGN_to_stellate")
        distances.append(tree.distance_um[tree.nodes_at(lgn.sections, lgn.locs)].mean())
    scores = [each.run(engine="batch", details=False).table.reliability for each in (one, many)]
    print(
        f"{placement}: {np.mean(distances):.0f} ± {np.std(distances, ddof=1):.0f} µm; "
        f"R {scores[0].mean():.2f} and {scores[1].mean():.2f}, "
        f"Welch p {ttest_ind(*scores, equal_var=False).pvalue:.2g}"
    )
