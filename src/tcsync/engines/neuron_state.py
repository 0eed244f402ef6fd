"""Keeping one simulation on NEURON from reaching the next.

NEURON holds one set of global variables for the whole process, and `finitialize` resets only
what a mod file's INITIAL block asks it to.
"""

import contextlib
import functools
import math
import re
from collections.abc import Iterator

from tcsync._simulator import hoc
from tcsync.cells.mechanisms import (
    describe,
    mechanism_kinds,
    mod_sources,
    variables_of,
    without_comments,
)

# Inside and outside, mM. NEURON gives any other ion 1 mM on both sides.
_CONCENTRATIONS = {"na": (10.0, 140.0), "k": (54.4, 2.5), "ca": (5e-5, 2.0)}
_CLEAN_BUILT_INS = ("pas", "hh", "ExpSyn", "Exp2Syn", "AlphaSynapse", "IClamp", "IntFire1")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_OLD_GENERATORS = r"\b(?:scop_random|normrand|exprand|poisrand)\s*\("


@functools.cache
def declared_globals(name: str) -> dict[str, float]:
    """The global parameters of a mechanism, or of an ion such as `ca_ion`, as NEURON starts them.

    Returns:
        Each default by its name in hoc, such as `{"cai0_ca_ion": 5e-5, "cao0_ca_ion": 2.0}`.
    """
    source = without_comments(describe(name).source)
    if name.endswith("_ion") and not source:
        ion = name.removesuffix("_ion")
        inside, outside = _CONCENTRATIONS.get(ion, (1.0, 1.0))
        return {f"{ion}i0_{name}": inside, f"{ion}o0_{name}": outside}
    declared = {f"usetable_{name}": 1.0}
    declarations = re.sub(r"\(.*?\)|<.*?>", " ", _blocks(source, "PARAMETER"))  # units, limits
    for parameter, value in re.findall(rf"([A-Za-z_]\w*)\s*(?:=\s*({_NUMBER}))?", declarations):
        declared[f"{parameter}_{name}"] = float(value or 0)
    return {key: declared[key] for key in variables_of(name, "GLOBAL") if key in declared}


def _defaults() -> dict[str, float]:
    defaults: dict[str, float] = {"secondorder": 0}  # NEURON takes only an int
    for name in mechanism_kinds():
        defaults |= declared_globals(name)
    return defaults


def altered_globals() -> dict[str, float]:
    """The default of each global variable that has another value in this process just now."""
    # NEURON's compiler of mod files may round a default to six digits.
    return {
        name: default
        for name, default in _defaults().items()
        if not math.isclose(getattr(hoc(), name), default, rel_tol=1e-5)
    }


@contextlib.contextmanager
def default_globals(*also_restore: str) -> Iterator[None]:
    """Put NEURON's global parameters at their defaults, and afterwards back as they were.

    Args:
        *also_restore: Further hoc variables to put back afterwards.
    """
    h = hoc()
    before = {name: getattr(h, name) for name in (*_defaults(), *also_restore) if hasattr(h, name)}
    streams = h.Random()
    streams_index = streams.Random123_globalindex()  # it is part of the key of every stream
    try:
        streams.Random123_globalindex(0)
        for name, default in altered_globals().items():
            setattr(h, name, default)
        yield
    finally:
        streams.Random123_globalindex(streams_index)
        for name, value in before.items():
            setattr(h, name, value)


@functools.cache
def starts_afresh(name: str) -> bool:
    """Whether `finitialize` is known to reset all of a mechanism: ours, and a few of NEURON's."""
    source = describe(name).source
    is_ion_or_cable = not source
    is_ours = name == "VecStim" or source == mod_sources().get(name)
    return is_ion_or_cable or is_ours or name in _CLEAN_BUILT_INS


def random_variables(name: str) -> list[str]:
    """The names that a mechanism declares as RANDOM."""
    declarations = _blocks(without_comments(describe(name).source), "NEURON")
    lists = re.findall(r"\bRANDOM\s+(\w+(?:\s*,\s*\w+)*)", declarations)
    return re.findall(r"\w+", " ".join(lists))


def uses_old_generator(name: str) -> bool:
    """Whether a mechanism draws from the one stream that `normrand` and its like all share."""
    return bool(re.search(_OLD_GENERATORS, without_comments(describe(name).source)))


def carries_over(name: str) -> bool:
    """Whether the text of a mechanism shows that one trial would change the next.

    Release 0.1 let that happen, so this picks out its stored trials that are wrong. No
    simulation relies on it.
    """
    if starts_afresh(name):
        return False
    mechanism = describe(name)
    code = without_comments(mechanism.source)
    if uses_old_generator(name) or (random_variables(name) and "random_setids" not in code):
        return True
    initial, receive = _blocks(code, "INITIAL"), _blocks(code, "NET_RECEIVE")
    if any(re.search(rf"\bi{ion}\b", initial) for ion in mechanism.ions):
        return True  # the last current of the trial before
    reset = _assigned(initial) | set(re.findall(r"\w+", _blocks(code, "STATE")))
    local_lists = re.findall(r"\b(?:LOCAL|FUNCTION)\s+(\w+(?:\s*,\s*\w+)*)", code)
    reset |= {"v", *re.findall(r"\w+", " ".join(local_lists))}
    if "INITIAL" not in receive:
        reset |= set(mechanism.event_arguments[1:])  # NEURON zeroes all but the weight
    accumulated = set(re.findall(r"\b(\w+)\s*=\s*\1\b", code))
    return bool((_assigned(receive) | accumulated) - reset)


def _assigned(code: str) -> set[str]:
    return set(re.findall(r"\b(\w+)\s*(?:\[[^]]*\]\s*)?=(?!=)", code))


def _blocks(code: str, keyword: str) -> str:
    """The contents of every block that opens with `keyword`, joined."""
    contents = []
    for opening in re.finditer(rf"\b{keyword}\b[^{{}}]*\{{", code):
        depth = 1
        for brace in re.compile("[{}]").finditer(code, opening.end()):
            depth += 1 if brace[0] == "{" else -1
            if depth == 0:
                contents.append(code[opening.end() : brace.start()])
                break
    return "\n".join(contents)
