"""The kernels of a mechanism, with the memory that they work on.

Whatever depends on parameters alone is computed here once, by numpy, and the kernels read it.
"""

import ctypes
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tcsync.engines.batch.algebra import evaluate
from tcsync.engines.batch.expressions import Expr, read, walk
from tcsync.engines.batch.fits import coefficients
from tcsync.engines.batch.generated import address_of
from tcsync.engines.batch.kernels import Field, Style, kernel_text
from tcsync.engines.batch.lane_math import PIECES
from tcsync.engines.batch.lanes import WIDTH

Ints = NDArray[np.int64]
#: Given values by name: a number, or a row for each instance, of one value or one for each lane.
Parameters = Mapping[str, Any]

_KERNEL = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, ctypes.c_double)


class Block(NamedTuple):
    """A block of memory has a row of WIDTH lanes for each of these variables."""

    names: Sequence[str]
    precision: str


def row_addresses(array: NDArray[Any]) -> Ints:
    return array.ctypes.data + array.strides[0] * np.arange(len(array))


class Program:
    """A kernel for each phase. `kernels` has their addresses: 0 where there is nothing to do.

    `by_lane` has the parameters that differ from lane to lane.
    """

    def __init__(
        self,
        phases: Mapping[str, Mapping[Expr, Expr]],
        blocks: Mapping[str, Block],
        style: Style,
        by_lane: frozenset[Expr] = frozenset(),
    ) -> None:
        self.columns, self.precision = [*blocks, "constant", "table", "pieces"], style.precision
        formulas = [formula for outputs in phases.values() for formula in outputs.values()]
        outermost = walk(formulas, enter=lambda expr: not expr.is_constant)
        fixed = [expr for expr in outermost if expr.is_constant and expr.op != "number"]
        self._tables = [expr for expr in fixed if expr.op == "table"]
        self._last_tables: NDArray[Any] = np.empty(0)
        self._pieces = [expr for expr in fixed if expr.op == "pieces"]
        self._constants = [expr for expr in fixed if expr.op not in ("table", "pieces")]
        fields = {
            read(label, name): Field(column, row * WIDTH, block.precision)
            for column, (label, block) in enumerate(blocks.items())
            for row, name in enumerate(block.names)
        }
        widths = [WIDTH if constant.leaves & by_lane else 1 for constant in self._constants]
        self._offsets = [0, *itertools.accumulate(widths)]
        for constant, offset, width in zip(self._constants, self._offsets, widths, strict=False):
            fields[constant] = Field(len(blocks), offset, style.precision, by_lane=width > 1)
        offset = 0
        for table in self._tables:
            fields[table] = Field(len(blocks) + 1, offset, style.precision, by_lane=False)
            offset += table.data + 1
        offset = 0
        for pieces in self._pieces:
            fields[pieces] = Field(len(blocks) + 2, offset, "float32", by_lane=False)
            offset += PIECES * pieces.data.terms
        self.kernels = dict.fromkeys(phases, 0)
        for phase in filter(phases.get, phases):
            text = kernel_text(phases[phase], fields, len(self.columns), style)
            self.kernels[phase] = address_of(text)

    def run(self, phase: str, places: Ints) -> None:
        """Call a kernel from Python. The solver calls them directly."""
        if self.kernels[phase]:
            _KERNEL(self.kernels[phase])(places.ctypes.data, len(places), 0.0)

    def bind(self, parameters: Parameters, count: int, addresses: Mapping[str, Any]) -> "Bound":
        """Set up `count` instances. `addresses` says where their blocks are, as far as known."""
        values = evaluate(self._constants, parameters)
        constants = np.empty((count, self._offsets[-1]), self.precision)
        for (first, stop), value in zip(itertools.pairwise(self._offsets), values, strict=True):
            constants[:, first:stop] = value
        if (constants == constants[:1]).all():  # then they take up less of the processor's cache
            constants = np.broadcast_to(constants[:1], constants.shape)
        tables = np.hstack([[], *evaluate(self._tables, parameters)]).astype(self.precision)
        if not np.array_equal(tables, self._last_tables):  # or else the cells share one copy
            self._last_tables = tables
        tables = self._last_tables
        memory = [constants, tables]
        everything = dict(addresses, constant=row_addresses(constants), table=tables.ctypes.data)
        if self._pieces:
            pieces, variants = coefficients([expr.data for expr in self._pieces], parameters)
            everything["pieces"] = row_addresses(pieces)[variants]
            memory.append(pieces)
        places = np.empty((count, len(self.columns)), np.int64)
        for column, label in enumerate(self.columns):
            places[:, column] = everything.get(label, 0)
        return Bound(places, memory)


class Bound(NamedTuple):
    """`places` holds addresses in `memory`, which must live as long as they are used."""

    places: Ints
    memory: list[NDArray[Any]]
