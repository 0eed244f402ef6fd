"""`tcsync fit`."""

import json
import math
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tcsync._files import jsonable
from tcsync.cli._model import Overwrite, model_from, parse_assignments
from tcsync.cli._options import AsJson, Workers, resumable
from tcsync.cli._reading import Reading, option, with_reading_options
from tcsync.errors import InputError
from tcsync.project import MODEL_FILES, project_files

if TYPE_CHECKING:
    from tcsync.experiments.fitting import Fit

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}")
_LIMITS = re.compile(f"(?:{_NUMBER})?:(?:{_NUMBER})?")
_MEAN_AND_SD = re.compile(rf"{_NUMBER}(?:\+-|\+/-|±){_NUMBER}")


@with_reading_options
@resumable()
def fit(
    reading: Reading,
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DECLARATION] [NAME=LOW:HIGH]... [NAME=VALUE]...",
            help="A TOML file or the name of one of ours; settings or netParams paths to fit; "
            "and those to hold. With no argument, our declarations are listed.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[Path | None, option("DIR", "The folder to write or resume.")] = None,
    target: Annotated[
        list[str] | None,
        option(
            "MEASURE=MEAN+-SD",
            "A target; or MEASURE=LOW:HIGH, LOW: or :HIGH. May be given many times.",
        ),
    ] = None,
    recording: Annotated[
        str | None, option("FILE", "A recorded cell, whose four measures become targets.")
    ] = None,
    window: Annotated[
        str | None, option("START:STOP", "The part of its trials to measure, ms.")
    ] = None,
    start_from: Annotated[Path | None, option("DIR", "Start from the result of this fit.")] = None,
    steps: Annotated[int | None, option("N", "The most steps that the search may take.")] = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Fit settings or netParams paths to target measures, or to a recorded cell."""
    from tcsync.experiments import fitting

    if not (arguments or out or target or recording):
        return _list(as_json)
    if out is None:
        raise InputError("Give a folder for the results with --out.")
    declaration, free, settings = _split(arguments or [])
    result = fitting.fit(
        declaration,
        out,
        workers=workers,
        start=start_from,
        steps=fitting.STEPS if steps is None else steps,
        overwrite=overwrite,
        settings=_with_defaults(declaration, settings),
        free=free,
        targets={name: _target(name, text) for name, text in parse_assignments(target).items()},
        recordings=_recordings(recording, reading, window),
    )
    _show(result, as_json)


def _list(as_json: bool) -> None:
    from tcsync.experiments.fitting import built_in

    if as_json:
        print(json.dumps(jsonable(built_in())))
        return
    for name, path in built_in().items():
        print(f"{name:<12}{path.read_text(encoding='utf-8').splitlines()[0].lstrip('# ')}")
    print(f"To change one, copy it from {path.parent}.")


def _split(arguments: list[str]) -> tuple[str | dict, dict[str, list[float]], dict[str, str]]:
    """The declaration, the free parameters and the fixed settings."""
    names = [word for word in arguments if "=" not in word or os.path.isfile(word)]
    if len(names) > 1:
        raise InputError(f"Give one declaration, not {' and '.join(names)}; then name=value.")
    free, settings = {}, {}
    for name, text in parse_assignments(word for word in arguments if word not in names).items():
        if bounds := _RANGE.fullmatch(text):
            free[name] = [float(bound) for bound in bounds.groups()]
        elif re.fullmatch(r"[-+\d.eE]*(:[-+\d.eE]*)+", text):
            raise InputError(f"Write the bounds of {name} as low:high, with no step.")
        else:
            settings[name] = text
    return names[0] if names else {}, free, settings


def _with_defaults(declaration: str | dict, settings: dict[str, str]) -> dict[str, str]:
    """Adds the files of the working folder, or else the `parameters` that other commands take."""
    from tcsync.experiments.fitting import read_declaration

    declared = read_declaration(declaration)["settings"] | settings
    files = {name: path for name, path in project_files(Path()).items() if name not in declared}
    model = model_from({n: declared[n] for n in MODEL_FILES if n in declared})
    if "parameters" in declared or not model.follows("parameters"):
        return files | settings
    return files | {"parameters": model.cfg.parameters} | settings


def _target(name: str, text: str) -> dict[str, float]:
    for pattern, keys in ((_MEAN_AND_SD, ("mean", "sd")), (_LIMITS, ("low", "high"))):
        if numbers := pattern.fullmatch(text):
            return {key: float(n) for key, n in zip(keys, numbers.groups(), strict=True) if n}
    raise InputError(f"Write the target as {name}=MEAN+-SD or {name}=LOW:HIGH; got {text!r}.")


def _recordings(source: str | None, reading: Reading, window: str | None) -> dict[str, Any]:
    if source is None:
        if window or reading != Reading():
            raise InputError("--window and the options for reading a file need --recording.")
        return {}
    entry: dict[str, Any] = {"file": reading.load(source)}
    if window is not None:
        edges = _RANGE.fullmatch(window)
        if not edges:
            raise InputError(f"Write --window as START:STOP in ms, such as 0:250; got {window!r}.")
        entry["window"] = [float(edge) for edge in edges.groups()]
    return {"recorded": entry}


def _show(result: "Fit", as_json: bool) -> None:
    from tcsync.experiments.fitting import verdict

    if as_json:
        tables = {"parameters": result.parameters, "targets": result.targets}
        content = {name: table.to_dict("records") for name, table in tables.items()}
        print(
            json.dumps(jsonable({"settings": result.settings, "settled": result.settled} | content))
        )
        return
    print(result.model.summary())
    width = max(map(len, [*result.targets.target, *result.parameters.parameter, "Parameter"])) + 2
    print(f"{'Target':<{width}}{'Mean':>9}{'SD':>9}{'Fresh seeds':>13}  Met")
    for row in result.targets.itertuples():
        met = "yes" if row.met else "no"
        fresh = "undefined" if math.isnan(row.fresh) else f"{row.fresh:.3g}"
        aim = row.limit or f"{row.mean:>9.3g}{row.sd:>9.2g}"
        print(f"{row.target:<{width}}{aim:>18}{fresh:>13}  {met}")
    print(f"\n{'Parameter':<{width}}{'Fitted':>9}")
    for row in result.parameters.itertuples():
        print(f"{row.parameter:<{width}}{row.value:>9g}  {verdict(row)}")
    print(f"\nRun it with: {result.command}")
    print(f"Page: {result.folder / 'index.html'}")
