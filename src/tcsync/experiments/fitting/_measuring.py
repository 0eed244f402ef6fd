"""The measures that a target may name, and how the simulations of a condition give them.

To add a measure, add its name and its function to one of the tables here.
"""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tcsync import analysis
from tcsync.circuit.network import Circuit
from tcsync.errors import InputError
from tcsync.experiments.calibration import input_resistance, subthreshold
from tcsync.experiments.physiology import cell_numbers
from tcsync.experiments.runner import Point, Runner, Variants
from tcsync.model import Model
from tcsync.trials import Trials

Measures = dict[str, float]
Span = Point | Circuit  # either has the measured `window`, the `period` and the `measured_period`


def _of_the_cell(cells: list[Trials], span: Span) -> Measures:
    start, stop = span.window
    measures = analysis.reported_measures(cells[0], span.window, span.measured_period)
    rate = 1000 * analysis.spike_count(cells[0], span.window) / (stop - start)
    return measures | {"rate_hz": rate}


def _of_the_cycle(cells: list[Trials], span: Span) -> Measures:
    if span.period is None:
        raise InputError("f1_hz and f1_f0 need a periodic stimulus, such as a drifting grating.")
    harmonics = analysis.spike_harmonics(cells[0], 1000 / span.period, span.window)
    return {"f1_hz": harmonics.f1, "f1_f0": harmonics.modulation}


def _of_the_population(cells: list[Trials], span: Span) -> Measures:
    return analysis.population_measures(cells, span.window, span.measured_period)


#: Of the measured cells' trials in one set. A target takes the mean over the sets.
OF_SPIKES: dict[tuple[str, ...], Callable[[list[Trials], Span], Measures]] = {
    (*analysis.REPORTED, "rate_hz"): _of_the_cell,
    ("f1_hz", "f1_f0"): _of_the_cycle,
    analysis.POPULATION_MEASURES: _of_the_population,
}
OF_POTENTIAL = ("mean_mv", "sd_mv", "resistance_mohm")
OF_A_MODEL = (*(name for names in OF_SPIKES for name in names), *OF_POTENTIAL)


def _of_orientations(angles: Sequence[float], rates: list[float]) -> Measures:
    # One flank does not show where the peak is, so it is taken to begin there.
    preferred = min(angles) if np.ptp(angles) <= 90 and min(angles) == 0 else None
    tuning = analysis.orientation_tuning(angles, rates, preferred=preferred, resamples=0)
    indices = ("orientation_index", "direction_index", "circular_variance")
    return {"half_width_deg": tuning.half_width} | {name: getattr(tuning, name) for name in indices}


def _of_contrasts(contrasts: Sequence[float], rates: list[float]) -> Measures:
    response = analysis.contrast_response(contrasts, rates, resamples=0)
    return {"c50": response.c50, "contrast_exponent": response.exponent}


#: Of `rate_hz` over the values that a condition lists for a setting.
OF_CURVES = {
    "orientation": (
        ("half_width_deg", "orientation_index", "direction_index", "circular_variance"),
        _of_orientations,
    ),
    "contrast": (("c50", "contrast_exponent"), _of_contrasts),
}


class Job(NamedTuple):
    """One condition at one set of values."""

    changes: dict[str, Any]  # to the fit's model
    wanted: tuple[str, ...]  # measures
    bench: tuple[str, ...]  # numbers of `tcsync physiology`

    @property
    def axis(self) -> str:
        """The setting whose values it lists, if it is a curve."""
        return next((name for name in OF_CURVES if isinstance(self.changes.get(name), list)), "")

    @property
    def points(self) -> list[dict[str, Any]]:
        """The changes of each model that it simulates."""
        if not self.axis:
            return [self.changes]
        return [self.changes | {self.axis: value} for value in self.changes[self.axis]]

    @property
    def released_key(self) -> str:
        """Its name in the measured.json of release 0.1."""
        text = json.dumps([self.changes, self.wanted], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:24]


def measure(runner: Runner, model: Model, jobs: Sequence[Job], label: str) -> list[Measures]:
    """The wanted measures of each job."""
    found: list[Measures] = [{} for _ in jobs]
    of_potential = {i: job.wanted for i, job in enumerate(jobs) if {*job.wanted} & {*OF_POTENTIAL}}
    of_spikes = [i for i, job in enumerate(jobs) if job.wanted and i not in of_potential]
    changes = [point for index in of_spikes for point in jobs[index].points]
    points = iter(runner.run(Variants(model, changes), label))
    for index in of_spikes:
        found[index] = _of_points([next(points) for _ in jobs[index].points], jobs[index])
    of_bench = {index: job.bench for index, job in enumerate(jobs) if job.bench}
    for function, names in ((_with_potential, of_potential), (cell_numbers, of_bench)):
        models = Variants(model, [jobs[index].changes for index in names])
        results = runner.measure(function, models, label, [(wanted,) for wanted in names.values()])
        for index, measures in zip(names, results, strict=True):
            found[index] |= measures
    return found


def _of_points(points: list[Point], job: Job) -> Measures:
    if job.axis:
        rates = [_of_point(point, ("rate_hz",))["rate_hz"] for point in points]
        return OF_CURVES[job.axis][1](job.changes[job.axis], rates)
    return _of_point(points[0], job.wanted)


def _of_point(point: Point, wanted: Sequence[str]) -> Measures:
    sets = ([cells[name] for name in point.cells] for cells in point.each_set())
    return _means([_of_set(cells, point, wanted) for cells in sets], wanted)


def _of_set(cells: list[Trials], span: Span, wanted: Iterable[str]) -> Measures:
    needed = [function for names, function in OF_SPIKES.items() if {*names} & {*wanted}]
    return {name: value for function in needed for name, value in function(cells, span).items()}


def _with_potential(model: Model, wanted: Sequence[str]) -> Measures:
    """The potential is needed at every time step, which is too much to store."""
    circuit, rows = model.circuit(), []
    size = circuit.cells[circuit.cfg.measured].size
    for index in range(circuit.cfg.sets):
        spikes, samples = subthreshold(circuit, index)
        rows.append(_of_set([spikes[cell::size] for cell in range(size)], circuit, wanted))
        if len(samples):
            rows[-1] |= {"mean_mv": samples.mean(), "sd_mv": samples.std()}
            if index == 0 and "resistance_mohm" in wanted:  # it hardly varies between sets
                rows[-1]["resistance_mohm"] = input_resistance(model, samples)
    return _means(rows, wanted)


def _means(rows: Sequence[Mapping[str, float]], names: Sequence[str]) -> Measures:
    """Over the sets in which each is defined."""
    defined = {n: [row[n] for row in rows if math.isfinite(row.get(n, math.nan))] for n in names}
    return {
        name: float(np.mean(values)) if values else math.nan for name, values in defined.items()
    }
