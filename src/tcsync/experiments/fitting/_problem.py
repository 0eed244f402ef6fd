"""A declaration checked against a model: what to simulate for any values, and how far off it is."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tcsync._files import jsonable
from tcsync.cfg.settings import SETTINGS
from tcsync.circuit.editing import from_netparams, plain
from tcsync.engines.fingerprint import fingerprint
from tcsync.engines.rest import driving_populations
from tcsync.errors import InputError, unknown
from tcsync.experiments.calibration import QUIET
from tcsync.experiments.fitting._declaration import (
    MAX_FREE,
    MAX_TARGETS,
    SIZES,
    Declaration,
    read_free,
    read_target,
)
from tcsync.experiments.fitting._formula import PLAIN, Measured
from tcsync.experiments.fitting._measuring import OF_A_MODEL, OF_CURVES, Job
from tcsync.experiments.fitting._recording import read_recording
from tcsync.experiments.fitting._search import Floats, Values
from tcsync.experiments.physiology import number_names
from tcsync.experiments.runner import Runner, Variants
from tcsync.model import Model
from tcsync.project import MODEL_FILES

REST = "rest"  # a condition that needs no declaring: the background alone
BENCH = "bench"  # another, whose measures are all those of `tcsync physiology`
_REST_SIZE = {"sets": 3, "trials": 32}
_SETS = 16  # unless the model or the declaration has more than one


class Problem:
    """`sizes` are the user's own numbers of sets and trials, which win over any condition's."""

    def __init__(self, declared: Declaration, model: Model | None, sizes: Mapping[str, Any]):
        self._given = plain(declared["settings"])
        self.model = self._base(model)
        current = self.model.settings
        self.free = [
            read_free(name, bounds, current[name] if name in current else self._value_at(name))
            for name, bounds in declared["free"].items()
        ]
        self.targets = [read_target(text, given) for text, given in declared["targets"].items()]
        self.notes: list[str] = []
        known = {PLAIN: {}, BENCH: {}, REST: self._without_drive() | _REST_SIZE}
        for name, settings in declared["conditions"].items():
            known[name] = known.get(name, {}) | plain(settings)
        for name, entry in declared["recordings"].items():
            settings = known.get(name, {})
            recorded = read_recording(name, entry, self.model.with_settings(settings).settings)
            known[name] = settings | recorded.settings
            self.targets += recorded.targets
            self.notes.append(recorded.note)
        self._check_counts()
        wanted = self._measures_by_condition(known, declared["conditions"])
        sets = {} if "sets" in self._given or current["sets"] > 1 else {"sets": _SETS}
        #: The settings of each condition, as changes to `model`.
        self.conditions = {name: sets | known[name] | dict(sizes) for name in wanted}
        own_bench = BENCH in {*declared["conditions"], *declared["recordings"]}
        self._jobs = {
            name: self._job(name, measures, on_bench=name == BENCH and not own_bench)
            for name, measures in wanted.items()
        }
        for parameter in self.free:
            if all(parameter.name in settings for settings in self.conditions.values()):
                raise InputError(
                    f"{parameter.name} is free, but every condition sets it. Drop one of the two."
                )
        self.start = {free.name: free.value(free.position(free.start)) for free in self.free}

    def _base(self, model: Model | None) -> Model:
        settings = {name: value for name, value in self._given.items() if name not in MODEL_FILES}
        if model is None:
            return Model(settings, **{name: self._given.get(name) for name in MODEL_FILES})
        if not isinstance(model, Model):
            raise InputError(f"model must be a tcsync.Model; got {model!r}.")
        if self._given.keys() & set(MODEL_FILES):
            raise InputError("Give either a model, or the settings simConfig and netParams.")
        return model.with_settings(settings)

    def _without_drive(self) -> dict[str, Any]:
        """The settings that leave only the background, whichever way the model is driven."""
        current = self.model.settings
        settings = {name: value for name, value in QUIET.items() if name in current}
        if "contrast" in current:
            settings["contrast"] = 0
        elif "synchrony" not in current:
            circuit = self.model.circuit()
            if drive := driving_populations(circuit):
                settings["silenced"] = "+".join(dict.fromkeys([*circuit.silenced, *drive]))
        return settings

    def _value_at(self, path: str) -> Any:
        value: Any = from_netparams(self.model.netParams)
        for step in path.removeprefix("netParams.").split("."):
            value = value.get(step) if isinstance(value, dict) else None
        return value

    def _check_counts(self) -> None:
        if not 0 < len(self.free) <= MAX_FREE:
            raise InputError(
                f"A fit needs from 1 to {MAX_FREE} free parameters, and this has {len(self.free)}. "
                "Give each as name=low:high, or under [free] in a declaration."
            )
        if not 0 < len(self.targets) <= MAX_TARGETS:
            raise InputError(
                f"A fit needs from 1 to {MAX_TARGETS} targets, and this has {len(self.targets)}. "
                "Give --target, --recording or a declaration; `tcsync fit` lists ours."
            )

    def _measures_by_condition(self, known: Mapping, declared: Mapping) -> dict[str, tuple]:
        wanted: dict[str, set[str]] = {}
        for target in self.targets:
            for condition, measure in target.formula.uses:
                if condition not in known:
                    raise unknown("condition", condition, known, f"the target {target.label!r}")
                wanted.setdefault(condition, set()).add(measure)
        unused = [name for name in declared if name not in wanted]
        if unused:
            raise InputError(f"No target uses the condition {unused[0]}. Add one, or remove it.")
        return {condition: tuple(sorted(measures)) for condition, measures in wanted.items()}

    def _job(self, name: str, measures: tuple[str, ...], on_bench: bool) -> Job:
        job, where = Job(self.conditions[name], measures, ()), f"the condition {name}"
        if job.axis:
            if len(job.points) < 3:
                raise InputError(f"As a curve, {where} needs three or more values of {job.axis}.")
            for measure in set(measures) - set(OF_CURVES[job.axis][0]):
                raise unknown("measure of a curve", measure, OF_CURVES[job.axis][0], where)
            return job
        for axis, (names, _) in OF_CURVES.items():
            for measure in set(measures) & set(names):
                raise InputError(f"{measure} is of a curve. List the values of {axis} in {where}.")
        plain_measures = () if on_bench else OF_A_MODEL
        bench = tuple(measure for measure in measures if measure not in plain_measures)
        offered = number_names(self.model.with_settings(job.changes)) if bench else []
        for measure in set(bench) - set(offered):
            raise unknown("measure", measure, [*plain_measures, *offered], where)
        return Job(job.changes, tuple(m for m in measures if m not in bench), bench)

    def jobs(self, values: Values, seed_offset: int = 0) -> dict[str, Job]:
        """By condition. All values meet the same random numbers, unless the seed is offset."""
        jobs = {}
        for name, job in self._jobs.items():
            changes = values | job.changes
            if seed_offset:
                seed = SETTINGS["seed"].check("seed", changes.get("seed", self.model.cfg.seed))
                changes["seed"] = (seed + seed_offset) % 2**32
            jobs[name] = job._replace(changes=changes)
        return jobs

    def values(self, measured: Measured) -> Floats:
        """The model's value of each target."""
        return np.array([target.formula(measured) for target in self.targets])

    def misses(self, values: Floats) -> Floats:
        """How far those values lie above the targets, in SDs."""
        return np.array([t.miss(value) for t, value in zip(self.targets, values, strict=True)])

    def identity(self, runner: Runner) -> dict[str, Any]:
        """All that decides the result. From now on, `runner` stops if the model's files change."""
        models = {}
        runner.note(*self.notes)
        for name, job in self.jobs(self.start).items():
            try:
                point, *_ = points = runner.check(Variants(self.model, job.points))
            except InputError as error:
                raise InputError(f"In the condition {name}: {error}") from None
            runner.watch(points)
            size = [*map(len, point.wanted), point.window, point.settings["measured"]]
            models[name] = [point.fingerprint, point.engine, *size]
            models[name] += filter(None, [point.measured_period])
        return jsonable(
            {
                "free parameters": [vars(parameter) for parameter in self.free],
                "targets": [
                    [t.formula.text, t.mean, t.sd, *filter(None, [t.open_side])]
                    for t in self.targets
                ],
                "conditions": self.conditions,
                "model": models,
            }
        )

    def at_bounds(self) -> tuple[list[str | None], list[str]]:
        """The model's fingerprint with each parameter at each bound, and the faults met there.

        They tell apart two netParams files that agree at the start, as when a factor starts at 1.
        """
        fingerprints: list[str | None] = []
        faults = []
        for free in self.free:
            settings = next(j.points[0] for j in self._jobs.values() if free.name not in j.changes)
            for bound in (free.low, free.high):
                value = round(bound) if free.whole else bound
                try:
                    model = self.model.with_settings(self.start | {free.name: value} | settings)
                    fingerprints.append(fingerprint(model.circuit()))
                except InputError as error:
                    fingerprints.append(None)
                    faults.append(f"{free.name} cannot take its bound of {bound:g}: {error}")
        return fingerprints, faults

    def settings(self, values: Values) -> dict[str, Any]:
        """The settings that make the fitted model, whatever cfg.py chooses by default."""
        current = self.model.settings
        chosen = {*filter(self.model.follows, ("preset", "parameters")), *self._given}
        for name, setting in SETTINGS.items():
            if getattr(self.model.cfg, name) not in (None, setting.default):
                chosen.add(name)
        defaults = Model().settings
        chosen |= {n for n in current if n not in SETTINGS and current[n] != defaults.get(n)}
        files = {name: self._given[name] for name in MODEL_FILES if name in self._given}
        kept = chosen - {*SIZES, *values}
        return files | {name: value for name, value in current.items() if name in kept} | values
