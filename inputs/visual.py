"""A sheet of ON and OFF cells that look at a screen: the source of type "visual"."""

import dataclasses
import hashlib
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tcsync.cfg.settings import Setting
from tcsync.errors import InputError, unknown
from tcsync.formats.text import read_text
from tcsync.inputs.fitted_cells import FITTED_CELLS
from tcsync.inputs.lgn_cell import WARM_UP_MS, LgnCell
from tcsync.inputs.screen import Floats, Screen, read_movie
from tcsync.inputs.series import USREY_CELLS
from tcsync.inputs.shifted import ShiftedCycles, is_recording
from tcsync.inputs.source import Key, Source, Span
from tcsync.inputs.streams import stream_key
from tcsync.trials import Trials

CELL_FILE_VERSION = 1
MAX_CELL_MS = 20_000_000  # cells times the length of a trial; each takes about 80 bytes

_ANY, _POSITIVE = (-math.inf, math.inf), (1e-3, math.inf)
_SCREEN_RANGES = {
    "orientation": _ANY,
    "contrast": (0, 100),
    "spatial_frequency": (0, 100),
    "temporal_frequency": (0, 100),
    "phase": _ANY,
    "size": _POSITIVE,
    "frame_rate": (1e-3, 1000),
}
_CELL_RANGES = {field.name: _POSITIVE for field in dataclasses.fields(LgnCell)}
_CELL_RANGES |= {"shift": _ANY, "rest": _ANY, "reset": (-math.inf, 0.99)}
_MAY_BE_ZERO = (
    "surround_weight", "latency", "rebound", "suppression", "gain", "burst", "adaptation", "noise",
)  # fmt: skip
_CELL_RANGES |= dict.fromkeys(_MAY_BE_ZERO, (0, math.inf))


