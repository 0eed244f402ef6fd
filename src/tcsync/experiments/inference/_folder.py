"""The output folder, to which each call adds its cells."""

import dataclasses
import hashlib
import importlib.metadata
import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from tcsync._files import jsonable
from tcsync.analysis.figures import data_uri, save_figure
from tcsync.analysis.pages import render_page
from tcsync.analysis.tables import write_csv
from tcsync.engines.fingerprint import released_fingerprints
from tcsync.engines.notes import borrowed_values
from tcsync.engines.rest import measure_rest
from tcsync.experiments.inference import _prior, _statistics
from tcsync.experiments.inference._estimate import Estimate, Interval, Unknown
from tcsync.experiments.inference._estimator import Estimator, Spontaneous, Tables
from tcsync.experiments.inference._statistics import Summary
from tcsync.experiments.inference._thalamus import CONTROLLED
from tcsync.experiments.inference._window import checksum
from tcsync.experiments.runner import OutputFolder, engine_for
from tcsync.trials import Trials

_log = logging.getLogger(__name__)

Record = dict[str, Any]  # of one cell

MARKER, FORMAT, VERSION = "inference.json", "tcsync inference", 1
QUANTITIES = ("synchrony", "sources", "rf_jitter", "total_drive")
# The cells of release 0.1 lack these keys.
_OPTIONAL = {
    "total_drive": vars(Interval()),
    "unknowns": {},
    "strength_correlation": None,
    "borrowed_values": None,
}
_CELL_FOLDER = re.compile(r"[\w-]+", re.ASCII)


class Folder:
    """Every cell has its own assumptions, and a subfolder named by a checksum of them."""

    def __init__(self, path: Path, estimator: Estimator) -> None:
        self._folder = OutputFolder(path, MARKER, FORMAT, VERSION, _is_whole)
        self._estimator = estimator
        circuit = estimator.model.circuit()
        provenance = estimator.model.provenance(circuit)
        self._assumptions = _assumptions(estimator, provenance)
        self._borrowed_values = None
        if made_for := provenance["values_made_for"]:
            rest = measure_rest(circuit, engine_for(circuit)[0])
            self._borrowed_values = borrowed_values(estimator.model.settings, made_for, rest)
            _log.warning(f"Note: {self._borrowed_values['note']}")
        self._fingerprints = {self._assumptions["fingerprint"], *released_fingerprints(circuit)}
        self._added: dict[str, Record] = {}

    @contextmanager
    def opened(self, overwrite: bool) -> Iterator["Folder"]:
        """The report changes only if the block succeeds."""
        folder, cells = self._folder, list[Record]()

        def is_dropped(file: str) -> bool:
            return not file.startswith(tuple(f"cells/{cell['folder']}/" for cell in cells))

        with folder.opened():
            earlier = folder.record(overwrite)
            with folder.saving({"cells": cells}, replacing=is_dropped) as self._fresh:
                yield self
                cells += self._added.values()
                if earlier and not overwrite:
                    cells += [cell for cell in earlier["cells"] if not self._is_redone(cell)]
                self._write_report([_OPTIONAL | cell for cell in cells])

    def add(self, cell: Trials | Summary, spontaneous: Spontaneous | None) -> Estimate:
        """Estimate a cell, and write its figures and tables."""
        estimate, tables = self._estimator.estimate(cell, spontaneous)
        spikes = checksum(cell) if isinstance(cell, Trials) else dataclasses.asdict(cell)
        assumptions = self._assumptions | {
            "v1": jsonable(spikes),
            "fitted": self._estimator.fitted(cell),
        }
        if spontaneous:
            assumptions["spontaneous"] = spontaneous._asdict()
        digest = hashlib.sha256(json.dumps([cell.name, assumptions]).encode()).hexdigest()
        name = f"{_folder_name(cell.name)}-{digest[:8]}"
        _write_cell(self._fresh / "cells" / name, estimate, tables)
        self._added[name] = estimate.as_dict() | {
            "folder": name,
            "figures": list(estimate.drawings),
            "assumptions": assumptions,
            "borrowed_values": self._borrowed_values,
        }
        return estimate

    def _is_redone(self, old: Record) -> bool:
        """Whether this call estimated the same cell in the same way as an earlier one.

        Another release names the same model by another fingerprint, and has other settings.
        """
        for new in self._added.values():
            before, now = old["assumptions"], new["assumptions"]
            compared = (before.keys() | now.keys()) - {"fingerprint", "tcsync", "settings"}
            shared = before["settings"].keys() & now["settings"].keys()
            if (
                old["name"] == new["name"]
                and before["fingerprint"] in self._fingerprints
                and all(before.get(key) == now.get(key) for key in compared)
                and all(before["settings"][name] == now["settings"][name] for name in shared)
            ):
                return True
        return old["folder"] in self._added

    def _write_report(self, cells: list[Record]) -> None:
        rows = [
            {name: cell[name] for name in ("name", "folder", "verdict", "n_trials")}
            | {f"{name}_{end}": value for name in QUANTITIES for end, value in cell[name].items()}
            for cell in cells
        ]
        write_csv(self._fresh / "estimates.csv", pd.DataFrame(rows))
        shown = []
        for cell in cells:
            home = self._fresh if cell["folder"] in self._added else self._folder.path
            files = {n: home / "cells" / cell["folder"] / f"{n}.png" for n in cell["figures"]}
            images = {name: data_uri(path) for name, path in files.items() if path.is_file()}
            intervals = {name: Interval(**cell[name]) for name in QUANTITIES}
            unknowns = {name: Unknown(**values) for name, values in cell["unknowns"].items()}
            shown.append(cell | intervals | {"images": images, "unknowns": unknowns})
        labels = _statistics.LABELS | _prior.LABELS
        page = render_page("inference.html", __package__, cells=shown, labels=labels)
        (self._fresh / "report.html").write_text(page, encoding="utf-8", errors="replace")


def _is_whole(record: Record) -> bool:
    fields = {field.name for field in dataclasses.fields(Estimate)}
    return all(
        cell.keys() >= fields - _OPTIONAL.keys() | {"figures"}
        and cell["assumptions"].keys() >= {"settings", "fingerprint"}
        and _CELL_FOLDER.fullmatch(cell["folder"])
        for cell in record["cells"]
    )


def _folder_name(cell: str) -> str:
    """From "data/v1.csv:contrast=0.5", which names a file and what was picked from it."""
    file, _, picked = cell.partition(":")
    parts = (re.sub(r"[^A-Za-z0-9]+", "-", part)[:40] for part in (Path(file).stem, picked))
    return "-".join(part.strip("-") for part in parts).strip("-") or "cell"


def _write_cell(folder: Path, estimate: Estimate, tables: Tables) -> None:
    for name, draw in estimate.drawings.items():
        save_figure(draw(), folder / name)
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)


def _assumptions(estimator: Estimator, provenance: dict[str, Any]) -> dict[str, Any]:
    lgn, model = estimator.thalamus.lgn, estimator.model
    left_out = {*CONTROLLED, *(n for n in ("preset", "parameters") if not model.follows(n))}
    return jsonable(
        {
            "lgn": {
                "name": lgn.name,
                "synthetic": lgn.synthetic,
                "trials": len(lgn),
                "sha256": checksum(lgn),
            },
            "lgn_window_ms": estimator.thalamus.window,
            **estimator.assumptions(),
            "settings": {k: v for k, v in model.settings.items() if k not in left_out},
            **{name: provenance[name] for name in ("morphology", "edited", "fingerprint")},
            "tcsync": importlib.metadata.version("tcsync"),
        }
    )
