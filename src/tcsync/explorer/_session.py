"""What one tab shows, and what its buttons do. Nothing here draws, and nothing here simulates."""

import asyncio
import contextlib
import itertools
import os
import shlex
import shutil
import tempfile
import time
import traceback
import uuid
from collections.abc import Callable, Coroutine, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tcsync.cfg.presets import CIRCUITS
from tcsync.cfg.settings import RUN_SETTINGS, SETTINGS
from tcsync.circuit.editing import from_netparams
from tcsync.errors import InputError, TcsyncError
from tcsync.explorer._changes import as_pairs, from_pairs
from tcsync.explorer._curves import AS_SHOWN, Curve, axes_of, curve_key, levels_of, passes_of
from tcsync.explorer._findings import Finding
from tcsync.explorer._recordings import Reader, Reading, Recorded, Upload
from tcsync.explorer._simulator import Settings, Simulator, Snapshot
from tcsync.explorer._worker import Worker
from tcsync.model import Model
from tcsync.project import project_files

TYPED = "typed"  # stands for the box Any setting, among the names of the controls
_READING_S = 120
_CURVE_WAITS_S = 0.05  # for the browser to draw
_PAPERS_OWN = ("group_size", "spike_jitter", "lgn")  # the controls that follow the paper


def _presets(model: Model) -> dict[str, Settings]:
    """The settings under the model's own preset, and under each other that its file follows."""
    found = {model.settings["preset"]: model.settings}
    for preset in SETTINGS["preset"].words:
        with contextlib.suppress(TcsyncError):
            other = model.with_settings(preset=preset)
            differs = from_netparams(other.netParams) != from_netparams(model.netParams)
            if differs and ("orientation" if preset in CIRCUITS else "synchrony") in other.settings:
                found[preset] = other.settings
    return found


class Bench:
    """What all tabs share: the model, the workers, the curves so far and a temporary folder."""

    def __init__(self, model: Model, arguments: Mapping[str, Any] | None) -> None:
        self.settings, self.arguments = model.settings, arguments
        self.is_built_in = set(arguments or ()) <= {"preset"} and not (
            arguments is None or project_files(Path())
        )
        self.presets = _presets(model)
        simulator = Simulator(model)
        self.foreground, self.background = Worker(simulator), Worker(simulator, niceness=10)
        self.reader = Worker(Reader())
        self.curves: dict[str, Curve] = {}
        self.sessions: dict[str, Session] = {}
        self.last_changes: Settings = {}

    async def __aenter__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="tcsync-explorer-"))  # only its owner may enter
        self.foreground.start()

    async def __aexit__(self, *error: object) -> None:
        for session in list(self.sessions.values()):
            session.close()
        for worker in (self.foreground, self.background, self.reader):
            await worker.stop()
        shutil.rmtree(self.folder, ignore_errors=True)


@dataclass
class Save:
    changes: Settings  # of the result
    folder: str
    is_done: bool = False
    error: str = ""


