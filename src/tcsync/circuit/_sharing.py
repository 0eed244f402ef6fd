"""What rules have in common: pools of sites, and the background that reaches several cells."""

from typing import Any

import numpy as np

from tcsync.circuit._dialect import Rule
from tcsync.circuit._members import Populations, Remarks
from tcsync.circuit.checks import number
from tcsync.circuit.connections import PAIRINGS, Connection
from tcsync.errors import InputError
from tcsync.inputs.background import Poisson


def check_pools(rules: list[Rule], remarks: Remarks) -> None:
    """Share out each pool, refuse one whose rules disagree, and name rules with their own sites."""
    pools: dict[tuple[str, str], list[Connection]] = {}
    drawing: dict[str, list[Connection]] = {}
    for made in (connection for rule in rules for connection in rule.connections):
        if made.placement is None or not (made.placement.sites or made.placement.rule == "each"):
            continue
        pool = pools.setdefault((made.placement.pool or f"/{made.name}", made.post.name), [])
        pool.append(made)
        if (first := pool[0]) is made:
            drawing.setdefault(made.post.name, []).append(made)
        elif first.placement != made.placement or not np.array_equal(first.sections, made.sections):
            raise InputError(
                f"{first.where} and {made.where} share the pool {made.placement.pool}, so they "
                "need the same placement and sec."
            )
    for pool in pools.values():
        sizes = [made.pre.size for made in pool]
        for place, made in enumerate(pool):
            made.turn = sum(sizes[:place]), max(sum(sizes), 1)
    for post, several in drawing.items():
        if len(several) > 1 and not all(made.placement and made.placement.pool for made in several):
            names = ", ".join(made.name for made in several[:3]) + ", ..." * (len(several) > 3)
            remarks.notes.append(
                f"Note: {len(several)} rules ({names}) each draw their own sites on {post}. For "
                "one set of sites, add the same 'pool': NAME to each placement."
            )


def read_private(value: Any, pres: list[str], populations: Populations, where: str) -> float | None:
    """The share of a rule's sources that each cell has for itself; None if it does not say."""
    if value is None:
        return None
    if not isinstance(value, int | float):
        raise InputError(f"{where} must be True, False or a share from 0 to 1; got {value!r}.")
    for name in pres:
        if value and not _is_random(populations[name]):
            raise InputError(
                f"{where} needs sources that all have one `rate` and some `noise`, unlike {name}."
            )
    return float(number(value, where, 0, 1))


def note_shared_background(rules: list[Rule], populations: Populations, remarks: Remarks) -> None:
    """Say when every cell of a population hears all of the same random trains."""
    sharing = [
        rule
        for rule in rules
        if rule.private is None
        and not rule.entry.keys() & set(PAIRINGS)
        and all(_is_random(populations[name]) for name in rule.pres)
        and any(populations[name].size > 1 for name in rule.posts)
    ]
    if sharing:
        trains = sum(populations[name].size for name in {n for rule in sharing for n in rule.pres})
        mend = " ".join(f"connParams.{rule.label}.private=true" for rule in sharing)
        remarks.notes.append(
            f"Note: several cells get the same {trains:,} random trains, which correlates them. To "
            f"give each its own, set {mend} (or a share, such as 0.8; false keeps them shared)."
        )


def _is_random(population: Any) -> bool:
    spikes = getattr(population, "spikes", None)
    return isinstance(spikes, Poisson) and spikes.noise > 0
