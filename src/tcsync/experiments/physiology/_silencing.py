"""The cell's response to the model's own input, with each population silenced in turn."""

import pandas as pd

from tcsync.analysis import reported_measures, spike_count
from tcsync.experiments.physiology._preparation import Findings, Preparation, Wanted
from tcsync.experiments.physiology._steps import Steps

_COLUMNS = ("rate_hz", "mean_mv", "sd_mv", "reliability", "chance_reliability")


def _upstream(cell: Preparation) -> list[str]:
    """The populations whose spikes can reach the cell, the nearest first."""
    found = [*dict.fromkeys(made.pre for made in cell.pathways.values())]
    for name in found:
        onto = (made.pre for made in cell.network.projections if made.post == name)
        found += [pre for pre in dict.fromkeys(onto) if pre not in found]
    return found


def names(cell: Preparation) -> list[str]:
    return [f"without_{name}_{column}" for name in _upstream(cell) for column in _COLUMNS]


def measure(steps: Steps, wanted: Wanted) -> Findings:
    cell, found = steps.cell, Findings()
    rows = [] if wanted else [{"silenced": "none", **_response(cell, [])}]
    for name in _upstream(cell):
        if not wanted or any(f"without_{name}_{column}" in wanted for column in _COLUMNS):
            response = _response(cell, [name])
            found.numbers |= {f"without_{name}_{key}": value for key, value in response.items()}
            rows.append({"silenced": name, **response})
    found.tables["silencing"] = pd.DataFrame(rows)
    return found


def _response(cell: Preparation, silenced: list[str]) -> dict[str, float]:
    model = cell.circuit
    circuit, (start, stop) = cell.within(model.params, model.cfg.duration, silenced), model.window
    potentials, spikes = cell.record(circuit, cell.trials)
    values = reported_measures(spikes, model.window, model.measured_period)
    values["rate_hz"] = 1000 * spike_count(spikes, model.window) / (stop - start)
    in_window = potentials[:, cell.sample(start) : cell.sample(stop)]
    values["mean_mv"], values["sd_mv"] = cell.mean_and_sd(in_window)
    return {column: float(values[column]) for column in _COLUMNS}
