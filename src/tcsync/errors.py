"""The errors that a user can mend. The command line prints them without a traceback."""

import difflib
from collections.abc import Iterable


class TcsyncError(Exception):
    """Something that the user can put right; the message names the cause and the mend."""


class InputError(TcsyncError, ValueError):
    """A setting, netParams entry, argument or file that cannot be used."""


def unknown(kind: str, name: object, allowed: Iterable[object], where: str = "") -> InputError:
    """The error for a name that is not among `allowed`, suggesting the nearest one."""
    names = [str(candidate) for candidate in allowed]
    by_lower = {candidate.lower(): candidate for candidate in names}
    near = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    place = f" in {where}" if where else ""
    if near:
        hint = f"Did you mean {by_lower[near[0]]!r}?"
    elif names:
        hint = f"Choose from: {listing(names)}."
    else:
        hint = "None is defined."
    return InputError(f"Unknown {kind} {name!r}{place}. {hint}")


def listing(names: Iterable[object], most: int = 40) -> str:
    """Names for a message, cut short after `most`."""
    shown = [str(name) for name in names]
    return ", ".join(shown if len(shown) <= most else [*shown[:most], "..."])


def check_limit(subject: str, amount: float, limit: int, things: str, mend: str) -> None:
    """Refuse an amount that is past a stated limit. `subject` ends with its verb."""
    if amount > limit:
        raise InputError(f"{subject} {amount:,.0f} {things}, past the limit of {limit:,}. {mend}")
