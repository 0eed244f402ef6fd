"""`tcsync inspect`: what a recording holds, and a command that reads it."""

import json
from typing import Any

from tcsync.cli._options import AsJson
from tcsync.cli._reading import Reading, SpikeSource, printable, with_reading_options

_MOST_UNITS = 40
_MOST_VALUES = 12


@with_reading_options
def inspect(
    reading: Reading,
    source: SpikeSource,
    as_json: AsJson = False,
) -> None:
    """List a file's units, trials, conditions and time unit, and print a command that reads it."""
    from tcsync._files import jsonable

    found = reading.inspect(source)
    if as_json:
        print(json.dumps(jsonable(found)))
        return
    for line in [f"{source}: {found['format']}", *_contents(found), *_how_to_read(found)]:
        print(printable(line))


def _contents(found: dict[str, Any]) -> list[str]:
    rate = f" at {found['sample_rate_hz']:g} Hz" if found["sample_rate_hz"] else ""
    lines = [f"Time unit: {found['time_unit'] or 'not stated'}{rate}"]
    lines.append(f"Units: {len(found['units'])}")
    for unit in found["units"][:_MOST_UNITS]:
        name = unit["name"] or "(unnamed)"
        name += f" ({unit['other_name']})" if unit["other_name"] else ""
        count = "?" if unit["n_spikes"] is None else f"{unit['n_spikes']:,}"
        lines.append(f"  {name:<24} {count:>10} spikes  {unit['label']}".rstrip())
    if len(found["units"]) > _MOST_UNITS:
        lines.append(f"  and {len(found['units']) - _MOST_UNITS:,} more, which --json lists")
    if found["event_tables"]:
        lines.append("Events:")
    for table in found["event_tables"]:
        count = "" if table["n_events"] is None else f"{table['n_events']:>10,} events"
        lines.append(f"  {table['name']:<24} {count}".rstrip())
    if found["n_trials"] is not None:
        length = f" of {found['duration_ms']:g} ms" if found["duration_ms"] else ""
        lines.append(f"Trials: {found['n_trials']:,}{length}")
        lines.append(
            "Conditions (trials of each value):" if found["conditions"] else "Conditions: none"
        )
    for name, counts in found["conditions"].items():
        values = [f"{value} ({count})" for value, count in counts.items()]
        shown = values if len(values) <= _MOST_VALUES else [*values[:_MOST_VALUES], "..."]
        lines.append(f"  {name}: {', '.join(shown)}")
    return lines


def _how_to_read(found: dict[str, Any]) -> list[str]:
    lines = [f"Note: {text}" for text in found["notes"]]
    lines += [f"Check {option}, a guess: {why}" for option, why in found["guesses"].items()]
    if found["problem"]:
        return [*lines, found["problem"]]
    if "--n-trials" in found["guesses"]:
        lines.append("To cut it into trials, give --events FILE or --period MS for --n-trials 1.")
    if "--population" in found["guesses"]:
        lines.append("To measure every unit, give --all-units for --population.")
    return [*lines, "Read it with:", f"  {found['command']}"]