class Session:
    """One tab. It calls `changed` whenever there is something new to draw.

    Each kind of work has one task. A new one cancels the old, so stale work never queues.
    """

    def __init__(self, bench: Bench, changed: Callable[[], None]) -> None:
        self.bench, self._changed = bench, changed
        self.key = uuid.uuid4().hex  # with which the tab sends its uploads
        self.wanted: Settings = {}
        self.shown: Snapshot | None = None
        self.pinned: Snapshot | None = None
        self.finding: Finding | None = None
        self.control = TYPED  # the one that asked for the last change
        self.uploads: dict[str, Upload] = {}  # "spikes", and perhaps "events"
        self.reading_options: dict[str, Any] = {}  # as the user gave them, with no guesses
        self.reading = Reading()
        self.saves: list[Save] = []
        self.errors: dict[str, str] = {}  # by kind of work
        self._tasks: dict[str, asyncio.Task[None]] = {}
        bench.sessions[self.key] = self

    def close(self) -> None:
        self.bench.sessions.pop(self.key, None)
        for task in self._tasks.values():
            task.cancel()
        shutil.rmtree(self.bench.folder / self.key, ignore_errors=True)

    def is_busy(self, work: str) -> bool:
        """`work` is "look", "curve" or "read"."""
        return work in self._tasks

    def _begin(self, work: str, steps: Callable[[], Coroutine[Any, Any, None]]) -> None:
        async def attempt() -> None:
            try:
                await steps()
            except (TcsyncError, OSError) as error:
                self.errors[work] = str(error)
            except Exception as error:  # or the page would wait for ever
                self.errors[work] = f"{type(error).__name__}: {error}"
                traceback.print_exc()
            del self._tasks[work]
            self._changed()

        self._cancel(work)
        self._tasks[work] = asyncio.create_task(attempt())
        self._changed()

    def _cancel(self, work: str) -> None:
        self.errors.pop(work, None)
        if work in self._tasks:
            self._tasks.pop(work).cancel()

    def refuse(self, work: str, message: str) -> None:
        self.errors[work] = message
        self._changed()

    # ---- The model

    def open(self, pairs: Iterable[str]) -> None:
        """Show the settings of the page's address or, if they are refused, those of the start."""

        async def look() -> None:
            try:
                self.wanted = from_pairs(pairs, self.bench.settings)
                await self._look(self.wanted)
            except TcsyncError as error:
                await self._look({})
                raise InputError(f"The settings in the address were not used. {error}") from None

        self._begin("look", look)

    def change(self, control: str, value: Any) -> None:
        """Simulate with a control's value on top of the earlier changes."""
        self._show(self._kept_with({control: value}) | {control: value}, control)

    def type_in(self, text: str, earlier: Iterable[str] = ()) -> None:
        """Apply `name=value` pairs, in place of the changes to the `earlier` names."""
        try:
            typed = dict.fromkeys(earlier) | from_pairs(text.split(), self.bench.settings)
        except InputError as error:
            self.control = TYPED
            self.refuse("look", str(error))
            return
        self._show({k: v for k, v in (self._kept_with(typed) | typed).items() if v is not None})

    def _kept_with(self, new: Settings) -> Settings:
        """The earlier changes that still hold after these.

        Another paper resets the controls of its input, and another circuit all of the model.
        """
        old = (self.bench.settings | self.wanted)["preset"]
        preset = new.get("preset") or old
        if preset == old:
            return self.wanted
        if preset in CIRCUITS or old in CIRCUITS:
            kept = {name for name, setting in RUN_SETTINGS.items() if setting.default is not None}
            return {name: v for name, v in self.wanted.items() if name in kept | {"morphology"}}
        return {name: v for name, v in self.wanted.items() if name not in _PAPERS_OWN}

    def set_up(self, finding: Finding) -> None:
        self._show(finding.settings, finding=finding)

    def reset(self) -> None:
        self.pinned = self.finding = None
        self._show({})

    def _show(self, wanted: Settings, control: str = TYPED, finding: Finding | None = None) -> None:
        self.wanted, self.control = wanted, control
        self.saves = [save for save in self.saves if not save.is_done]
        self._cancel("curve")
        self._begin("look", lambda: self._look(wanted, finding))

    async def _look(self, wanted: Settings, finding: Finding | None = None) -> None:
        worker, pinned, offered = self.bench.foreground, None, self.bench.presets
        try:
            if (preset := wanted.get("preset")) and preset not in offered:
                raise InputError(f"This model does not follow {preset}, only {', '.join(offered)}.")
            if finding:
                pinned = await worker.call(Simulator.look, wanted | finding.against)
            self.shown = await worker.call(Simulator.look, wanted)
        except TcsyncError:
            self.wanted = self.shown.changes if self.shown else {}
            self._begin("curve", self._fill_curves)
            raise
        self.pinned, self.finding = pinned or self.pinned, finding
        self.bench.last_changes = wanted
        self._begin("curve", self._fill_curves)

    def toggle_pin(self) -> None:
        self.pinned, self.finding = None if self.pinned else self.shown, None
        self._changed()

    def pinned_differences(self) -> str:
        """The settings by which the pinned result differs from the one shown."""
        assert self.shown and self.pinned
        now, then = self.shown.settings, self.pinned.settings
        changed = self.pinned.changes | self.shown.changes
        names = [name for name in changed if then.get(name) != now.get(name)]
        had = as_pairs({name: then.get(name) for name in names})
        lacked = as_pairs({name: now.get(name) for name in names if then.get(name) is None})
        return " ".join([*had, "without", *lacked] if lacked else had)

    def command(self) -> str:
        """What gives the spikes that are shown."""
        assert self.shown
        changes = self.shown.changes | {"engine": self.shown.settings["engine"]}
        if self.bench.settings["sets"] != 1:
            changes["sets"] = 1
        if self.bench.arguments is None:
            return f"model.with_settings({changes!r}).run()"
        unused = self.bench.settings.keys() - self.shown.settings.keys()  # by another circuit
        given = {name: v for name, v in self.bench.arguments.items() if name not in unused}
        return shlex.join(["tcsync", "run", *as_pairs(given | changes)])

    def save(self, kind: str, folder: str = "") -> None:
        """Write the "run" or the "circuit" that the controls now ask for, after earlier saves."""

        async def write() -> None:
            method = Simulator.save_run if kind == "run" else Simulator.save_circuit
            try:
                await self.bench.background.call(method, save.changes, os.path.expanduser(folder))
            except TcsyncError as error:
                save.error = str(error)
            save.is_done = True

        if not folder:
            stem, taken = time.strftime(f"results/{kind}-%Y%m%d-%H%M%S"), self.saves
            names = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
            folder = next(name for name in names if all(name != s.folder for s in taken))
        save = Save(self.wanted, folder)
        self.saves = [*(earlier for earlier in self.saves if not earlier.error), save]
        self._begin(f"save {uuid.uuid4()}", write)

    # ---- The curves

    @property
    def curved(self) -> list[Snapshot]:
        """The results whose curves are drawn: the current one, and a pinned one of its kind."""
        axes = self.shown and axes_of(self.shown)
        return [s for s in (self.shown, self.pinned) if s and axes and axes_of(s) == axes]

    def curve(self, snapshot: Snapshot) -> Curve:
        return self.bench.curves.setdefault(curve_key(snapshot), {})

    async def _fill_curves(self) -> None:
        async def fill(worker: Worker) -> None:
            for level in left:
                changes = snapshot.changes | size | {setting: level}
                curve[level] = number, await worker.call(Simulator.measure, changes)
                self._changed()

        await asyncio.sleep(_CURVE_WAITS_S)
        if not (self.shown and (axes := axes_of(self.shown))):
            return
        bench, curved, setting = self.bench, self.curved, axes.setting
        for snapshot in curved:  # its own point need not be simulated again
            own = passes_of(snapshot).index(AS_SHOWN), [snapshot.measures]
            self.curve(snapshot).setdefault(snapshot.settings[setting], own)
        passes = [(n, s, size) for s in curved for n, size in enumerate(passes_of(s))]
        for number, snapshot, size in sorted(passes, key=lambda one: one[0]):
            curve = self.curve(snapshot)
            left = iter([x for x in levels_of(curved) if x not in curve or curve[x][0] < number])
            is_quick = "trials" in size and snapshot.cells == 1  # it cannot hold up the next change
            workers = [bench.foreground, bench.background] if is_quick else [bench.background]
            await asyncio.gather(*map(fill, workers))

    # ---- The user's recording

    @property
    def recorded(self) -> Recorded | None:
        return None if self.is_busy("read") else self.reading.recorded

    def new_upload(self, name: str) -> Upload:
        """A place for a file, alone in its folder."""
        folder = self.bench.folder / self.key / uuid.uuid4().hex
        folder.mkdir(parents=True)
        return Upload.inside(folder, name)

    def receive(self, role: str, upload: Upload) -> None:
        """New spikes start afresh: the events and the options were those of the old ones."""
        if role == "spikes" and role in self.uploads:
            self.forget_recording()
        elif role in self.uploads:
            shutil.rmtree(self.uploads[role].path.parent, ignore_errors=True)
        self.uploads[role], self.reading = upload, Reading()
        of_events = ("events", "event_column", "event_units", "where")
        self.read({k: v for k, v in self.reading_options.items() if k not in of_events})

    def read(self, options: dict[str, Any]) -> None:
        async def read() -> None:
            files = self.uploads["spikes"], self.uploads.get("events")
            choices, self.reading.recorded = self.reading.choices, None
            try:
                async with asyncio.timeout(_READING_S):
                    self.reading = await self.bench.reader.call(Reader.read, *files, options)
            except TimeoutError:
                raise InputError(
                    f"Reading took over {_READING_S} s. Make a trial file with `tcsync convert`."
                ) from None
            # The reader stops listing a choice once it is made, but the form must keep it.
            self.reading.choices = choices | self.reading.choices
            if self.reading.problem:
                raise InputError(self.reading.problem)

        self.reading_options = options
        if "spikes" in self.uploads:
            self._begin("read", read)
        self._changed()

    def forget_recording(self) -> None:
        self._cancel("read")
        for upload in self.uploads.values():
            shutil.rmtree(upload.path.parent, ignore_errors=True)
        self.uploads, self.reading_options, self.reading = {}, {}, Reading()
        self._changed()
