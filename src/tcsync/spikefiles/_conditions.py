"""Choosing and grouping trials by the columns of their table."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcsync._files import PathLike
from tcsync.errors import InputError, listing, unknown
from tcsync.spikefiles import _names
from tcsync.spikefiles._contents import Integers, Table, rows_by_value
from tcsync.spikefiles._request import note

#: The values that each named column may have.
Where = dict[str, list[str]]


def parse_where(where: Mapping[str, Any] | Iterable[str] | None) -> Where:
    chosen: Where = {}
    if isinstance(where, Mapping):
        for name, values in where.items():
            chosen[str(name)] = [str(value) for value in np.atleast_1d(values)]
        return chosen
    for text in [where] if isinstance(where, str) else where or ():
        name, equals, value = str(text).partition("=")
        if not equals or not name.strip() or name[-1] in "<>!":
            raise InputError(f"Write --where {text} as NAME=VALUE, such as orientation=90.")
        chosen.setdefault(name.strip(), []).append(value.strip())
    return chosen


def column_named(table: Table, name: str) -> str | None:
    """The table's own spelling of `name`, which may differ in case."""
    if name in table:
        return name
    return next((column for column in table if column.lower() == name.lower()), None)


def is_missing(column: NDArray[Any]) -> NDArray[np.bool_]:
    return column == "" if column.dtype == object else np.isnan(column)


def missing_column(like: NDArray[Any], length: int) -> NDArray[Any]:
    return np.full(length, "", object) if like.dtype == object else np.full(length, np.nan)


def padded_table(table: Table, n_rows: int) -> Table:
    return {
        name: np.append(column, missing_column(column, max(n_rows - len(column), 0)))
        for name, column in table.items()
    }


def codes(column: NDArray[Any]) -> Integers:
    """A number from 0 for each distinct value."""
    import pandas as pd

    return pd.factorize(column, use_na_sentinel=False)[0]


def combined(columns: list[NDArray[Any]]) -> Integers:
    """A number for each distinct combination of values."""
    key = columns[0]
    for column in columns[1:]:
        key = codes(key) * len(column) + codes(column)
    return key


def varies(column: NDArray[Any], trials: Integers) -> bool:
    """Whether any trial has two values in this column."""
    present = ~is_missing(column)
    trial_codes, values = codes(trials[present]), codes(column[present])
    one_value = np.zeros(len(values), np.int64)
    one_value[trial_codes] = values
    return bool(np.any(one_value[trial_codes] != values))


def distinct(column: NDArray[Any]) -> list[Any]:
    """The values of a column, sorted, without the missing one; whole numbers as ints."""
    present = column[~is_missing(column)]
    if column.dtype == object:
        return sorted(set(present))
    return [int(value) if value % 1 == 0 else value for value in np.unique(present).tolist()]


def grouped_rows(column: NDArray[Any]) -> dict[Any, Integers]:
    """The rows of each value, from the least. Rows without one are left out."""
    rows, values = np.flatnonzero(~is_missing(column)), distinct(column)
    ranks = np.searchsorted(np.array(values, column.dtype), column[rows])
    return {values[rank]: rows[members] for rank, members in rows_by_value(ranks)}


def matching_rows(table: Table, where: Where, path: PathLike, strict: bool) -> Integers:
    """The rows that have, in each named column, one of its wanted values.

    `strict` refuses a value that no trial has, and a combination that leaves none.
    """
    keep = np.ones(len(table["trial_index"]), bool)
    for asked, values in where.items():
        column = table[require_column(table, asked, path)]
        matching = {value: _equal(column, value) for value in values}
        absent = [value for value in values if not matching[value].any()]
        if strict and absent:
            raise InputError(
                f"No trial of {path} has {asked}={absent[0]}. Choose from: "
                f"{listing(map(shown, distinct(column)))}."
            )
        keep &= np.any(list(matching.values()), axis=0)
    if strict and where and not keep.any():
        raise InputError(f"No trial of {path} meets every --where. Leave one out.")
    return np.flatnonzero(keep)


def require_column(table: Table, name: str, path: PathLike) -> str:
    found = column_named(table, name)
    if found is None:
        raise unknown("column", name, table, f"the trials or events of {path}")
    return found


def note_missing(table: Table, names: Iterable[str], path: PathLike) -> None:
    for name in names:
        if n_missing := np.count_nonzero(is_missing(table[name])):
            note(
                f"{n_missing:,} trials of {path} have no {name}, and belong to none of its "
                "values. A silent trial has none unless a row lists it, with an empty time; "
                "--n-trials N gives a condition its silent trials."
            )


def shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def likely_conditions(table: Table) -> list[str]:
    """The columns that vary, and are named like a condition or repeat a few values."""
    likely = []
    for name, column in table.items():
        role = _names.role(name)
        if role in ("trial", "node") or _names.is_timing(name) or _names.is_count(name):
            continue
        n_values = len(distinct(column))
        if n_values > 1 and (role == "condition" or 2 * n_values <= len(column)):
            likely.append(name)
    return likely


def note_pooled(table: Table, groups: list[Integers], names: list[str], path: PathLike) -> None:
    """Name the conditions that differ within a group of trials that is about to be pooled."""
    mixed = [name for name in names if any(len(distinct(table[name][rows])) > 1 for rows in groups)]
    values = {name: distinct(table[name][np.concatenate(groups)]) for name in mixed}
    if mixed:
        parts = [f"{name} ({listing(map(shown, values[name]), 6)})" for name in mixed]
        note(
            f"the trials of {path} differ in {listing(parts, 8)}, and are pooled. Choose "
            f"with --where {mixed[0]}={shown(values[mixed[0]][0])}, or compare with "
            f"`tcsync analyze --by {mixed[0]}`."
        )


def _equal(column: NDArray[Any], value: str) -> NDArray[np.bool_]:
    if value.lower() in ("", "nan", "n/a"):
        return is_missing(column)
    if column.dtype == object:
        exact = column == value
        if exact.any():
            return exact
        # Such as True for true, or 90 for the 90.0 of a column that also holds "blank".
        same = [text for text in distinct(column) if _plain(text) == _plain(value)]
        return np.isin(column, np.array(same, object))
    number = _plain(value)
    if isinstance(number, str):
        return np.zeros(len(column), bool)
    exact = column == number
    if exact.any():
        return exact
    printed = [other for other in distinct(column) if float(shown(other)) == number]
    return np.isin(column, printed)


def _plain(text: str) -> float | str:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text.lower()
    return number if math.isfinite(number) else text.lower()
