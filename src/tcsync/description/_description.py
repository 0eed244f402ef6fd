"""A model as the tables of a methods section."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tcsync._files import PathLike, atomic_file
from tcsync.analysis.tables import csv_text
from tcsync.circuit.network import Circuit
from tcsync.circuit.statement import Statement
from tcsync.description import _formats, _tables
from tcsync.description._origins import Origins
from tcsync.description._values import Value, values_of
from tcsync.errors import unknown

if TYPE_CHECKING:
    import pandas as pd

#: Each format, with the ending of its file.
FORMATS = {"markdown": ".md", "latex": ".tex", "csv": ".csv"}
_STRUCTURE = ("populations", "cells", "channels", "synapses", "connections", "inputs")


class Description:
    """The tables of Nordlie, Gewaltig & Plesser 2009. It shows itself in a notebook.

    They are `summary`, `populations`, `cells`, `channels`, `synapses`, `connections`, `inputs`
    and `values`. The last has each value's unit and origin.

    Args:
        circuit: The model. `Model.describe` supplies this and the other argument.
        statement: Its file, and what the user changed.
    """

    def __init__(self, circuit: Circuit, statement: Statement) -> None:
        self._circuit, self._statement = circuit, statement

    @functools.cached_property
    def rows(self) -> dict[str, list[dict[str, str]]]:
        """Each table by its name, as a list of rows of text."""
        circuit, statement = self._circuit, self._statement
        tables = {"summary": list(_tables.summary(circuit, statement.summary(circuit)))}
        tables |= {name: list(getattr(_tables, name)(circuit)) for name in _STRUCTURE}
        values = values_of(circuit, statement.settings, Origins(circuit, statement))
        return tables | {"values": [value._asdict() for value in values]}

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """Each table by its name."""
        import pandas as pd

        return {name: pd.DataFrame(rows) for name, rows in self.rows.items()}

    def text(self, format: str = "markdown", tables: Sequence[str] = ()) -> str:
        """The tables as one text.

        Args:
            format: `markdown`, `latex` (a whole document) or `csv`. The CSV has a row for each
                value, and one for each entry of the other tables.
            tables: The names of those to give. By default, all that have rows.
        """
        if format not in FORMATS:
            raise unknown("format", format, FORMATS)
        for name in set(tables) - self.rows.keys():
            raise unknown("table", name, self.rows)
        chosen = {name: self.rows[name] for name in tables or self.rows if self.rows[name]}
        if format == "csv":
            return _csv(chosen)
        return getattr(_formats, format)({name.capitalize(): rows for name, rows in chosen.items()})

    def write(self, folder: PathLike, tables: Sequence[str] = ()) -> None:
        """Write description.md, description.tex and description.csv.

        Args:
            folder: Where to write them.
            tables: As for `text`.
        """
        for format, ending in FORMATS.items():
            with atomic_file(Path(folder, f"description{ending}")) as partial:
                partial.write_bytes(self.text(format, tables).encode(errors="replace"))

    def __str__(self) -> str:
        return self.text()

    def _repr_markdown_(self) -> str:
        return self.text()


def _csv(tables: dict[str, list[dict[str, str]]]) -> str:
    import pandas as pd

    lines = []
    for table, rows in tables.items():
        for row in rows:
            (_, name), *others = row.items()
            entries = [{"parameter": f"{name}.{key}", "value": value} for key, value in others]
            lines += [{"table": table} | line for line in ([row] if table == "values" else entries)]
    return csv_text(pd.DataFrame(lines, columns=["table", *Value._fields]))