class SeeingCells(Source):
    """Model LGN cells under a visual stimulus.

    Args:
        models: the cells' numbers, which the positions take in turn.
        positions: the centre (x, y) of each receptive field, degrees.
        signs: 1 for each ON cell and -1 for each OFF cell.
        screen: what they see.
        name: what results call the cells.
    """

    def __init__(
        self, models: list[LgnCell], positions: Floats, signs: Floats, screen: Screen, name: str
    ) -> None:
        self.models, self.positions, self.signs, self.screen = models, positions, signs, screen
        self.name, self.cells = f"{name} (synthetic) seeing {screen}", len(positions)
        self.period = screen.period
        self._drives: dict[tuple[int, int], list[Floats]] = {}

    def trains(self, key: Key, trials: Sequence[int], cells: int, span: Span) -> Trials:
        if cells == 0:
            return Trials([])
        start = math.floor(span[0]) - WARM_UP_MS
        steps = start, max(math.ceil(span[1]), start + 1)
        if steps not in self._drives:
            self._drives = {steps: self._draw_drives(*steps)}
        stream, parts, rows = stream_key(*key, "visual"), [], []
        for turn, (model, drive) in enumerate(zip(self.models, self._drives[steps], strict=False)):
            grid = np.meshgrid(np.arange(turn, cells, len(self.models)), np.arange(len(trials)))
            cell, place = (axis.ravel() for axis in grid)
            trial = np.array(trials, np.int64)[place]
            parts.append(model.spikes(drive, cell // len(self.models), stream, trial, cell))
            rows.append(place * cells + cell)
        joined = parts[0]
        if len(parts) > 1:
            joined = Trials.join(parts).take(np.argsort(np.concatenate(rows)))
        return Trials.from_sorted(joined.times + start, joined.starts)

    def _draw_drives(self, start: int, stop: int) -> list[Floats]:
        """For each model, a row for each of its cells. It is the same on every trial."""
        if len(self.positions) * (stop - start) > MAX_CELL_MS:
            raise InputError(
                f"{len(self.positions):,} LGN cells for {stop - start:,} ms are over the limit of "
                f"{MAX_CELL_MS:,} for their product. Use fewer cells or a shorter duration."
            )
        times, drives = np.arange(start, stop, dtype=float), []
        for turn, model in enumerate(self.models[: len(self.positions)]):
            own = slice(turn, None, len(self.models))
            drives.append(model.drive(self.screen, self.positions[own], self.signs[own], times))
        return drives

    def provenance(self) -> dict[str, Any]:
        digest = hashlib.sha256(repr(self.models).encode())
        if self.screen.name == "movie":
            frames = read_movie(self.screen.kind)
            digest.update(repr(frames.shape).encode())
            for picture in frames:
                digest.update(np.ascontiguousarray(picture, float).data)
        return super().provenance() | {"spikes_sha256": digest.hexdigest()}

    def notes(self, trials: int, span: Span) -> list[str]:
        return self.screen.notes(self.positions, span[1])


def visual_source(
    positions: Any, cell: Any = "cat-204", signs: Any = 1, screen: Any = None
) -> Source:
    """The source that a netParams file declares with `"type": "visual"`.

    Args:
        positions: the centre (x, y) of each receptive field, degrees.
        cell: a name in `FITTED_CELLS`, a cell.json from `tcsync fit-lgn`, a dict of `LgnCell`'s
            arguments, or a list of these to take in turn. Or else a recording under a drifting
            grating, whose cycles are shifted by position.
        signs: 1 for ON or -1 for OFF, for all cells or for each.
        screen: a dict of `Screen`'s arguments.
    """
    points = _points(positions, "source.positions")
    signs = list(signs) if isinstance(signs, list | tuple) else [signs] * len(points)
    if len(signs) != len(points) or any(sign not in (1, -1) for sign in signs):
        raise InputError(
            "source.signs must be 1 (ON) or -1 (OFF), or a list with one for each of the "
            f"{len(points)} positions."
        )
    sheet = points, np.array(signs, float), _screen(screen or {}, "source.screen")
    if isinstance(cell, str) and is_recording(cell):
        return ShiftedCycles(cell, *sheet)
    cells = list(cell) if isinstance(cell, list | tuple) and cell else [cell]
    names = dict.fromkeys(one if isinstance(one, str) else "own cell" for one in cells)
    return SeeingCells([lgn_cell(one, "source.cell") for one in cells], *sheet, "+".join(names))


def declared_source(entry: dict[str, Any]) -> Source:
    """The source of a dict with a `type` and the arguments of `visual_source`."""
    arguments = dict(entry)
    if (kind := arguments.pop("type", None)) != "visual":
        raise unknown("type of source", kind, ["visual"])
    _check_keys(arguments, ["positions", "cell", "signs", "screen"], "the visual source")
    if "positions" not in arguments:
        raise InputError("The visual source needs the key 'positions'.")
    return visual_source(**arguments)


def lgn_cell(cell: Any, where: str = "cell") -> LgnCell:
    """The cell of this name, file or dict."""
    if isinstance(cell, str):
        if cell in FITTED_CELLS:
            return FITTED_CELLS[cell]
        if not Path(cell).is_file():
            error = unknown("LGN cell", cell, [*FITTED_CELLS, *USREY_CELLS])
            raise InputError(f"{error} There is no such file either.")
        cell, where = _read_cell_file(cell), f"{cell}: cell"
    _check_keys(cell, _CELL_RANGES, where)
    return LgnCell(**_numbers(cell, _CELL_RANGES, where))


def _read_cell_file(path: str) -> Any:
    try:
        content = json.loads(read_text(path))
        version, cell = content["version"], content["cell"]
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    except (KeyError, TypeError):
        raise InputError(f"{path} is not a cell.json that `tcsync fit-lgn` wrote.") from None
    if version not in (CELL_FILE_VERSION, str(CELL_FILE_VERSION)):
        raise InputError(f"{path} has version {version!r}. Upgrade tcsync to read it.")
    return cell


def _screen(entry: Any, where: str) -> Screen:
    _check_keys(entry, [field.name for field in dataclasses.fields(Screen)], where)
    values = entry | _numbers(entry, _SCREEN_RANGES, where)
    values["centre"] = tuple(_points([entry.get("centre", (0, 0))], f"{where}.centre")[0])
    values["dark"] = Setting("", False, bool).check(f"{where}.dark", entry.get("dark", False))
    values["seed"] = Setting("", 1, int).check(f"{where}.seed", entry.get("seed", 1))
    screen = Screen(**values)
    if screen.name == "movie":
        read_movie(screen.kind)
    return screen


def _check_keys(entry: Any, allowed: Any, where: str) -> None:
    if not isinstance(entry, dict):
        raise InputError(f"{where} must be a dict; got {entry!r}.")
    for key in sorted(entry.keys() - set(allowed), key=str):
        raise unknown("key", key, allowed, where)


def _numbers(entry: dict[str, Any], ranges: dict[str, Any], where: str) -> dict[str, float]:
    return {
        key: Setting("", None, float, *ranges[key]).check(f"{where}.{key}", value)
        for key, value in entry.items()
        if key in ranges
    }


def _points(value: Any, where: str) -> Floats:
    try:
        points = np.array(value, float).reshape(len(value), 2)
        if np.isfinite(points).all():
            return points
    except (TypeError, ValueError):
        pass
    raise InputError(f"{where} must give each point as two numbers (x, y), in degrees.")
