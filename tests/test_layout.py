"""Imports point only down the layers of docs/architecture.md."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
SPIKE_FILES = ("sonata._hdf5", "sonata.spikes", "sonata.reports")
LAYERS = [
    ("errors", "trials", "_files", "_memory", "_progress", "_simulator", "_versions", *SPIKE_FILES),
    ("spikefiles", "data"),
    ("analysis",),
    ("cfg",),
    ("cells",),
    ("inputs",),
    ("netparams",),
    ("engines", "sonata"),
    ("result", "model"),
    ("experiments",),
    ("cli", "__main__"),
]
RANKS = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def part_of(module):
    return module if module in SPIKE_FILES else module.split(".")[0]


def imports():
    """(importer, imported) for every import of the package, without the leading `tcsync.`."""
    for base, pattern in [(ROOT / "src" / "tcsync", "**/*.py")] + [
        (ROOT, f"{name}/*.py") for name in ("analysis", "cells", "cfg", "inputs", "netparams")
    ]:
        for path in base.glob(pattern):
            module = ".".join(path.relative_to(base).with_suffix("").parts)
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "tcsync":
                    for alias in node.names:
                        package = node.module in ("tcsync", "tcsync.sonata")
                        target = f"{node.module}.{alias.name}" if package else node.module
                        yield module, target.removeprefix("tcsync.")


def test_no_import_runs_against_the_layers():
    found = [(part_of(a), part_of(b), a) for a, b in imports() if a != "__init__"]
    assert len(found) > 100
    assert [(module, b) for a, b, module in found if RANKS[a] < RANKS[b]] == []


def test_the_model_and_the_analysis_know_nothing_of_each_other():
    pairs = {(part_of(a), part_of(b)) for a, b in imports()}
    model = ("cfg", "cells", "inputs", "netparams", "engines")
    assert not pairs & {("analysis", "_simulator"), *((name, "analysis") for name in model)}
