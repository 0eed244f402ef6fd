"""Which of a file's units or event tables are meant."""

from tcsync._files import PathLike
from tcsync.errors import InputError, listing, unknown
from tcsync.spikefiles._contents import Contents, Entry, Loaded, Spikes
from tcsync.spikefiles._request import MissingOption, Request, note

_NOT_CELLS = ("noise", "unsorted")


def units_to_analyse(request: Request, contents: Contents) -> list[Entry[Spikes]]:
    """The units with the labels asked for; by default, all that seem to be cells."""
    units = contents.units
    if not units:
        raise InputError(f"{request.path} holds no spikes. Give a file with sorted units.")
    if isinstance(request.events, str):
        as_events = matches(units, request.events)
        units = [unit for unit in units if unit not in as_events] or units
    if (labels := request.labels) is None:
        cells = [unit for unit in units if unit.likely and unit.label.lower() not in _NOT_CELLS]
        return cells or units
    labelled = [unit for unit in units if unit.label.lower() in labels]
    if not labelled:
        present = sorted({unit.label for unit in units if unit.label})
        mend = f"Choose from: {listing(present)}." if present else "Leave out --unit-labels."
        raise InputError(f"No unit of {request.path} is labelled {' or '.join(labels)}. {mend}")
    return labelled


def chosen_unit(
    request: Request, contents: Contents, name: str | None
) -> tuple[Entry[Spikes], int | None]:
    """The one unit to read, and the node to take from it, if any."""
    path, node = request.path, request.node
    name = request.population if name is None else str(name)
    if name is None and node is not None and len(contents.units) > 1:
        found = matches(contents.units, str(node))
        if len(found) == 1 and found[0].load().ids is None:  # a cluster's id serves as a node's
            name, node = str(node), None
    if name is None:
        return _only_unit(request, contents), node
    if [unit.name for unit in contents.units] == [""]:
        raise InputError(f"{path} has no column of populations. Leave out --population.")
    unit = named(contents.units, name, "population", path)
    if (labels := request.labels) is not None and unit.label.lower() not in labels:
        raise InputError(
            f"The unit {name} of {path} is labelled {unit.label or 'nothing'}, not "
            f"{' or '.join(labels)}. Choose another, or leave out --unit-labels."
        )
    if unit.label.lower() in (*_NOT_CELLS, "mua") and labels is None:
        note(f"the unit {name} of {path} is labelled {unit.label}.")
    return unit, node


def _only_unit(request: Request, contents: Contents) -> Entry[Spikes]:
    units = units_to_analyse(request, contents)
    if len(units) > 1:
        best = max(units, key=lambda unit: unit.label.lower() == "good")
        raise MissingOption(
            f"{request.path} holds {len(units)} populations: "
            f"{listing(unit.name for unit in units)}. Choose one with --population NAME, "
            "or take all with `tcsync analyze --all-units`.",
            population=best.name,
        )
    if len(contents.units) > 1:
        note(f"read {units[0].name} of {request.path}; --population chooses another.")
    return units[0]


def matches(entries: list[Entry[Loaded]], name: str) -> list[Entry[Loaded]]:
    """The entries with this name or alias; failing that, with it in another case."""
    exact = [entry for entry in entries if name in (entry.name, *entry.aliases)]
    return exact or [entry for entry in entries if name.lower() == entry.name.lower()]


def named(entries: list[Entry[Loaded]], name: str, kind: str, path: PathLike) -> Entry[Loaded]:
    """The one entry that is called `name`."""
    found = matches(entries, name)
    if not found:
        raise unknown(kind, name, [entry.name for entry in entries if entry.name], str(path))
    if len({entry.name for entry in found}) < len(found):
        raise InputError(f"{path} has several {kind}s called {name}. Give each its own name or id.")
    if len(found) > 1:
        meanings = [f"{e.name} ({e.other_name})" if e.other_name else e.name for e in found]
        raise MissingOption(
            f"{name!r} is ambiguous in {path}: it could mean {listing(meanings)}. "
            f"Give one of these in full, such as {found[0].name}."
        )
    return found[0]
