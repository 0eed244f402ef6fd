"""The values of a sweep, from Python or as typed on a command line."""

import itertools
import json
import math
import os
import re
from collections.abc import Mapping, Sequence, Set, Sized
from decimal import Decimal
from fractions import Fraction
from typing import Any

from tcsync.cfg.settings import SETTINGS
from tcsync.circuit.editing import plain
from tcsync.errors import InputError
from tcsync.model import literal
from tcsync.project import MODEL_FILES

Grid = dict[str, list[Any]]

MAX_POINTS = 20_000
_NUMBER = r"\s*[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?\s*"
_RANGE = re.compile(rf"{_NUMBER}(?::{_NUMBER})+")


def checked_grid(grid: Mapping[str, Sequence[Any]]) -> Grid:
    """Each name's values, in the types that the model will use."""
    if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
        raise InputError('Give the grid as a dict of lists, such as {"synchrony": [20, 40]}.')
    for name, values in grid.items():
        listed = isinstance(values, Sized) and not isinstance(values, str | Mapping | Set)
        if not listed or getattr(values, "ndim", 1) == 0 or len(values) == 0:
            raise InputError(f"Give a list of one or more values for {name}; got {values!r}.")
    _check_size(math.prod(map(len, grid.values())))
    checked = {name: [typed(name, value) for value in values] for name, values in grid.items()}
    for name, values in checked.items():
        if len(set(map(as_cell, values))) < len(values):
            raise InputError(f"{name} has the same value twice. Give each value once.")
    return checked


def _check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(
            f"The grid has {points:,} points or more; the limit is {MAX_POINTS:,}. Use larger "
            "steps, or split it into several sweeps."
        )


def typed(name: str, value: Any) -> Any:
    value = plain(value)
    if name in SETTINGS and value is not None:
        return SETTINGS[name].check(name, value)
    value = literal(value)
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a finite number, text or list; got {value!r}.") from None
    # 2 and 2.0 must be one point, or a finer grid would not reuse a coarser one.
    return (
        int(value) if isinstance(value, float) and value % 1 == 0 and abs(value) < 1e15 else value
    )


def as_cell(value: Any) -> Any:
    """`value` for one cell of a table: a list, a dict or None becomes its JSON text."""
    return value if isinstance(value, str | int | float) else json.dumps(value)


def points_of(grid: Grid) -> list[dict[str, Any]]:
    """Every combination, the last name varying fastest."""
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def parse_grid(assignments: Mapping[str, str]) -> tuple[Grid, dict[str, str]]:
    """Separate the swept names (`a,b,c` or `start:stop:step`) from the fixed ones."""
    grid, fixed = {}, {}
    for name, text in assignments.items():
        parts = [text] if os.path.exists(text) else _split_at_commas(text)
        if name in MODEL_FILES or (len(parts) == 1 and not _RANGE.fullmatch(text)):
            fixed[name] = text
            continue
        if not all(parts):
            raise InputError(f"{name}={text} has an empty value. Write a,b,c with no spaces.")
        values: list[Any] = []
        for part in parts:
            values += _expand(name, part) if _RANGE.fullmatch(part) else [part]
            _check_size(len(values))
        grid[name] = values
    return checked_grid(grid), fixed


def parse_ranges(assignments: Mapping[str, str]) -> tuple[Grid, dict[str, str]]:
    """Separate the sampled names (`low:high`) from the fixed ones."""
    ranges = {
        name: [typed(name, float(end)) for end in text.split(":")]
        for name, text in assignments.items()
        if _RANGE.fullmatch(text) and text.count(":") == 1
    }
    grid, fixed = parse_grid({n: text for n, text in assignments.items() if n not in ranges})
    for name in grid:
        raise InputError(f"With --samples, give {name} one value or a range, such as 0:100.")
    return ranges, fixed


def _split_at_commas(text: str) -> list[str]:
    """Commas inside brackets belong to a value."""
    cuts, depth = [-1], 0
    for at, character in enumerate(text):
        if character in "[{(":
            depth += 1
        elif character in "]})":
            depth -= 1
        elif character == "," and depth == 0:
            cuts.append(at)
    return [text[a + 1 : b].strip() for a, b in itertools.pairwise([*cuts, len(text)])]


def _expand(name: str, text: str) -> list[Any]:
    """In exact arithmetic, so that 0:1:0.1 holds the 0.3 that one would type."""
    numbers = [Fraction(Decimal(part)) for part in text.split(":")]
    if len(numbers) != 3:
        raise InputError(
            f"Write {name}={text} as start:stop:step, such as 0:100:20, or add --samples."
        )
    start, stop, step = numbers
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"{name}={text} never reaches its stop. Write start:stop:step.")
    count = (stop - start) // step + 1
    _check_size(count)
    return [float(start + index * step) for index in range(count)]
