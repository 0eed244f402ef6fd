"""Telling whether two models give the same spikes, without running them."""

import ast
import functools
import hashlib
import json
import sys
from pathlib import Path

from tcsync._versions import code_name, package_versions
from tcsync.cells import compartments
from tcsync.netparams.files import OUR_NETPARAMS
from tcsync.netparams.network import Circuit
from tcsync.trials import Trials

_PACKAGES_THAT_DECIDE_SPIKES = ("tcsync.inputs", "tcsync.netparams", "tcsync.engines")


def fingerprint(circuit: Circuit) -> str:
    """A checksum of all that decides the spikes of any one trial.

    It leaves out the numbers of trials and sets, the window and the engine.
    """
    cfg = circuit.cfg
    played = {
        name: hashlib.sha256(spikes.times.tobytes() + spikes.starts.tobytes()).hexdigest()
        for name, sources in circuit.sources.items()
        if isinstance(spikes := sources.spikes, Trials)
    }
    played |= {name: str(about.get("spikes_sha256")) for name, about in circuit.inputs.items()}
    # An input counts by its spikes, so a file may be moved or renamed.
    populations = dict(circuit.params["popParams"])
    for name, stimulus in circuit.stimuli.items():
        if stimulus.bank is not None:
            entry = populations[name]["stimulus"] | {"source": stimulus.bank.duration}
            populations[name] = populations[name] | {"stimulus": entry}
    params = circuit.params | {"popParams": populations}
    content = (params, cfg.seed, cfg.dt, cfg.duration, sorted(cfg.hParams.items()), played)
    text = json.dumps((content, circuit.used_mod_sources, _code_name()))
    return hashlib.sha256(text.encode()).hexdigest()


@functools.cache
def _code_name() -> str:
    return code_name(code_checksum(), package_versions())


def code_checksum() -> str:
    """In a checkout, people edit the code that draws the inputs as freely as the dicts."""
    paths = [Path(compartments.__file__)]
    for package in _PACKAGES_THAT_DECIDE_SPIKES:
        paths += sorted(Path(sys.modules[package].__path__[0]).rglob("*.py"))
    # Like the cell rules, netParams.py acts through the netParams.
    trees = [ast.parse(path.read_bytes()) for path in paths if path != OUR_NETPARAMS]
    return hashlib.sha256(_outline(trees).encode()).hexdigest()


def _outline(node: object) -> str:
    """Code without its comments and layout. Unlike `ast.dump`, it is the same in every Python."""
    if isinstance(node, list):
        return f"[{','.join(map(_outline, node))}]"
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.JoinedStr):  # Python 3.12 pads f-strings with empty texts
        return f"f{_outline([part for part in node.values if _outline(part) != repr('')])}"
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = (f"{name}={_outline(value)}" for name, value in ast.iter_fields(node) if value)
    return f"{type(node).__name__}({','.join(fields)})"
