"""Node and edge populations as tables: a row for each, with the attributes of its type."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tcsync.errors import InputError, unknown
from tcsync.formats import hdf5
from tcsync.formats.text import read_text
from tcsync.sonata._config import Config, as_object, path_in

MAX_ROWS = 1_000_000  # of one population


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    where: str  # for messages
    rows: pd.DataFrame
    components: Config
    ends: tuple[str, ...]  # for edges, the source and target populations

    def given(self, *names: str) -> pd.Series:
        """The first of these attributes that each row has; NaN where it has none."""
        values = pd.Series(np.nan, self.rows.index, object)
        for name in reversed(names):
            if name in self.rows:
                values = self.rows[name].astype(object).where(self.rows[name].notna(), values)
        return values

    def numbers(
        self,
        *names: str,
        needed: Any = True,
        low: float = 0,
        high: float = np.inf,
        whole: bool = False,
    ) -> NDArray[np.float64]:
        """An attribute within bounds. It is NaN where absent, which `needed` rows may not be."""
        given = self.given(*names)
        values = pd.to_numeric(given, errors="coerce").to_numpy(float)
        absent = given.isna().to_numpy()
        if (absent & needed).any():
            raise InputError(f"{self.where} needs {names[0]} in every row.")
        valid = np.isfinite(values) & (values >= low) & (values <= high)
        if whole:
            valid &= values == np.floor(values)
        if not (valid | absent).all():
            row = int((valid | absent).argmin())
            wanted = "a whole number" if whole else "a finite number"
            if high < np.inf:
                wanted += f" from {low:g} to {high:.10g}"
            elif low > -np.inf:
                wanted += f" of at least {low:g}"
            raise InputError(
                f"{self.where}: {names[0]} is {given.iloc[row]} in row {row}. Make it {wanted}."
            )
        return values

    def component(self, folder: str, name: Any) -> Path:
        return path_in(self.components, folder, "components of the circuit config") / str(name)


def read_tables(config: Config, kind: str) -> list[Table]:
    """Every population of `kind`, node or edge, in the order in which BioNet loads them."""
    tables = []
    entries = config["networks"].get(f"{kind}s", [])
    if not isinstance(entries, list):
        raise InputError(f"networks.{kind}s must be a list, in brackets.")
    for entry in entries:
        where = f"each entry of networks.{kind}s"
        if not as_object(entry, where).get("enabled", True):
            continue
        path = path_in(entry, f"{kind}s_file", where)
        types = _read_types(path_in(entry, f"{kind}_types_file", where), kind)
        listed = as_object(entry.get("populations", {}), f"populations of {path.name}")
        with hdf5.reading(path) as file:
            root = file.get(f"{kind}s")
            if not isinstance(root, h5py.Group):
                raise InputError(f"{path} has no /{kind}s group. Give a SONATA {kind}s file.")
            if missing := sorted(listed.keys() - set(root)):
                raise unknown("population", missing[0], root, str(path))
            for name in (name for name in root if not listed or name in listed):
                where = f"The {kind} population {name!r} of {path.name}"
                rows = _read_rows(root[name], kind, types, where)
                ends = [root[name][key] for key in rows if key.endswith("_node_id")][:2]
                names = tuple(hdf5.text(end, "node_population") for end in ends)
                components = config.get("components", {}) | as_object(listed.get(name, {}), where)
                tables.append(Table(name, where, rows, components, names))
    return tables


def _read_types(path: Path, kind: str) -> pd.DataFrame:
    text, key = read_text(path).strip(), f"{kind}_type_id"
    header = text.partition("\n")[0]
    separator = next((mark for mark in "\t;," if mark in header), r"\s+")
    try:
        types = pd.read_csv(
            io.StringIO(text), sep=separator, na_values=["NONE"], skipinitialspace=True
        )
    except ValueError as error:
        raise InputError(f"{path} is not a table of {kind} types: {error}") from None
    types = types.rename(columns=str.strip).dropna(how="all")
    types = types if key in types else types.rename(columns=str.lower)
    types = types.map(lambda value: value.strip() if isinstance(value, str) else value)
    if key not in types or not pd.api.types.is_integer_dtype(types.index):
        raise InputError(f"{path} needs a header with {key}, and a value under each heading.")
    return types


def _read_rows(population: h5py.Group, kind: str, types: pd.DataFrame, where: str) -> pd.DataFrame:
    type_key, group_key, index_key = (f"{kind}_{k}" for k in ("type_id", "group_id", "group_index"))
    count = len(hdf5.numeric(population, type_key))
    if count > MAX_ROWS:
        raise InputError(f"{where} has {count:,} rows, past the limit of {MAX_ROWS:,}.")
    ids = ["node_id"] if kind == "node" else ["source_node_id", "target_node_id"]
    implied = {"node_id": np.arange(count), index_key: np.arange(count), group_key: np.zeros(count)}
    columns = {}
    for key in (*ids, type_key, group_key, index_key):
        absent = key in implied and key not in population
        values = implied[key] if absent else hdf5.numeric(population, key)
        if len(values) != count:
            raise InputError(f"{where} has {len(values)} of {key} but {count} of {type_key}.")
        columns[key] = values[()].astype(np.int64)
    if "population" in types:
        types = types[types["population"].isin([population.name.rpartition("/")[2], np.nan])]
    types = types.set_index(type_key)
    for type_id in np.unique(columns[type_key]):
        if (found := (types.index == type_id).sum()) != 1:
            raise InputError(f"{where}: {type_key} {type_id} needs one row of types, not {found}.")
    types = types[types.index.isin(columns[type_key])]
    attributes = {key: types[key].loc[columns[type_key]].to_numpy(object, True) for key in types}
    for group_id in np.unique(columns[group_key]):
        members = columns[group_key] == group_id
        places, group = columns[index_key][members], population.get(str(group_id), {})
        for key, item in group.items():
            if key == "dynamics_params" and isinstance(item, h5py.Group) and len(item):
                raise InputError(
                    f"{where} has dynamics_params for single {kind}s, which tcsync does not "
                    f"support. Give each set of values a {kind} type and a JSON file."
                )
            if not isinstance(item, h5py.Dataset) or item.ndim != 1:
                continue
            if not 0 <= places.min() <= places.max() < len(item) <= 10 * MAX_ROWS:
                raise InputError(
                    f"{where}: {index_key} runs from {places.min()} to {places.max()}, but {key} "
                    f"has {len(item)} values. Renumber {index_key} after removing rows."
                )
            values = _values(item)[places]
            if f"@library/{key}" in group:
                values = _values(group[f"@library/{key}"])[values]
            attributes.setdefault(key, np.full(count, None))[members] = values
    return pd.DataFrame(columns | {k: v for k, v in attributes.items() if k not in columns})


def _values(dataset: h5py.Dataset) -> NDArray[Any]:
    is_text = h5py.check_string_dtype(dataset.dtype)
    return dataset.asstr(errors="replace")[()] if is_text else dataset[()]
