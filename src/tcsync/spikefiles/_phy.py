"""Kilosort's and Phy's output folders."""

import csv
import io
import re
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from tcsync.errors import InputError
from tcsync.formats.spikes import check_size
from tcsync.formats.text import read_text
from tcsync.spikefiles._arrays import is_vector
from tcsync.spikefiles._contents import Contents, Spikes
from tcsync.spikefiles._numpy import mapped_array
from tcsync.spikefiles._request import Request, damage_reported, note

_CLUSTER_FILES = ("spike_clusters.npy", "spike_templates.npy")  # the second until Phy has saved
#: Later files overrule earlier ones: Kilosort's own labels first, and the curator's last.
_LABEL_FILES = (
    "cluster_KSLabel.tsv",
    "cluster_groups.csv",
    "cluster_info.tsv",
    "cluster_group.tsv",
)
_SAMPLE_RATE = re.compile(r"^sample_rate\s*=\s*(?:float\(|int\()?([\d_.eE+]+)\)?\s*(?:#.*)?$", re.M)


def folder_of(path: Path) -> Path | None:
    """The sorter's folder that `path` is, or is a main file of."""
    if path.name in ("spike_times.npy", "params.py") and path.is_file():
        has_clusters = any((path.parent / name).is_file() for name in _CLUSTER_FILES)
        return folder_of(path.parent) if has_clusters else None
    return path if (path / "spike_times.npy").is_file() else None


def read_phy(request: Request, folder: Path) -> Contents:
    request.allow_only("a Kilosort or Phy folder")
    cluster_files = [folder / name for name in _CLUSTER_FILES if (folder / name).is_file()]
    if not cluster_files:
        raise InputError(f"{folder} has no spike_clusters.npy. Copy the sorter's whole folder.")
    times, clusters = _vector(folder / "spike_times.npy"), _vector(cluster_files[0])
    if len(times) != len(clusters):
        raise InputError(
            f"{folder} has {len(times):,} spike times and {len(clusters):,} cluster ids. "
            "Copy both files again, from one sorting."
        )
    if not np.isfinite(times).all() or not np.isfinite(clusters).all():
        raise InputError(f"{folder} has a spike whose time or cluster is NaN. Sort it again.")
    fractions = times.dtype.kind == "f" and np.any(times[:100_000] % 1)
    spikes, labels = Spikes(times, time_unit=None if fractions else "samples"), _labels(folder)
    units = spikes.split(clusters, lambda cluster: f"{cluster:.0f}", folder)
    units = [replace(unit, label=labels.get(unit.name, "")) for unit in units]
    stated = _sample_rate(folder / "params.py")
    if stated and request.sample_rate and stated != request.sample_rate:
        note(f"took --sample-rate, and not the {stated:g} Hz in {folder / 'params.py'}.")
    return Contents("Kilosort or Phy", units, sample_rate=stated)


def _vector(path: Path) -> np.ndarray:
    array = mapped_array(path)
    check_size(path, array.size)
    if array.dtype.kind not in "iuf" or not is_vector(array.shape):
        raise InputError(f"{path} must be one column of numbers; it has the shape {array.shape}.")
    return np.asarray(array).reshape(-1)


def _sample_rate(params: Path) -> float | None:
    """params.py is a program, so it is searched and never run."""
    found = _SAMPLE_RATE.findall(read_text(params)) if params.is_file() else []
    try:
        rate = float(found[-1])
    except (IndexError, ValueError):
        return None
    return rate if 0 < rate < np.inf else None


def _labels(folder: Path) -> dict[str, str]:
    labels: dict[str, str] = {}
    for path in [folder / name for name in _LABEL_FILES if (folder / name).is_file()]:
        text = read_text(path).strip("\n")
        separator = "\t" if "\t" in text else ";" if ";" in text else ","
        with damage_reported(path, "a table of labels"):
            rows = list(csv.DictReader(io.StringIO(text), delimiter=separator, restval=""))
        if rows and not rows[0].keys() & {"cluster_id", "id"}:
            raise InputError(f"{path} has no column cluster_id. Save it again from Phy.")
        for row, column in product(rows, ("KSLabel", "group")):
            if (label := row.get(column, "").strip()) not in ("", "unsorted"):
                labels[row.get("cluster_id", row.get("id", "")).strip()] = label
    return labels
