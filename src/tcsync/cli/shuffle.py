"""`tcsync shuffle`."""

from pathlib import Path
from typing import Annotated

import typer

from tcsync.cli._model import Assignments, Overwrite, model_from, parse_assignments
from tcsync.cli._options import AsJson, Workers


def shuffle(
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    assignments: Assignments = None,
    workers: Workers = None,
    as_json: AsJson = False,
    overwrite: Overwrite = False,
) -> None:
    """Ask what the synchrony of LGN units recorded together (lgn=FILE) does to reliability.

    It plays their trials as recorded and shuffled, and gives the difference with an interval.
    """
    from tcsync.experiments.shuffling import MARKER, shuffle_control

    model = model_from({"lgn_cells": "all"} | parse_assignments(assignments))
    result = shuffle_control(model, out, workers=workers, overwrite=overwrite, progress=True)
    if as_json:
        print((out / MARKER).read_text("utf-8"))
        return
    print(result.summary)
    for title, table in (("LGN units", result.inputs), ("Cortical cell", result.effects)):
        table = table.rename_axis(index=None, columns=title)
        print(f"\n{table.to_string(float_format='{:.3f}'.format, na_rep='-')}")
    print(f"\n{result.verdict}\nFigure: {out / 'shuffle.png'}")
